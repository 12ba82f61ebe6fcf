//! What the backends for mounted file systems share: everything but the moving of bytes.
//!
//! [`MountedFile`] is the [`Device`] for every file that has a path on this machine, local or
//! networked. The POSIX and io_uring backends supply its [`IoInterface`]. What differs between file
//! systems is data, in the table of `file_system.rs`.

mod ceph;
mod client_cache;
mod direct;
mod file_system;
mod fork;
mod lustre;
mod mount;
pub(crate) mod names;
mod open;
mod range_lock;
mod resending;
mod size_limit;
mod space;
pub(crate) mod sys;
mod widening;
mod write_back;

use std::io::{self, Seek};
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::{PosixFadviseAdvice, posix_fadvise};
use nix::unistd;

use self::client_cache::ClientCache;
use self::direct::Direct;
use self::file_system::LayoutKind;
pub use self::mount::is_networked;
pub(crate) use self::open::Descriptor;
use self::open::Kind;
use self::size_limit::within_size_limit;
use self::sys::{cached_size, file_offset, uninterrupted, write_loop};
use self::widening::CacheBypass;
use self::write_back::EarlyWriteBack;
use crate::errno::explained;
use crate::{
    Device, FsProperties, HeldLock, LockKind, MountId, Partial, ReadTransfer, Stripe, Striping,
    WriteTransfer,
};

/// How long a read is repeated when it ends short of the size that the servers give.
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
    bypass: CacheBypass,
    /// The offset up to which space has been reserved.
    reserved_end: AtomicU64,
}

impl<I: IoInterface> MountedFile<I> {
    pub fn boxed(descriptor: Descriptor, interface: I) -> Box<dyn Device> {
        let (bypass, reserved_end) = Default::default();
        if descriptor.properties.networked || descriptor.properties.direct {
            return Box::new(Self {
                descriptor,
                interface,
                bypass,
                reserved_end,
            });
        }
        let interface = EarlyWriteBack::new(interface);
        Box::new(MountedFile {
            descriptor,
            interface,
            bypass,
            reserved_end,
        })
    }

    /// Writes at the descriptor's own position.
    fn push(&self, data: &[u8]) -> Result<u64, Partial> {
        write_loop(data.len(), |done| {
            unistd::write(&self.descriptor.file, &data[done..])
        })
    }

    /// Writes with as few system calls as can be. The caller guards against the size limit.
    #[inline]
    fn write_uncut(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        let buffered = self.descriptor.file.as_fd();
        match &self.descriptor.direct {
            Some(direct) => direct.write(&self.interface, buffered, transfers),
            None => self.interface.write(buffered, transfers),
        }
    }

    /// The size of the client's write requests, if it may [resend](resending) them for ever.
    #[inline]
    fn resent_request_size(&self) -> Option<u64> {
        let resends = self.descriptor.mount.file_system.resends_refused_writes;
        resends.then_some(self.descriptor.properties.block)
    }

    fn after_failed_flush(&self, error: &io::Error) {
        if let Some(request_size) = self.resent_request_size() {
            resending::stop_after(error, &self.descriptor.file, request_size);
        }
    }

    fn read_once(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        if let Some(cache) = &self.descriptor.cache
            && let Some(reader) = cache.reader(&self.descriptor.file)?
        {
            return self.interface.read(reader.as_fd(), transfers);
        }
        let buffered = self.descriptor.file.as_fd();
        match &self.descriptor.direct {
            Some(direct) => direct.read(
                &self.interface,
                buffered,
                self.descriptor.size()?,
                transfers,
            ),
            None => self.interface.read(buffered, transfers),
        }
    }

