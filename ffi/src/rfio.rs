//! The symbols of `rfio_api.h`.
//!
//! Each checks its pointers and calls `weftio_rfio`. A failure returns -1 and sets `serrno`, RFIO's
//! counterpart of `errno`, which the header defines through [`C__serrno`].

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString, OsStr, c_char, c_int, c_void};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;

use weftio_rfio::{self as rfio, Error};

thread_local! {
    static SERRNO: Cell<c_int> = const { Cell::new(0) };
    // These two are gone when an exit handler runs, so they are reached with `try_with`.
    static LAST_ERROR: RefCell<Option<Error>> = const { RefCell::new(None) };
    static TEXT: RefCell<CString> = RefCell::default();
}

/// Runs a call, and turns its failure or its panic into -1 and `serrno`.
fn guarded<T: From<i8>>(call: impl FnOnce() -> Result<T, Error>) -> T {
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    let outcome = outcome.unwrap_or_else(|_| Err(Error::new(rfio::SEINTERNAL)));
    outcome.unwrap_or_else(|error| {
        SERRNO.set(error.code());
        let _ = LAST_ERROR.try_with(|last| last.replace(Some(error)));
        T::from(-1)
    })
}

/// The caller's buffer, not yet borrowed.
fn bytes(buffer: *mut c_void, size: c_int) -> Result<NonNull<[u8]>, Error> {
    let size = usize::try_from(size).map_err(|_| Error::new(libc::EINVAL))?;
    let start = NonNull::new(buffer.cast()).or((size == 0).then(NonNull::dangling));
    let start = start.ok_or_else(|| Error::new(libc::EFAULT))?;
    Ok(NonNull::slice_from_raw_parts(start, size))
}

/// A count never exceeds the `int` that was asked for.
fn count(moved: u64) -> c_int {
    moved.try_into().unwrap_or(c_int::MAX)
}

/// The words for `serrno`, which the program may have changed since the last failure.
fn last_message() -> String {
    let code = match SERRNO.get() {
        0 => io::Error::last_os_error().raw_os_error().unwrap_or(0),
        code => code,
    };
    let last = LAST_ERROR.try_with(|last| last.borrow().clone());
    match last {
        Ok(Some(error)) if error.code() == SERRNO.get() => error.to_string(),
        _ => rfio::describe(code),
    }
}

/// Where this thread's `serrno` is.
#[unsafe(no_mangle)]
pub extern "C" fn C__serrno() -> *mut c_int {
    SERRNO.with(Cell::as_ptr)
}

/// # Safety
///
/// `path` is null or a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rfio_open(path: *const c_char, flags: c_int, mode: c_int) -> c_int {
    guarded(|| {
        if path.is_null() {
            return Err(Error::new(libc::EFAULT));
        }
        // SAFETY: the caller gives a C string.
        let path = unsafe { CStr::from_ptr(path) };
        rfio::open(
            OsStr::from_bytes(path.to_bytes()),
            flags,
            mode.cast_unsigned(),
        )
    })
}

/// # Safety
///
/// As for [`rfio_open`].
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rfio_open64(path: *const c_char, flags: c_int, mode: c_int) -> c_int {
    // SAFETY: `path` is null or a C string, which is all that `rfio_open` needs.
    unsafe { rfio_open(path, flags, mode) }
}

/// # Safety
///
/// `buffer` is null or has room for `size` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rfio_read(fd: c_int, buffer: *mut c_void, size: c_int) -> c_int {
    // SAFETY: the caller lends us `size` bytes for the call.
    guarded(|| rfio::read(fd, unsafe { bytes(buffer, size)?.as_mut() }).map(count))
}

/// # Safety
///
/// `buffer` is null or holds `size` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rfio_write(fd: c_int, buffer: *const c_void, size: c_int) -> c_int {
    // SAFETY: the caller lends us `size` bytes for the call, and we only read them.
    guarded(|| rfio::write(fd, unsafe { bytes(buffer.cast_mut(), size)?.as_ref() }).map(count))
}

/// `off_t` has 64 bits wherever weftio runs.
#[unsafe(no_mangle)]
pub extern "C" fn rfio_lseek(fd: c_int, offset: libc::off_t, whence: c_int) -> libc::off_t {
    rfio_lseek64(fd, offset, whence)
}

#[unsafe(no_mangle)]
pub extern "C" fn rfio_lseek64(fd: c_int, offset: i64, whence: c_int) -> i64 {
    guarded(|| rfio::seek(fd, offset, whence))
}

#[unsafe(no_mangle)]
pub extern "C" fn rfio_close(fd: c_int) -> c_int {
    guarded(|| rfio::close(fd).map(|()| 0))
}

#[unsafe(no_mangle)]
pub extern "C" fn rfio_serror() -> *mut c_char {
    // A message is made of C strings and our own words, so it holds no NUL.
    let message = || CString::new(last_message()).unwrap_or_default();
    let kept = TEXT.try_with(|text| {
        text.replace(message());
        text.borrow().as_ptr().cast_mut()
    });
    // A thread that is ending has nowhere to keep the text, and gives it away.
    kept.unwrap_or_else(|_| message().into_raw())
}

/// # Safety
///
/// `prefix` is null or a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rfio_perror(prefix: *const c_char) {
    let message = last_message();
    let prefix = if prefix.is_null() {
        c""
    } else {
        // SAFETY: the caller gives a C string.
        unsafe { CStr::from_ptr(prefix) }
    };
    let separator = if prefix.is_empty() { "" } else { ": " };
    let line = [
        prefix.to_bytes(),
        separator.as_bytes(),
        message.as_bytes(),
        b"\n",
    ]
    .concat();
    // As with `perror`, there is nobody to tell if this fails.
    let _ = io::stderr().write_all(&line);
}
