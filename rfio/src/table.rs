//! The process's descriptors. They are not the kernel's, and mean nothing to `read(2)`.
//!
//! The crate's public functions are here: each finds its file by the descriptor, and locks it for
//! the call. So any thread may use any descriptor.

use std::ffi::{OsStr, c_int};
use std::sync::{Arc, Mutex};

use weftio_adio::hold;

use crate::Error;
use crate::file::File;

/// Descriptors start here, since old programs take 0 for "not open", or mix descriptors up with the
/// standard streams.
const FIRST_DESCRIPTOR: usize = 3;

/// A file has a lock of its own, so that a slow call holds up no other file. It is `None` once
/// closed, for a call that was waiting for the lock.
type Entry = Arc<Mutex<Option<File>>>;

static TABLE: Mutex<Vec<Option<Entry>>> = Mutex::new(Vec::new());

fn slot(table: &mut [Option<Entry>], descriptor: c_int) -> Option<&mut Option<Entry>> {
    table.get_mut(
        usize::try_from(descriptor)
            .ok()?
            .checked_sub(FIRST_DESCRIPTOR)?,
    )
}

fn not_open() -> Error {
    Error::new(libc::EBADF)
}

fn with_file<T>(
    descriptor: c_int,
    work: impl FnOnce(&mut File) -> Result<T, Error>,
) -> Result<T, Error> {
    let entry = slot(&mut hold(&TABLE), descriptor).and_then(|slot| slot.clone());
    let entry = entry.ok_or_else(not_open)?;
    work(hold(&entry).as_mut().ok_or_else(not_open)?)
}

/// Opens a file with `open(2)`'s flags and mode, and returns the lowest free descriptor:
/// `rfio_open`.
///
/// The [crate's documentation](crate) lists the forms of `name`, and has an example.
pub fn open(name: &OsStr, flags: c_int, mode: u32) -> Result<c_int, Error> {
    let file = File::open(name, flags, mode)?;
    let mut table = hold(&TABLE);
    let index = table
        .iter()
        .position(Option::is_none)
        .unwrap_or(table.len());
    let descriptor =
        c_int::try_from(index + FIRST_DESCRIPTOR).map_err(|_| Error::new(libc::EMFILE))?;
    if index == table.len() {
        table.push(None);
    }
    table[index] = Some(Arc::new(Mutex::new(Some(file))));
    Ok(descriptor)
}

/// Reads at the position and returns the count, which is 0 at the end of the file: `rfio_read`.
///
/// The position moves past the bytes read. The [crate's documentation](crate) has an example.
pub fn read(descriptor: c_int, data: &mut [u8]) -> Result<u64, Error> {
    with_file(descriptor, |file| file.read(data))
}

/// Writes at the position, or at the end under `O_APPEND`, and returns the count: `rfio_write`.
///
/// As with `write(2)`, a local file that takes only some bytes gives a short count. The [crate's
/// documentation](crate) has an example.
pub fn write(descriptor: c_int, data: &[u8]) -> Result<u64, Error> {
    with_file(descriptor, |file| file.write(data))
}

/// Moves the position as `lseek(2)` does, and returns it: `rfio_lseek64`.
///
/// `whence` is `SEEK_SET`, `SEEK_CUR` or `SEEK_END`. The [crate's documentation](crate) has an
/// example.
pub fn seek(descriptor: c_int, offset: i64, whence: c_int) -> Result<i64, Error> {
    with_file(descriptor, |file| file.seek(offset, whence))
}

/// Closes the file: `rfio_close`. The descriptor is free afterwards, even if this fails.
///
/// The [crate's documentation](crate) has an example.
pub fn close(descriptor: c_int) -> Result<(), Error> {
    let entry = slot(&mut hold(&TABLE), descriptor).and_then(Option::take);
    let file = entry.and_then(|entry| hold(&entry).take());
    file.ok_or_else(not_open)?.close()
}
