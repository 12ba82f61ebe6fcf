//! The interface between MPI-IO and a place that stores bytes.
//!
//! Each backend implements [`Device`], as each of ROMIO's drivers fills in an `ADIOI_Fns_struct`.
//! `AdioFile` and RFIO call it. A *transfer* is one run of bytes at one offset. To *flush* is to
//! hand this node's cached writes to the servers, and to *revalidate* is to stop trusting cached
//! reads.

use std::io;
use std::ops::Range;

use crate::{Direction, Striping};

/// Bytes to store at one offset of a file.
#[derive(Debug, Clone, Copy)]
pub struct WriteTransfer<'a> {
    /// Where the first byte goes.
    pub offset: u64,
    /// The bytes.
    pub data: &'a [u8],
}

/// A buffer to fill from one offset of a file.
#[derive(Debug)]
pub struct ReadTransfer<'a> {
    /// Where the first byte comes from.
    pub offset: u64,
    /// The buffer. Whatever lies past the end of the file is left alone.
    pub data: &'a mut [u8],
}

/// A failure part of the way through a list of transfers.
#[derive(Debug)]
pub struct Partial {
    /// How many bytes, from the start of the list, are known to have moved.
    pub moved: u64,
    /// Why the next one did not.
    pub cause: io::Error,
}

impl Partial {
    /// The same failure, in an access that had already moved `earlier` bytes.
    #[must_use]
    pub fn after(mut self, earlier: u64) -> Self {
        self.moved += earlier;
        self
    }
}

impl From<io::Error> for Partial {
    /// A failure before the first byte.
    fn from(cause: io::Error) -> Self {
        Self { moved: 0, cause }
    }
}

/// Who else may hold a lock on the same bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LockKind {
    /// Other holders of shared locks.
    Shared,
    /// Nobody.
    Exclusive,
}

impl LockKind {
    /// The lock that makes an access in `direction` atomic.
    pub fn for_atomic(direction: Direction) -> Self {
        match direction {
            Direction::Read => Self::Shared,
            Direction::Write => Self::Exclusive,
        }
    }
}

/// What the layers above need to know about an open file to choose a strategy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FsProperties {
    /// The file system's name, such as `ext4`, `nfs` or `moosefs`.
    pub file_system: &'static str,
    /// A transfer costs a round trip, and other nodes have caches of their own.
    pub networked: bool,
    /// Other nodes see a write only once it has been [flushed](Device::flush_client_cache).
    pub needs_flush: bool,
    /// Taking a range lock makes this node's cache current, with no
    /// [revalidation](Device::revalidate_cache).
    pub locks_revalidate: bool,
    /// The client rounds a write out to whole cached pages, unless its node holds a range lock.
    pub widens_writes: bool,
    /// [`Device::locked_elsewhere`] may miss another node's shared lock.
    pub blind_queries: bool,
    /// Some open of the file may use data sieving to write, so writes have to keep it away.
    pub others_sieve: bool,
    /// This open may sieve: bytes read under a range lock can be made current, so a
    /// read-modify-write loses nothing. False for a file that could be opened for writing only.
    pub rewritable: bool,
    /// Transfers aligned to this many bytes are cheapest.
    pub block: u64,
    /// Whether aligned transfers bypass the page cache.
    pub direct: bool,
}

impl FsProperties {
    /// The properties of a device that is no mounted file: it has no cache, and nothing sieves.
    pub(crate) const fn uncached(file_system: &'static str, networked: bool, block: u64) -> Self {
        Self {
            file_system,
            networked,
            needs_flush: false,
            locks_revalidate: true,
            widens_writes: false,
            blind_queries: false,
            others_sieve: false,
            rewritable: false,
            block,
            direct: false,
        }
    }
}

/// A range lock that somebody else holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HeldLock {
    /// All of its bytes.
    pub range: Range<u64>,
    /// Its kind.
    pub kind: LockKind,
}

