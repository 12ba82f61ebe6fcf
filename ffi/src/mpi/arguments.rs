//! Checks and conversions of C arguments.
//!
//! The exported functions use these, so that a null pointer or a negative size becomes
//! `MPI_ERR_ARG` and not a crash.

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;

use weftio::host::sys;
use weftio::{Error, ErrorClass, Result, Whence};

pub fn bad_argument(cause: impl Into<String>) -> Error {
    Error::new(ErrorClass::Arg, cause)
}

/// A place for a result.
///
/// # Safety
/// `pointer` is null or writable for `'a`.
pub unsafe fn out<'a, T>(pointer: *mut T) -> Result<&'a mut MaybeUninit<T>> {
    // SAFETY: `as_mut` rejects null, any other pointer is writable for `'a`, and a `MaybeUninit`
    // asks nothing of the present content.
    unsafe { pointer.cast::<MaybeUninit<T>>().as_mut() }
        .ok_or_else(|| bad_argument("the pointer for a result is null"))
}

/// Stores a result.
///
/// # Safety
/// `pointer` is null or writable.
pub unsafe fn put<T>(pointer: *mut T, value: T) -> Result<()> {
    // SAFETY: the pointer is null or writable, and the reference ends with this statement.
    unsafe { out(pointer) }?.write(value);
    Ok(())
}

/// A string of any bytes. `what` names it in the error.
///
/// # Safety
/// `pointer` is null or a C string that lasts for `'a`.
pub unsafe fn string<'a>(pointer: *const c_char, what: &str) -> Result<&'a OsStr> {
    if pointer.is_null() {
        return Err(bad_argument(format!("the {what} is a null pointer")));
    }
    // SAFETY: the pointer is not null, so the caller has passed a C string that lasts for `'a`.
    Ok(OsStr::from_bytes(
        unsafe { CStr::from_ptr(pointer) }.to_bytes(),
    ))
}

/// An offset or a size. `what` names it in the error.
pub fn not_negative(value: i64, what: &str) -> Result<u64> {
    u64::try_from(value).map_err(|_| bad_argument(format!("the {what} is negative ({value})")))
}

pub fn whence(value: c_int) -> Result<Whence> {
    match value {
        sys::W_SEEK_SET => Ok(Whence::Start),
        sys::W_SEEK_CUR => Ok(Whence::Current),
        sys::W_SEEK_END => Ok(Whence::End),
        _ => Err(bad_argument(format!(
            "{value} is not MPI_SEEK_SET, MPI_SEEK_CUR or MPI_SEEK_END"
        ))),
    }
}

/// Makes a collective `call` with `arguments`. If those are bad, the other ranks are told instead.
pub fn collectively<T>(
    file: &weftio::File,
    arguments: Result<T>,
    call: impl FnOnce(T) -> Result<()>,
) -> Result<()> {
    arguments.map_or_else(|error| file.agree_on_error(Err(error)), call)
}
