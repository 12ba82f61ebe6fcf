//! Errors that have both a system error number and words of their own.
//!
//! A backend makes one with [`explained`] where the system's text would mislead. The layers above
//! get the number back with [`errno_of`], to choose an MPI error class or RFIO's code.

use std::{error, fmt, io};

#[derive(Debug)]
struct Explained {
    errno: i32,
    message: String,
}

impl fmt::Display for Explained {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl error::Error for Explained {}

/// An error that reads as `message` and has the kind and the number of `errno`.
pub(crate) fn explained(errno: i32, message: impl Into<String>) -> io::Error {
    let kind = io::Error::from_raw_os_error(errno).kind();
    let message = message.into();
    io::Error::new(kind, Explained { errno, message })
}

/// The system error number behind a device's error, if it has one. Unlike
/// [`io::Error::raw_os_error`], this also knows errors with a message of their own, such as a
/// remote server's.
///
/// For a remote file, `EHOSTUNREACH` means an unknown host, `ECONNREFUSED` that no server answered
/// the open, `ECOMM` or `ETIMEDOUT` that it failed later, and `ELIBACC` a missing client library.
pub fn errno_of(error: &io::Error) -> Option<i32> {
    let explained = || Some(error.get_ref()?.downcast_ref::<Explained>()?.errno);
    error.raw_os_error().or_else(explained)
}