/// Tells the mounts of this process apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct MountId {
    /// The kernel's number for the mount.
    pub(crate) number: u64,
    /// Its device, since a later mount may get the same number.
    pub(crate) device: u64,
}

/// An open file. Every method may be called from several threads at once.
pub trait Device: Send + Sync {
    /// The backend that really serves the file, after any fallback.
    fn backend(&self) -> &'static str;

    /// Facts about the file and its file system.
    fn properties(&self) -> &FsProperties;

    /// How the file is spread over servers. Asking may cost a round trip.
    fn striping(&self) -> Striping {
        Striping::default()
    }

    /// The mount that holds the file, if it is on one.
    fn mount_id(&self) -> Option<MountId> {
        None
    }

    /// A number that all opens of this file share, on any node, and that other files are unlikely
    /// to have. `None` if there is no telling.
    fn identity(&self) -> Option<u64> {
        None
    }

    /// Whether it is a directory, which can be opened for reading but not read.
    fn is_directory(&self) -> bool {
        false
    }

    /// Stores every transfer whole. They must not overlap, and may land in any order.
    fn write(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial>;

    /// As [`write`](Self::write), for a writer whose node may hold no range lock on the file. It
    /// changes no other byte even on a client that [widens writes](FsProperties::widens_writes),
    /// and is slower there.
    fn write_unlocked(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        self.write(transfers)
    }

    /// Fills the transfers, which ascend in the file, and returns the bytes read.
    /// Fewer than asked means that the file ended.
    fn read(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial>;

    /// Whether reads now go through a cache of this node, so that neighbouring ones share a fetch.
    /// Only speed may depend on it.
    fn caches_reads(&self) -> bool {
        false
    }

    /// Stores `data` at the end of the file, however many others append to it, and returns the
    /// offset after the last byte. The file must have been opened with
    /// [`append`](crate::OpenOptions::append).
    fn append(&self, _data: &[u8]) -> Result<u64, Partial> {
        let message = format!("the {} backend cannot append", self.backend());
        Err(io::Error::new(io::ErrorKind::Unsupported, message).into())
    }

    /// The file's length.
    fn size(&self) -> io::Result<u64>;

    /// Truncates or extends the file.
    fn set_size(&self, size: u64) -> io::Result<()>;

    /// Allocates storage for the first `size` bytes, keeping their content. Never shrinks.
    fn preallocate(&self, size: u64) -> io::Result<()>;

    /// Announces whether reads will be sequential, which tunes read-ahead. `None` restores the
    /// system's default. Only speed may depend on it.
    fn expect_sequential(&self, _sequential: Option<bool>) {}

    /// Announces that all of `range` is about to be written. Only speed may depend on it.
    fn expect_write(&self, _range: Range<u64>) {}

    /// Whether space that [`expect_write`](Self::expect_write) has reserved since the last such
    /// question lies past the end of the file. Setting the size that the file has gives it back.
    fn has_excess_space(&self) -> bool {
        false
    }

    /// Flushes to stable storage, then does what [`revalidate_cache`](Self::revalidate_cache) does.
    fn sync(&self) -> io::Result<()>;

    /// Hands this node's cached writes to the file servers, so that other nodes can read them.
    fn flush_client_cache(&self) -> io::Result<()> {
        Ok(())
    }

    /// Makes later reads, and the size, show what other nodes have flushed. The work may be put off
    /// until then.
    fn revalidate_cache(&self) {}

    /// Takes a range lock that other opens of the file respect, or returns `false` if one of
    /// them is in the way. Fails with [`io::ErrorKind::Unsupported`] where there are no locks.
    fn try_lock(&self, range: Range<u64>, kind: LockKind) -> io::Result<bool>;

    /// One lock that another open of the file holds on part of `range`, if any does.
    fn locked_elsewhere(&self, _range: Range<u64>) -> io::Result<Option<HeldLock>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Gives up a range lock.
    fn unlock(&self, range: Range<u64>) -> io::Result<()>;

    /// Closes the file and reports any error that the system deferred.
    fn close(self: Box<Self>) -> io::Result<()>;
}
