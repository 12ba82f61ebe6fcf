//! Memory that the processes of a node share.
//!
//! It is an anonymous `memfd`, which the others open through `/proc`. It has no name anywhere, so
//! nothing is left behind when a job is killed, and a full `/dev/shm` does not matter.

use std::fs::{File, OpenOptions};
use std::num::NonZeroUsize;
use std::os::fd::AsRawFd;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::{fs, io, process, slice};

use nix::fcntl::{FallocateFlags, fallocate};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::mman::{MapFlags, ProtFlags, mmap, mmap_anonymous, munmap};
use nix::sys::resource::{Resource, getrlimit};

/// The alignment of data for `O_DIRECT`.
pub(crate) const PAGE: usize = 4096;
const ACCESS: ProtFlags = ProtFlags::PROT_READ.union(ProtFlags::PROT_WRITE);

/// How to find a segment: a process, a descriptor of it, and the random part of its label.
pub(crate) type ShmKey = [u64; 3];
/// The key of a segment that could not be made.
pub(crate) const NO_KEY: ShmKey = [0; 3];

/// A mapping, zero at first.
#[derive(Debug)]
pub(crate) struct Segment {
    start: NonNull<libc::c_void>,
    len: usize,
}

// SAFETY: the mapping belongs to no thread, and is reached through atomics or raw pointers only.
unsafe impl Send for Segment {}
// SAFETY: through `&Segment` a thread gets only atomics, or raw pointers whose users must order
// their accesses themselves.
unsafe impl Sync for Segment {}

/// Keeps the creator's descriptor open, and so the key valid, until the other ranks have attached.
pub(crate) struct Offer {
    pub key: ShmKey,
    _file: File,
}

fn label(nonce: u64) -> String {
    format!("weftio-{nonce:016x}")
}

impl Segment {
    pub fn private(len: usize) -> io::Result<Self> {
        // SAFETY: a new mapping at an address of the kernel's choice disturbs no other.
        let start = unsafe { mmap_anonymous(None, nonzero(len)?, ACCESS, MapFlags::MAP_PRIVATE) }?;
        Ok(Self { start, len })
    }

    pub fn create(len: usize) -> io::Result<(Self, Offer)> {
        // Growing past the limit would raise SIGXFSZ.
        if getrlimit(Resource::RLIMIT_FSIZE)?.0 < len as u64 {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let nonce = weftio_adio::random();
        let file = File::from(memfd_create(label(nonce).as_str(), MFdFlags::MFD_CLOEXEC)?);
        // Allocating now makes a lack of memory an error here, rather than SIGBUS later.
        fallocate(
            &file,
            FallocateFlags::empty(),
            0,
            (len as u64).cast_signed(),
        )?;
        let key = [
            process::id().into(),
            file.as_raw_fd().cast_unsigned().into(),
            nonce,
        ];
        Ok((Self::map(&file, len)?, Offer { key, _file: file }))
    }

    pub fn attach([process, descriptor, nonce]: ShmKey, len: usize) -> io::Result<Self> {
        let path = format!("/proc/{process}/fd/{descriptor}");
        // In another PID namespace the same path is a stranger's file.
        if !fs::read_link(&path)?
            .to_string_lossy()
            .starts_with(&format!("/memfd:{}", label(nonce)))
        {
            return Err(io::ErrorKind::NotFound.into());
        }
        Self::map(&OpenOptions::new().read(true).write(true).open(path)?, len)
    }

    fn map(file: &File, len: usize) -> io::Result<Self> {
        // SAFETY: a new mapping at an address of the kernel's choice disturbs no other.
        let start = unsafe { mmap(None, nonzero(len)?, ACCESS, MapFlags::MAP_SHARED, file, 0) }?;
        Ok(Self { start, len })
    }

    /// The address of `len` bytes from `at` on.
    pub fn bytes(&self, at: usize, len: usize) -> *mut u8 {
        assert!(at + len <= self.len);
        self.start.as_ptr().cast::<u8>().wrapping_add(at)
    }

    /// `count` words from byte `at` on, which are never used as plain bytes.
    pub fn words(&self, at: usize, count: usize) -> &[AtomicU64] {
        assert!(at.is_multiple_of(8));
        // SAFETY: the words are aligned and mapped while `self` lives, and any bits are valid.
        unsafe { slice::from_raw_parts(self.bytes(at, count * 8).cast(), count) }
    }
}

fn nonzero(len: usize) -> io::Result<NonZeroUsize> {
    NonZeroUsize::new(len).ok_or_else(|| io::ErrorKind::InvalidInput.into())
}

impl Drop for Segment {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and nothing borrows it any more.
        let unmapped = unsafe { munmap(self.start, self.len) };
        debug_assert!(unmapped.is_ok());
    }
}
