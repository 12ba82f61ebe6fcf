//! Writing no byte but those asked for, on a client that would write whole pages.
//!
//! Linux's NFS client rounds a write out to the whole of each page that it believes it knows, and
//! so puts stale bytes, or zeros, over what another node has written next to ours. It does not
//! while its node holds a range lock on the file (`nfs_can_extend_write`), which is how most writes
//! are kept exact. The rest come here, and bypass the cache: each then waits for the server.

use std::fs::File;
use std::sync::Mutex;

use nix::fcntl::{FcntlArg, OFlag, fcntl};

use crate::{Partial, hold};

/// Sets `O_DIRECT` on a descriptor for the length of a write. NFS takes that at any alignment.
///
/// A second descriptor would need `/proc`, and the right to open the file again. Another thread's
/// transfer may bypass the cache meanwhile, which changes only its speed.
#[derive(Default)]
pub(super) struct CacheBypass {
    /// How many writes rely on the flag.
    writers: Mutex<usize>,
}

impl CacheBypass {
    pub fn during(
        &self,
        file: &File,
        write: impl FnOnce() -> Result<(), Partial>,
    ) -> Result<(), Partial> {
        self.count(file, 1)?;
        let written = write();
        written.and(self.count(file, -1))
    }

    fn count(&self, file: &File, change: isize) -> Result<(), Partial> {
        let mut writers = hold(&self.writers);
        let after = writers.saturating_add_signed(change);
        let flags = if after > 0 {
            OFlag::O_DIRECT
        } else {
            OFlag::empty()
        };
        fcntl(file, FcntlArg::F_SETFL(flags)).map_err(std::io::Error::from)?;
        *writers = after;
        Ok(())
    }
}
