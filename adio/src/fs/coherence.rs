//! Making one node's writes visible on another, as cheaply as each file system allows.
//!
//! Nothing here takes or gives up a lock, so it works whoever holds one.

use std::fs::{File, Metadata};
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};
use std::{io, mem, thread};

use nix::errno::Errno;
use nix::fcntl::{FallocateFlags, PosixFadviseAdvice, fallocate, posix_fadvise};
use nix::unistd;

use super::sys::uninterrupted;
use crate::hold;

/// GlusterFS clients keep a copy of files up to this size, which only time or a write removes.
const GLUSTER_SMALL_FILE: u64 = 64 << 10;

/// How the nodes that use a file system cache it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Caching {
    /// One kernel serves every user of the file.
    Local,
    /// The clients keep their caches coherent among themselves.
    Coherent,
    /// A client revalidates its cache when it takes a lock, and flushes it when it gives one up.
    Nfs,
    /// Each descriptor has a cache. It is dropped a moment after another node writes, and no call
    /// waits for that.
    MooseFs,
    /// Clients trust their caches for up to a second, even under a lock.
    GlusterFs,
    /// Nothing is known, so nothing is trusted.
    Unknown,
}

impl Caching {
    /// Whether bytes that are read under a lock are current.
    pub fn current_under_locks(self) -> bool {
        !matches!(self, Self::GlusterFs | Self::Unknown)
    }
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

/// Which descriptor serves reads.
enum Reader {
    /// The file's own.
    Original,
    /// One that the next read has to open.
    Wanted,
    Fresh(Arc<File>),
}

/// This node's cache of one file.
pub(super) struct Cache {
    caching: Caching,
    last_seen: Mutex<Version>,
    /// The size that the servers gave at the last refresh.
    served_size: Mutex<u64>,
    reader: Mutex<Reader>,
}

impl Cache {
    pub fn new(caching: Caching, at_open: &Metadata) -> Self {
        Self {
            caching,
            last_seen: Mutex::new(at_open.into()),
            served_size: Mutex::default(),
            reader: Mutex::new(Reader::Original),
        }
    }

    /// Makes a file that was just opened show what others had closed before.
    pub fn opened(&self, file: &File) -> io::Result<()> {
        match self.caching {
            Caching::GlusterFs => self.revalidate_cache(file),
            _ => Ok(()),
        }
    }

    /// Makes reads current after a lock was taken, where that is cheap and the lock does not do it.
    pub fn locked(&self, file: &File) -> io::Result<()> {
        match self.caching {
            Caching::MooseFs => self.revalidate_cache(file),
            _ => Ok(()),
        }
    }

    pub fn flush_client_cache(&self, file: &File) -> io::Result<()> {
        match self.caching {
            Caching::Local | Caching::Coherent => Ok(()),
            // Closing any descriptor sends the writes, and does not wait for the servers' disks.
            Caching::GlusterFs => match file.try_clone() {
                Ok(twin) => Ok(unistd::close(twin)?),
                Err(_) => sync_data(file),
            },
            Caching::Nfs | Caching::MooseFs | Caching::Unknown => sync_data(file),
        }
    }

    pub fn revalidate_cache(&self, file: &File) -> io::Result<()> {
        match self.caching {
            Caching::Local | Caching::Coherent => {}
            Caching::Nfs => {
                fetch_attributes(file)?;
                drop_pages(file);
            }
            Caching::MooseFs => {
                self.fetch_size(file)?;
                *hold(&self.reader) = Reader::Wanted;
            }
            Caching::GlusterFs => {
                // The answer replaces the attributes that the client keeps apart from the kernel's.
                sync_data(file)?;
                self.fetch_size(file)?;
                self.drop_small_file_copy(file)?;
                drop_pages(file);
            }
            Caching::Unknown => {
                sync_data(file)?;
                fetch_attributes(file)?;
                drop_pages(file);
                *hold(&self.reader) = Reader::Wanted;
            }
        }
        Ok(())
    }

