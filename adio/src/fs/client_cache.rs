//! Making one node's writes visible on another, by the means that each file system's row names.
//!
//! A writer *flushes* its client's cache, and a reader *revalidates* its own. Revalidation is put
//! off until the next read, so that a file that is only written never pays for it. Nothing here
//! takes or gives up a lock, so it works whoever holds one.

use std::fs::{File, Metadata};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};
use std::{io, mem, thread};

use nix::errno::Errno;
use nix::fcntl::{FallocateFlags, PosixFadviseAdvice, fallocate, posix_fadvise};
use nix::unistd;

use super::sys::{fetch_attributes, sync_data};
use crate::hold;

/// GlusterFS clients keep a copy of files up to this size, which only time or a write removes.
const GLUSTER_SMALL_FILE: u64 = 64 << 10;

/// What the clients of a networked file system need in order to see one another's writes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Caching {
    /// How a writer hands its bytes to the servers, if other nodes cannot see them before.
    pub flush: Option<Flush>,
    /// How a reader gets rid of stale bytes.
    pub revalidation: &'static [Step],
    /// The same for a file that was just opened, if that does not show what others had closed.
    pub at_open: &'static [Step],
    /// Taking a range lock revalidates too.
    pub locks_revalidate: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Flush {
    SyncData,
    /// Closing any descriptor sends the writes, and does not wait for the servers' disks.
    CloseDuplicate,
}

/// One step of a revalidation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    /// Makes dirty pages clean, so that they can be dropped.
    SyncData,
    /// Asks the servers for the size and times at once, and not only when a read ends early.
    FetchSize,
    DropSmallFileCopy,
    DropPages,
    /// Reads through a new descriptor, which has cached nothing.
    Reopen,
    /// Reads with `O_DIRECT` from now on. The file system must take that at any alignment.
    ReadDirect,
}

/// Enough of a file's attributes to tell that it changed.
#[derive(Debug, PartialEq, Eq)]
struct Version {
    size: u64,
    changed: (i64, i64),
}

impl From<&Metadata> for Version {
    fn from(metadata: &Metadata) -> Self {
        Self {
            size: metadata.len(),
            changed: (metadata.ctime(), metadata.ctime_nsec()),
        }
    }
}

/// This node's cache of one file on a networked file system.
pub(super) struct ClientCache {
    caching: Caching,
    state: Mutex<State>,
}

struct State {
    /// What has to be done before the next read.
    due: &'static [Step],
    /// The size that the servers last gave. `None` if they have to be asked again.
    served_size: Option<u64>,
    last_seen: Version,
    /// The descriptor that serves reads, if the file's own may hold stale bytes.
    reader: Option<Arc<File>>,
}

impl ClientCache {
    pub fn new(caching: Caching, at_open: &Metadata, just_created: bool) -> Self {
        let state = State {
            due: if just_created { &[] } else { caching.at_open },
            served_size: Some(0),
            last_seen: at_open.into(),
            reader: None,
        };
        Self {
            caching,
            state: Mutex::new(state),
        }
    }

    pub fn flush(&self, file: &File) -> io::Result<()> {
        match self.caching.flush {
            None => Ok(()),
            Some(Flush::SyncData) => sync_data(file),
            Some(Flush::CloseDuplicate) => match file.try_clone() {
                Ok(twin) => Ok(unistd::close(twin)?),
                Err(_) => sync_data(file),
            },
        }
    }

    /// Has the next read, or query of the size, revalidate the cache.
    pub fn invalidate(&self) {
        if !self.caching.revalidation.is_empty() {
            let mut state = hold(&self.state);
            (state.due, state.served_size) = (self.caching.revalidation, None);
        }
    }

    /// Revalidates if that is due, and gives the descriptor to read through in place of `file`.
    pub fn reader(&self, file: &File) -> io::Result<Option<Arc<File>>> {
        let mut state = hold(&self.state);
        state.revalidate(file)?;
        Ok(state.reader.clone())
    }

    /// Whether reads go through the kernel's pages, which neighbouring reads share.
    pub fn serves_reads(&self) -> bool {
        let state = hold(&self.state);
        state.reader.is_none() && !state.due.contains(&Step::ReadDirect)
    }

    /// A size that the file is known to have reached, at the last invalidation or since.
    ///
    /// FUSE discards the size that the servers give if any process of the node writes meanwhile,
    /// and its reads then stop at the old one. So a read that ends early asks here.
    pub fn least_size(&self, file: &File) -> io::Result<u64> {
        let mut state = hold(&self.state);
        state.revalidate(file)?;
        match state.served_size {
            Some(size) => Ok(size),
            None => state.fetch_size(file),
        }
    }

    /// Leaves no pages behind that another node's writes may have made stale, for later readers on
    /// this node that do not go through weftio.
    pub fn closing(&self, file: &File) {
        if !self.caching.at_open.is_empty() {
            drop_pages(file);
        }
    }
}

impl State {
    fn revalidate(&mut self, file: &File) -> io::Result<()> {
        for step in self.due {
            match step {
                Step::SyncData => sync_data(file)?,
                Step::FetchSize => drop(self.fetch_size(file)?),
                Step::DropSmallFileCopy => self.drop_small_file_copy(file)?,
                Step::DropPages => drop_pages(file),
                Step::Reopen if self.due.contains(&Step::ReadDirect) => self.reader = None,
                Step::Reopen => self.reader = reopen(file, 0)?,
                Step::ReadDirect if self.reader.is_some() => {}
                Step::ReadDirect => self.reader = reopen(file, libc::O_DIRECT)?,
            }
        }
        self.due = &[];
        Ok(())
    }

    fn fetch_size(&mut self, file: &File) -> io::Result<u64> {
        Ok(*self
            .served_size
            .insert(fetch_attributes(file)?.unwrap_or(0)))
    }

    fn drop_small_file_copy(&mut self, file: &File) -> io::Result<()> {
        let before = mem::replace(&mut self.last_seen, (&file.metadata()?).into());
        if before == self.last_seen || before.size.min(self.last_seen.size) > GLUSTER_SMALL_FILE {
            return Ok(());
        }
        // This counts as a write and changes no byte. A mere reader has to outwait the copy.
        if fallocate(file, FallocateFlags::FALLOC_FL_KEEP_SIZE, 0, 1) == Err(Errno::EBADF) {
            await_next_second();
        }
        Ok(())
    }
}

/// Opens the same file again for reading, whatever has become of its name. Where that is not
/// allowed, or there is no `/proc`, dropping the kernel's pages is the best that is left.
fn reopen(file: &File, flags: i32) -> io::Result<Option<Arc<File>>> {
    use io::ErrorKind::{NotFound, PermissionDenied};
    let path = format!("/proc/self/fd/{}", file.as_raw_fd());
    match File::options().read(true).custom_flags(flags).open(path) {
        Err(error) if matches!(error.kind(), NotFound | PermissionDenied) => {
            drop_pages(file);
            Ok(None)
        }
        opened => Ok(Some(opened?.into())),
    }
}

/// Drops the kernel's clean pages of the file.
fn drop_pages(file: &File) {
    // On a regular file this fails for bad arguments only.
    let _ = posix_fadvise(file, 0, 0, PosixFadviseAdvice::POSIX_FADV_DONTNEED);
}

fn await_next_second() {
    /// The client reads a clock that lags by up to one tick of the scheduler.
    const TICK: Duration = Duration::from_millis(15);
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    thread::sleep(Duration::from_secs(now.as_secs() + 1) - now + TICK);
}
