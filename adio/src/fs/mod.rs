//! What the backends for mounted file systems share: everything but the moving of bytes.

mod coherence;
mod direct;
mod file_system;
mod lustre;
mod open;
mod range_lock;
mod size_limit;
mod space;
pub(crate) mod sys;
mod write_back;

use std::io::{self, Seek};
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::unistd;

use self::direct::Direct;
pub use self::file_system::is_networked;
pub(crate) use self::open::Descriptor;
use self::open::Kind;
use self::size_limit::within_size_limit;
use self::sys::{file_offset, uninterrupted, write_loop};
use self::write_back::EarlyWriteBack;
use crate::errno::explained;
use crate::lock::SENTINEL;
use crate::{Device, FsProperties, LockKind, Partial, ReadTransfer, WriteTransfer};

/// How long a read tries to get past an end of the file that the servers deny.
const LONGEST_STALENESS: Duration = Duration::from_secs(60);

/// A way to move bytes through a descriptor, on the terms of [`Device::write`] and
/// [`Device::read`].
pub(crate) trait IoInterface: Send + Sync + 'static {
    const NAME: &'static str;

    fn write(&self, fd: BorrowedFd<'_>, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial>;

    fn read(&self, fd: BorrowedFd<'_>, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial>;

    fn sync(&self, fd: BorrowedFd<'_>) -> nix::Result<()> {
        uninterrupted(|| unistd::fsync(fd))
    }
}

/// A file of a mounted file system, served through the interface `I`.
pub(crate) struct MountedFile<I> {
    descriptor: Descriptor,
    interface: I,
}

impl<I: IoInterface> MountedFile<I> {
    pub fn boxed(descriptor: Descriptor, interface: I) -> Box<dyn Device> {
        if descriptor.properties.networked || descriptor.properties.direct {
            return Box::new(Self {
                descriptor,
                interface,
            });
        }
        let interface = EarlyWriteBack::new(interface);
        Box::new(MountedFile {
            descriptor,
            interface,
        })
    }

    /// Writes at the descriptor's own position.
    fn push(&self, data: &[u8]) -> Result<u64, Partial> {
        write_loop(data.len(), |done| {
            unistd::write(&self.descriptor.file, &data[done..])
        })
    }

    fn read_once(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        if let Some(reader) = self.descriptor.cache.reader(&self.descriptor.file)? {
            return self.interface.read(reader.as_fd(), transfers);
        }
        let buffered = self.descriptor.file.as_fd();
        match &self.descriptor.direct {
            Some(direct) => direct.read(&self.interface, buffered, self.size()?, transfers),
            None => self.interface.read(buffered, transfers),
        }
    }

    /// Reads what a stream has ready.
    fn pull(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        let Some(first) = transfers
            .iter_mut()
            .find(|transfer| !transfer.data.is_empty())
        else {
            return Ok(0);
        };
        let read = uninterrupted(|| unistd::read(&self.descriptor.file, first.data));
        Ok(read.map_err(io::Error::from)? as u64)
    }
}

/// The offset at which a read of `transfers` stopped after `got` bytes, unless it got all.
fn first_unread(transfers: &[ReadTransfer<'_>], mut got: u64) -> Option<u64> {
    for transfer in transfers {
        match got.checked_sub(transfer.data.len() as u64) {
            Some(rest) => got = rest,
            None => return Some(transfer.offset + got),
        }
    }
    None
}

impl<I: IoInterface> Device for MountedFile<I> {
    fn backend(&self) -> &'static str {
        I::NAME
    }

    fn properties(&self) -> &FsProperties {
        &self.descriptor.properties
    }

    fn write(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        if self.descriptor.kind == Kind::Stream {
            let push = |moved, transfer: &WriteTransfer<'_>| match self.push(transfer.data) {
                Ok(count) => Ok(moved + count),
                Err(failure) => Err(failure.after(moved)),
            };
            return transfers.iter().try_fold(0, push).map(drop);
        }
        let buffered = self.descriptor.file.as_fd();
        within_size_limit(|| match &self.descriptor.direct {
            Some(direct) => direct.write(&self.interface, buffered, transfers),
            None => self.interface.write(buffered, transfers),
        })
    }

    fn read(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        if self.descriptor.kind == Kind::Stream {
            return self.pull(transfers);
        }
        let (cache, mut since) = (&self.descriptor.cache, None);
        loop {
            let got = self.read_once(transfers)?;
            if !first_unread(transfers, got).is_some_and(|end| cache.is_false_end(end)) {
                return Ok(got);
            }
            if since.get_or_insert_with(Instant::now).elapsed() > LONGEST_STALENESS {
                return Err(
                    explained(libc::ESTALE, "this node's client keeps an old file size").into(),
                );
            }
            self.revalidate_cache()?;
        }
    }

    fn caches_reads(&self) -> bool {
        !self.descriptor.properties.direct && self.descriptor.cache.serves_reads()
    }

    fn append(&self, data: &[u8]) -> Result<u64, Partial> {
        let moved = within_size_limit(|| self.push(data))?;
        // Only a stream has no position to tell.
        Ok((&self.descriptor.file).stream_position().unwrap_or(moved))
    }

    fn size(&self) -> io::Result<u64> {
        self.descriptor.size()
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        if self.descriptor.kind == Kind::Special {
            return Ok(());
        }
        let size = file_offset(size, 0)?;
        let truncate = || unistd::ftruncate(&self.descriptor.file, size);
        Ok(within_size_limit(|| uninterrupted(truncate))?)
    }

    fn preallocate(&self, size: u64) -> io::Result<()> {
        match self.descriptor.kind {
            Kind::Regular => within_size_limit(|| space::preallocate(&self.descriptor.file, size)),
            Kind::Disk if size > self.size()? => Err(Errno::ENOSPC.into()),
            _ => Ok(()),
        }
    }

    fn expect_write(&self, range: Range<u64>) {
        if self.descriptor.file_system.likes_reservations {
            space::reserve(&self.descriptor.file, range);
        }
    }

    fn sync(&self) -> io::Result<()> {
        match self.interface.sync(self.descriptor.file.as_fd()) {
            // There is no storage behind the file.
            Err(Errno::EINVAL | Errno::EROFS) if self.descriptor.kind != Kind::Regular => Ok(()),
            Err(errno) => Err(errno.into()),
            Ok(()) => self.revalidate_cache(),
        }
    }

    fn flush_client_cache(&self) -> io::Result<()> {
        self.descriptor
            .cache
            .flush_client_cache(&self.descriptor.file)
    }

    fn revalidate_cache(&self) -> io::Result<()> {
        self.descriptor
            .cache
            .revalidate_cache(&self.descriptor.file)
    }

    fn try_lock(&self, range: Range<u64>, kind: LockKind) -> io::Result<bool> {
        if self.descriptor.file_system.locks_stay_on_node {
            let cause = "the file system is mounted with range locks that exclude no other node";
            return Err(explained(libc::EOPNOTSUPP, cause));
        }
        // The kernel gives shared locks to readers only.
        let kind = if self.descriptor.readable {
            kind
        } else {
            LockKind::Exclusive
        };
        let file = &self.descriptor.file;
        if !range_lock::set(file, range.clone(), Some(kind))? {
            return Ok(false);
        }
        if range != SENTINEL
            && let Err(cause) = self.descriptor.cache.locked(file)
        {
            // The first failure is the one to tell.
            let _ = self.unlock(range);
            return Err(cause);
        }
        Ok(true)
    }

    fn is_locked_by_program(&self, range: Range<u64>) -> bool {
        range_lock::is_held_by_this_process(&self.descriptor.file, range)
    }

    fn locked_elsewhere(&self, range: Range<u64>) -> io::Result<Option<Range<u64>>> {
        range_lock::held_elsewhere(&self.descriptor.file, range)
    }

    fn unlock(&self, range: Range<u64>) -> io::Result<()> {
        range_lock::set(&self.descriptor.file, range, None).map(drop)
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        let direct = self.descriptor.direct.map_or(Ok(()), Direct::close);
        Ok(direct.and(sys::close(self.descriptor.file))?)
    }
}
