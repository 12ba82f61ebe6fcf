//! The habits that system calls need: retries and short counts.

use std::fs::File;
use std::io;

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
