//! Remote files, on an XRootD server.
//!
//! By default a server lets a file be open for one writer or for many readers, and the library
//! cannot ask for more. So a file that several processes may write is open on the server only
//! during each call, and the callers take turns.

mod client;
mod remote;
mod url;

use std::ffi::OsStr;
use std::io;
use std::ops::Range;
use std::time::Duration;

use nix::errno::Errno;

use self::client::Handle;
use self::remote::Remote;
use super::{Backend, Names};
use crate::errno::explained;
use crate::fs::sys::{file_offset, read_loop, write_loop};
use crate::{Device, FsProperties, LockKind, OpenOptions, Partial, ReadTransfer, WriteTransfer};

pub(super) const BACKEND: Backend = Backend {
    name: "xrootd",
    names: Names::Urls(&["root://", "roots://", "xroot://", "xroots://"]),
    open,
    delete,
};

/// The most bytes in one request, so that each can finish within the library's timeout.
const REQUEST_SIZE: usize = 8 << 20;
/// How long an open that will keep the file waits for other clients to close it.
const PATIENCE_TO_KEEP: Duration = Duration::from_secs(2);
/// How long an open that will take turns waits for its first.
const PATIENCE_AT_OPEN: Duration = Duration::from_secs(20);
/// How long a later call waits for its turn.
const PATIENCE_IN_USE: Duration = Duration::from_secs(300);

struct Xrootd {
    remote: Remote,
    /// The handle of a file that stays open on the server.
    kept: Option<Handle>,
    writable: bool,
    /// The server admits several writers at once, so appending needs a guard of our own.
    guard_appends: bool,
}

fn open(name: &OsStr, options: &OpenOptions) -> io::Result<Box<dyn Device>> {
    let remote = Remote::new(name)?;
    let keep = !options.write || (options.plain && !options.append);
    let patience = match (keep, options.nonblocking) {
        (true, true) => Duration::ZERO,
        (true, false) => PATIENCE_TO_KEEP,
        (false, _) => PATIENCE_AT_OPEN,
    };
    let opened = remote.open_with(options, patience);
    let handle = opened.map_err(|errno| remote.url.first_contact_error(errno))?;
    let guard_appends = options.append && !keep && remote.open(true, Duration::ZERO).is_ok();
    let kept = if keep {
        Some(handle)
    } else {
        handle.close().map_err(|errno| remote.url.error(errno))?;
        None
    };
    Ok(Box::new(Xrootd {
        remote,
        kept,
        writable: options.write,
        guard_appends,
    }))
}

fn delete(name: &OsStr) -> io::Result<()> {
    let Remote { client, url } = Remote::new(name)?;
    client
        .unlink(url.text())
        .map_err(|errno| url.first_contact_error(errno))
}

impl Xrootd {
    /// Gives `work` a handle, one that can write if `write` is set.
    fn with_handle<T>(
        &self,
        write: bool,
        work: impl FnOnce(&Handle) -> Result<T, Partial>,
    ) -> Result<T, Partial> {
        let outcome = match &self.kept {
            _ if write && !self.writable => Err(at_start(Errno::EBADF)),
            Some(handle) => work(handle),
            None => self.take_turn(write, work),
        };
        outcome.map_err(|Partial { moved, cause }| {
            let errno = cause.raw_os_error().map(Errno::from_raw);
            let cause = errno.map_or(cause, |errno| self.remote.url.error(errno));
            Partial { moved, cause }
        })
    }

    fn take_turn<T>(
        &self,
        write: bool,
        work: impl FnOnce(&Handle) -> Result<T, Partial>,
    ) -> Result<T, Partial> {
        let handle = self.remote.open(write, PATIENCE_IN_USE).map_err(at_start)?;
        let result = work(&handle)?;
        handle.close().map_err(at_start)?;
        Ok(result)
    }

    /// [`with_handle`](Self::with_handle) for a change that moves no bytes of the caller's.
    fn change(&self, work: impl FnOnce(&Handle) -> nix::Result<()>) -> io::Result<()> {
        let outcome = self.with_handle(true, |handle| work(handle).map_err(at_start));
        outcome.map_err(|failure| failure.cause)
    }
}

fn at_start(errno: Errno) -> Partial {
    io::Error::from(errno).into()
}

fn write_whole(handle: &Handle, offset: u64, data: &[u8]) -> Result<u64, Partial> {
    write_loop(data.len(), |done| {
        let request = &data[done..data.len().min(done + REQUEST_SIZE)];
        handle.write_at(request, file_offset(offset, done)?)
    })
}

fn read_whole(handle: &Handle, offset: u64, data: &mut [u8]) -> Result<u64, Partial> {
    let length = data.len();
    read_loop(length, |done| {
        let request = &mut data[done..length.min(done + REQUEST_SIZE)];
        handle.read_at(request, file_offset(offset, done)?)
    })
}

fn no_locks() -> io::Error {
    explained(libc::EOPNOTSUPP, "the XRootD protocol has no range locks")
}

impl Device for Xrootd {
    fn backend(&self) -> &'static str {
        BACKEND.name
    }

    fn properties(&self) -> &FsProperties {
        const { &FsProperties::uncached("xrootd", true, 64 << 10) }
    }

    fn write(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        self.with_handle(true, |handle| {
            let mut moved = 0;
            for WriteTransfer { offset, data } in transfers {
                moved +=
                    write_whole(handle, *offset, data).map_err(|failure| failure.after(moved))?;
            }
            Ok(())
        })
    }

    fn read(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        self.with_handle(false, |handle| {
            let mut moved = 0;
            for ReadTransfer { offset, data } in transfers {
                let read =
                    read_whole(handle, *offset, data).map_err(|failure| failure.after(moved))?;
                moved += read;
                if read < data.len() as u64 {
                    break;
                }
            }
            Ok(moved)
        })
    }

    /// The protocol cannot append, but nobody else writes during our turn.
    fn append(&self, data: &[u8]) -> Result<u64, Partial> {
        let append = || {
            self.with_handle(true, |handle| {
                let end = handle.size().map_err(at_start)?;
                Ok(end + write_whole(handle, end, data)?)
            })
        };
        if !self.guard_appends {
            return append();
        }
        let guarded = self.remote.exclusively(PATIENCE_AT_OPEN, append);
        guarded.map_err(|errno| self.remote.url.error(errno))?
    }

    fn size(&self) -> io::Result<u64> {
        let Remote { client, url } = &self.remote;
        let size = match (client.stat(url.text()), &self.kept) {
            // The file has lost its name, but is still ours.
            (Err(Errno::ENOENT), Some(handle)) => handle.size(),
            (facts, _) => facts.map(|facts| facts.st_size.unsigned_abs()),
        };
        size.map_err(|errno| url.error(errno))
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.change(|handle| handle.set_size(file_offset(size, 0)?))
    }

    /// The protocol cannot reserve space in an existing file, so this only extends it.
    fn preallocate(&self, size: u64) -> io::Result<()> {
        self.change(|handle| match handle.size()? {
            length if length < size => handle.set_size(file_offset(size, 0)?),
            _ => Ok(()),
        })
    }

    fn sync(&self) -> io::Result<()> {
        if self.writable {
            self.change(Handle::sync)
        } else {
            Ok(())
        }
    }

    fn try_lock(&self, _range: Range<u64>, _kind: LockKind) -> io::Result<bool> {
        Err(no_locks())
    }

    fn unlock(&self, _range: Range<u64>) -> io::Result<()> {
        Err(no_locks())
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        let closed = self.kept.map_or(Ok(()), Handle::close);
        closed.map_err(|errno| self.remote.url.error(errno))
    }
}
