//! What goes into `serrno`, and the words that go with it.
//!
//! A code is an `errno` value, or one of RFIO's own, which start at 1001 and mostly concern
//! servers. The C interface stores it in `serrno`, and gives the words for `rfio_serror`.

use std::ffi::{OsStr, c_int};
use std::{error, fmt, io};

use weftio_adio::errno_of;

/// The host is unknown.
pub const SENOSHOST: c_int = 1001;
/// No server answers on the port.
pub const SENOSSERV: c_int = 1002;
/// A fault in weftio itself.
pub const SEINTERNAL: c_int = 1015;
/// The server stopped answering.
pub const SECOMERR: c_int = 1018;

/// A failed call: a code for `serrno`, and a message that names the file.
///
/// ```
/// use weftio_rfio::{Error, SENOSHOST, close, describe};
///
/// assert_eq!(close(-1).unwrap_err().code(), libc::EBADF);
/// assert_eq!(Error::new(SENOSHOST).to_string(), describe(SENOSHOST));
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    code: c_int,
    message: String,
}

impl Error {
    /// An error that concerns no file in particular.
    pub fn new(code: c_int) -> Self {
        Self {
            code,
            message: describe(code),
        }
    }

    /// The value for `serrno`: an `errno`, or one of RFIO's own codes.
    pub fn code(&self) -> c_int {
        self.code
    }

    pub(crate) fn of_file(name: &OsStr, remote: bool, cause: &io::Error) -> Self {
        let code = match errno_of(cause).unwrap_or(libc::EIO) {
            libc::EHOSTUNREACH if remote => SENOSHOST,
            libc::ECONNREFUSED if remote => SENOSSERV,
            libc::ECOMM | libc::ETIMEDOUT if remote => SECOMERR,
            errno => errno,
        };
        let (name, words) = (name.display(), describe(code));
        let message = match cause.raw_os_error() {
            Some(_) => format!("{name}: {words}"),
            None => format!("{name}: {words}: {cause}"),
        };
        Self { code, message }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl error::Error for Error {}

/// The meaning of a value of `serrno`, in the C library's words if it is an `errno`. [`Error`] has
/// an example.
pub fn describe(code: c_int) -> String {
    let words = match code {
        0 => "No error",
        SENOSHOST => "Host not known",
        SENOSSERV => "Service not known",
        SEINTERNAL => "Internal error",
        SECOMERR => "Communication error",
        errno => return strerror(errno),
    };
    words.to_owned()
}

/// The C library's words, which programs may compare with, without the number that Rust adds.
fn strerror(errno: c_int) -> String {
    let text = io::Error::from_raw_os_error(errno).to_string();
    text.replace(&format!(" (os error {errno})"), "")
}
