//! Allocating a file's storage ahead of its data.
//!
//! `MPI_File_preallocate` must allocate, even where that means writing zeros. A *reservation* ahead
//! of a large write is only for speed, leaves the size alone, and may fail unnoticed.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use nix::errno::Errno;
use nix::fcntl::{FallocateFlags, fallocate};
use nix::unistd::{Whence, lseek};

use super::size_limit::size_limit;
use super::sys::{file_offset, uninterrupted};

/// From this many bytes on, reserving saves ext4 about a third of a buffered write. Files that grow
/// side by side get an extent for each reservation, so smaller ones would slow their syncs down.
const MIN_RESERVATION: u64 = 512 << 10;
/// Zeros written by one call, where the file system cannot allocate.
const FILL_CHUNK: usize = 1 << 20;

/// Allocates the first `size` bytes of a regular file.
pub(super) fn preallocate(file: &File, size: u64) -> io::Result<()> {
    if size == 0 {
        return Ok(());
    }
    match allocate(file, FallocateFlags::empty(), 0..size) {
        Err(Errno::EOPNOTSUPP | Errno::ENOSYS) => fill_holes(file, size),
        result => Ok(result?),
    }
}

/// Allocates `range` in one piece, which spares buffered writes the accounting for each page.
/// Returns the end of what it has asked for, or 0.
pub(super) fn reserve(file: &File, range: Range<u64>) -> u64 {
    if range.end.saturating_sub(range.start) < MIN_RESERVATION {
        return 0;
    }
    // The limit on a file's size would stop the write, but does not stop this.
    let end = range.end.min(size_limit().unwrap_or(u64::MAX));
    // Whatever went wrong, the write will report it.
    let _ = allocate(file, FallocateFlags::FALLOC_FL_KEEP_SIZE, range.start..end);
    end
}

fn allocate(file: &File, flags: FallocateFlags, range: Range<u64>) -> nix::Result<()> {
    let (start, end) = (file_offset(range.start, 0)?, file_offset(range.end, 0)?);
    uninterrupted(|| fallocate(file, flags, start, end - start))
}

/// Writes zeros over the holes that the file system admits to, and past the end of the file.
/// Bytes that hold data are neither read nor written.
fn fill_holes(file: &File, size: u64) -> io::Result<()> {
    let length = file.metadata()?.len();
    let mut from = 0;
    while from < size.min(length) {
        let Some(hole) = next_hole(file, from, length) else {
            break;
        };
        write_zeros(file, hole.start..hole.end.min(size))?;
        from = hole.end;
    }
    write_zeros(file, length..size)
}

/// The first hole from `from` on, in a file of `length` bytes.
fn next_hole(file: &File, from: u64, length: u64) -> Option<Range<u64>> {
    let seek = |from, whence| lseek(file, file_offset(from, 0)?, whence).map(i64::unsigned_abs);
    let start = seek(from, Whence::SeekHole).ok()?;
    let end = match seek(start, Whence::SeekData) {
        Err(Errno::ENXIO) => length,
        found => found.ok()?,
    };
    (start < end).then_some(start..end)
}

fn write_zeros(file: &File, range: Range<u64>) -> io::Result<()> {
    let zeros = vec![0; FILL_CHUNK];
    for offset in range.clone().step_by(FILL_CHUNK) {
        let left = usize::try_from(range.end - offset).unwrap_or(usize::MAX);
        file.write_all_at(&zeros[..left.min(FILL_CHUNK)], offset)?;
    }
    Ok(())
}
