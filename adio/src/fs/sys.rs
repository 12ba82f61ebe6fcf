//! System calls that `nix` lacks, and the habits that all need: retries and short counts.

use std::ffi::CStr;
use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;

use nix::errno::Errno;

use crate::Partial;

/// `start + done` as the kernel takes it.
pub(crate) fn file_offset(start: u64, done: usize) -> nix::Result<libc::off_t> {
    let offset = start.saturating_add(done as u64);
    offset.try_into().map_err(|_| Errno::EFBIG)
}

/// Repeats `call` for as long as a signal interrupts it.
pub(crate) fn uninterrupted<T>(mut call: impl FnMut() -> nix::Result<T>) -> nix::Result<T> {
    loop {
        match call() {
            Err(Errno::EINTR) => {}
            result => return result,
        }
    }
}

/// Closes `file` and reports a deferred error, which dropping it would not.
pub(crate) fn close(file: File) -> nix::Result<()> {
    match nix::unistd::close(file) {
        // Linux has released the descriptor even so.
        Err(Errno::EINTR) => Ok(()),
        result => result,
    }
}

/// Calls `step` with the count so far until `length` bytes have moved or it moves none.
/// Linux moves less than 2 GiB in one call; that is just another short count.
#[inline]
pub(crate) fn read_loop(
    length: usize,
    mut step: impl FnMut(usize) -> nix::Result<usize>,
) -> Result<u64, Partial> {
    let mut done = 0;
    while done < length {
        match uninterrupted(|| step(done)) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(errno) => return Err(Partial::from(io::Error::from(errno)).after(done as u64)),
        }
    }
    Ok(done as u64)
}

/// Like [`read_loop`], but a step that moves nothing is a failure.
#[inline]
pub(crate) fn write_loop(
    length: usize,
    step: impl FnMut(usize) -> nix::Result<usize>,
) -> Result<u64, Partial> {
    match read_loop(length, step)? {
        moved if moved < length as u64 => Err(Partial::from(write_zero()).after(moved)),
        moved => Ok(moved),
    }
}

/// The failure of a write that stored nothing and gave no reason.
pub(crate) fn write_zero() -> io::Error {
    io::Error::new(io::ErrorKind::WriteZero, "the device took no bytes")
}

/// Writes back the dirty pages of `file`, and waits until they are stored.
pub(super) fn sync_data(file: &File) -> io::Result<()> {
    match uninterrupted(|| nix::unistd::fdatasync(file)) {
        // The file system has nothing to flush.
        Err(Errno::EINVAL | Errno::EROFS) => Ok(()),
        result => Ok(result?),
    }
}

/// Writes back the dirty pages among `length` bytes from `start`, and waits for that.
pub(super) fn sync_range(fd: BorrowedFd<'_>, start: u64, length: u64) -> nix::Result<()> {
    let flags = libc::SYNC_FILE_RANGE_WAIT_BEFORE
        | libc::SYNC_FILE_RANGE_WRITE
        | libc::SYNC_FILE_RANGE_WAIT_AFTER;
    sync_file_range(fd, start, length, flags)
}

/// Starts writing back the whole file. It does not wait, and leaves errors to the next sync.
pub(super) fn start_write_back(fd: BorrowedFd<'_>) {
    let _ = sync_file_range(fd, 0, 0, libc::SYNC_FILE_RANGE_WRITE);
}

fn sync_file_range(fd: BorrowedFd<'_>, start: u64, length: u64, flags: u32) -> nix::Result<()> {
    let (start, length) = (file_offset(start, 0)?, file_offset(length, 0)?);
    // SAFETY: the call takes no pointer.
    let sync = || unsafe { libc::sync_file_range(fd.as_raw_fd(), start, length, flags) };
    uninterrupted(|| Errno::result(sync())).map(drop)
}

/// Has the kernel ask the file system for the size and times, whatever it has cached.
/// Gives the size, unless the kernel cannot be made to ask.
pub(super) fn fetch_attributes(file: &File) -> io::Result<Option<u64>> {
    Ok(statx(file, libc::AT_STATX_FORCE_SYNC)?.map(|facts| facts.stx_size))
}

/// The size at which the kernel ends reads, whatever the file system would say now.
pub(super) fn cached_size(file: &File) -> io::Result<Option<u64>> {
    Ok(statx(file, libc::AT_STATX_DONT_SYNC)?.map(|facts| facts.stx_size))
}

/// The number of the device that holds `file`. Unlike `fstat`, this asks no server.
pub(super) fn device_of(file: &File) -> io::Result<u64> {
    match statx(file, libc::AT_STATX_DONT_SYNC)? {
        Some(facts) => Ok(libc::makedev(facts.stx_dev_major, facts.stx_dev_minor)),
        None => Ok(file.metadata()?.dev()),
    }
}

/// The inode number of `file`, unless the kernel cannot give it without asking a server.
pub(super) fn cached_inode(file: &File) -> io::Result<Option<u64>> {
    Ok(statx(file, libc::AT_STATX_DONT_SYNC)?.map(|facts| facts.stx_ino))
}

fn statx(file: &File, syncing: i32) -> io::Result<Option<libc::statx>> {
    let mut room = MaybeUninit::<libc::statx>::uninit();
    let (fd, answer) = (file.as_raw_fd(), room.as_mut_ptr());
    let flags = libc::AT_EMPTY_PATH | syncing;
    // SAFETY: the path ends with a NUL, and the answer has room for a whole `statx`.
    let fetch = || unsafe { libc::statx(fd, c"".as_ptr(), flags, libc::STATX_BASIC_STATS, answer) };
    match uninterrupted(|| Errno::result(fetch())) {
        // SAFETY: a call that succeeds has filled in the answer.
        Ok(_) => Ok(Some(unsafe { room.assume_init() })),
        // An old kernel or a container's filter does not know the call.
        Err(Errno::ENOSYS | Errno::EINVAL | Errno::EPERM) => Ok(None),
        Err(errno) => Err(errno.into()),
    }
}

/// Reads the extended attribute `name`, if the file has it.
pub(super) fn attribute(file: &File, name: &CStr) -> Option<Vec<u8>> {
    /// The most that Linux allows.
    const LONGEST: usize = 64 << 10;
    let mut value = vec![0_u8; LONGEST];
    let buffer = value.as_mut_ptr().cast();
    // SAFETY: the name ends with a NUL, and the buffer has the size given.
    let length = unsafe { libc::fgetxattr(file.as_raw_fd(), name.as_ptr(), buffer, LONGEST) };
    value.truncate(length.try_into().ok()?);
    Some(value)
}

pub(super) fn set_attribute(file: &File, name: &CStr, value: &[u8]) -> nix::Result<()> {
    let (fd, bytes) = (file.as_raw_fd(), value.as_ptr().cast());
    // SAFETY: the name ends with a NUL, and the value has the size given.
    Errno::result(unsafe { libc::fsetxattr(fd, name.as_ptr(), bytes, value.len(), 0) }).map(drop)
}