    /// The descriptor to read through in place of `file`, if that may hold stale bytes. It is
    /// younger than the last refresh, so it has cached nothing older.
    pub fn reader(&self, file: &File) -> io::Result<Option<Arc<File>>> {
        let flags = match self.caching {
            // Another process's descriptor could put stale bytes back into the kernel's pages.
            // MooseFS takes direct reads at any alignment.
            Caching::MooseFs => libc::O_DIRECT,
            Caching::Unknown => 0,
            _ => return Ok(None),
        };
        let mut reader = hold(&self.reader);
        if matches!(*reader, Reader::Wanted) {
            *reader =
                reopen(file, flags)?.map_or(Reader::Original, |file| Reader::Fresh(file.into()));
        }
        Ok(match &*reader {
            Reader::Fresh(file) => Some(Arc::clone(file)),
            Reader::Original | Reader::Wanted => None,
        })
    }

    /// Whether reads go through the descriptor, and so the cache, that the file was opened with.
    pub fn serves_reads(&self) -> bool {
        self.caching == Caching::Local || matches!(*hold(&self.reader), Reader::Original)
    }

    /// Whether the file is known to go on past `offset`, where a read has met its end.
    ///
    /// FUSE discards the size that a refresh brings if any process of the node writes meanwhile,
    /// and reads then stop at the old one.
    pub fn is_false_end(&self, offset: u64) -> bool {
        offset < *hold(&self.served_size)
    }

    fn fetch_size(&self, file: &File) -> io::Result<()> {
        // Locked first, so that an older answer cannot replace a newer one.
        let mut served_size = hold(&self.served_size);
        *served_size = fetch_attributes(file)?.unwrap_or(0);
        Ok(())
    }

    fn drop_small_file_copy(&self, file: &File) -> io::Result<()> {
        let mut last_seen = hold(&self.last_seen);
        let before = mem::replace(&mut *last_seen, (&file.metadata()?).into());
        if before == *last_seen || before.size.min(last_seen.size) > GLUSTER_SMALL_FILE {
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
fn reopen(file: &File, flags: i32) -> io::Result<Option<File>> {
    use io::ErrorKind::{NotFound, PermissionDenied};
    let path = format!("/proc/self/fd/{}", file.as_raw_fd());
    match File::options().read(true).custom_flags(flags).open(path) {
        Err(error) if matches!(error.kind(), NotFound | PermissionDenied) => {
            drop_pages(file);
            Ok(None)
        }
        opened => opened.map(Some),
    }
}

fn sync_data(file: &File) -> io::Result<()> {
    match uninterrupted(|| unistd::fdatasync(file)) {
        // The file system has nothing to flush.
        Err(Errno::EINVAL | Errno::EROFS) => Ok(()),
        result => Ok(result?),
    }
}

/// Has the kernel ask the file system for the size and times, whatever it has cached.
/// Gives the size, unless the kernel cannot be made to ask.
fn fetch_attributes(file: &File) -> io::Result<Option<u64>> {
    let mut room = MaybeUninit::<libc::statx>::uninit();
    let (fd, answer) = (file.as_raw_fd(), room.as_mut_ptr());
    let flags = libc::AT_EMPTY_PATH | libc::AT_STATX_FORCE_SYNC;
    // SAFETY: the path ends with a NUL, and the answer has room for a whole `statx`.
    let fetch = || unsafe { libc::statx(fd, c"".as_ptr(), flags, libc::STATX_BASIC_STATS, answer) };
    match uninterrupted(|| Errno::result(fetch())) {
        // SAFETY: a call that succeeds has filled in the answer.
        Ok(_) => Ok(Some(unsafe { room.assume_init() }.stx_size)),
        // An old kernel or a container's filter does not know the call.
        Err(Errno::ENOSYS | Errno::EINVAL | Errno::EPERM) => Ok(None),
        Err(errno) => Err(errno.into()),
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