    /// Repeats a read that has ended short of the size that the servers give.
    #[cold]
    fn read_past_a_stale_end(
        &self,
        cache: &ClientCache,
        transfers: &mut [ReadTransfer<'_>],
    ) -> Result<u64, Partial> {
        let (file, start) = (&self.descriptor.file, Instant::now());
        while start.elapsed() < LONGEST_STALENESS {
            cache.invalidate();
            let (served, before) = (self.least_size()?, cached_size(file)?);
            let got = self.read_once(transfers)?;
            let Some(end) = first_unread(transfers, got).filter(|&end| end < served) else {
                return Ok(got);
            };
            // If the kernel did not end the read, the servers did, and it is the size that is
            // stale: a MooseFS client goes on counting its own writes after another node has cut
            // them off.
            if before.min(cached_size(file)?) > Some(end) {
                return Ok(got);
            }
        }
        Err(explained(libc::ESTALE, "this node's client keeps an old file size").into())
    }

    /// Revalidates the cache if that is due, which brings the kernel's idea of the size up to date.
    fn least_size(&self) -> io::Result<u64> {
        let cache = self.descriptor.cache.as_ref();
        cache.map_or(Ok(0), |cache| cache.least_size(&self.descriptor.file))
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

    fn striping(&self) -> Striping {
        let file = &self.descriptor.file;
        match self.descriptor.mount.file_system.layout {
            LayoutKind::Unstriped => Striping::default(),
            LayoutKind::Chunks(unit) => {
                Striping::uniform(Some(Stripe { unit, factor: None }), false)
            }
            LayoutKind::Lustre => lustre::striping(file).unwrap_or_default(),
            LayoutKind::Ceph => Striping::uniform(ceph::stripe(file), true),
        }
    }

    fn mount_id(&self) -> Option<MountId> {
        mount::mount_id(&self.descriptor.file, self.descriptor.device)
    }

    fn identity(&self) -> Option<u64> {
        Some(self.descriptor.identity()).filter(|_| self.descriptor.kind == Kind::Regular)
    }

    fn is_directory(&self) -> bool {
        self.descriptor.kind == Kind::Directory
    }

    fn write(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        if self.descriptor.kind == Kind::Stream {
            let push = |moved, transfer: &WriteTransfer<'_>| match self.push(transfer.data) {
                Ok(count) => Ok(moved + count),
                Err(failure) => Err(failure.after(moved)),
            };
            return transfers.iter().try_fold(0, push).map(drop);
        }
        within_size_limit(|| match self.resent_request_size() {
            Some(size) if self.descriptor.direct.is_none() => {
                resending::write_in_requests(transfers, size, |batch| self.write_uncut(batch))
            }
            _ => self.write_uncut(transfers),
        })
    }

    fn write_unlocked(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        if !self.properties().widens_writes {
            return self.write(transfers);
        }
        let write = || within_size_limit(|| self.write_uncut(transfers));
        self.bypass.during(&self.descriptor.file, write)
    }

    fn read(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        if self.descriptor.kind == Kind::Stream {
            return self.pull(transfers);
        }
        let Some(cache) = &self.descriptor.cache else {
            return self.read_once(transfers);
        };
        let got = self.read_once(transfers)?;
        match first_unread(transfers, got) {
            Some(end) if end < self.least_size()? => self.read_past_a_stale_end(cache, transfers),
            _ => Ok(got),
        }
    }

    fn caches_reads(&self) -> bool {
        !self.descriptor.properties.direct
            && self
                .descriptor
                .cache
                .as_ref()
                .is_none_or(ClientCache::serves_reads)
    }

    fn append(&self, data: &[u8]) -> Result<u64, Partial> {
        let moved = within_size_limit(|| self.push(data))?;
        // Only a stream has no position to tell.
        Ok((&self.descriptor.file).stream_position().unwrap_or(moved))
    }

    fn size(&self) -> io::Result<u64> {
        self.least_size()?;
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

    fn expect_sequential(&self, sequential: Option<bool>) {
        let advice = match sequential {
            Some(true) => PosixFadviseAdvice::POSIX_FADV_SEQUENTIAL,
            Some(false) => PosixFadviseAdvice::POSIX_FADV_RANDOM,
            None => PosixFadviseAdvice::POSIX_FADV_NORMAL,
        };
        // Advice that is not taken does no harm.
        let _ = posix_fadvise(&self.descriptor.file, 0, 0, advice);
    }

    fn expect_write(&self, range: Range<u64>) {
        if self.descriptor.mount.file_system.likes_reservations {
            self.reserved_end
                .fetch_max(space::reserve(&self.descriptor.file, range), Relaxed);
        }
    }

    fn has_excess_space(&self) -> bool {
        self.size()
            .is_ok_and(|size| size < self.reserved_end.swap(0, Relaxed))
    }

    fn sync(&self) -> io::Result<()> {
        match self.interface.sync(self.descriptor.file.as_fd()) {
            // There is no storage behind the file.
            Err(Errno::EINVAL | Errno::EROFS) if self.descriptor.kind != Kind::Regular => Ok(()),
            Err(errno) => Err(errno.into()).inspect_err(|error| self.after_failed_flush(error)),
            Ok(()) => {
                self.revalidate_cache();
                // The program may read the file by other means next, so this is not put off.
                self.least_size().map(drop)
            }
        }
    }

    fn flush_client_cache(&self) -> io::Result<()> {
        let cache = self.descriptor.cache.as_ref();
        cache
            .map_or(Ok(()), |cache| cache.flush(&self.descriptor.file))
            .inspect_err(|error| self.after_failed_flush(error))
    }

    fn revalidate_cache(&self) {
        self.descriptor
            .cache
            .iter()
            .for_each(ClientCache::invalidate);
    }

    fn try_lock(&self, range: Range<u64>, kind: LockKind) -> io::Result<bool> {
        if self.descriptor.mount.has_local_locks {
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
        let is_granted = range_lock::set(file, range.clone(), Some(kind))?;
        if is_granted && self.descriptor.mount.has_fragile_locks {
            return range_lock::confirm(file, range, kind);
        }
        Ok(is_granted)
    }

    fn locked_elsewhere(&self, range: Range<u64>) -> io::Result<Option<HeldLock>> {
        range_lock::held_elsewhere(&self.descriptor.file, range)
    }

    fn unlock(&self, range: Range<u64>) -> io::Result<()> {
        range_lock::set(&self.descriptor.file, range, None).map(drop)
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        if let (Some(cache), true) = (&self.descriptor.cache, self.descriptor.writable) {
            cache.closing(&self.descriptor.file);
        }
        drop(self.descriptor.unshared);
        let direct = self.descriptor.direct.map_or(Ok(()), Direct::close);
        Ok(direct.and(sys::close(self.descriptor.file))?)
    }
}
