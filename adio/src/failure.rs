//! Device errors in a form that every rank can be told.
//!
//! An `io::Error` can be neither cloned nor sent, so an access ends with a [`Failure`] instead.

use std::io;

use crate::{LockTimeout, errno_of};

/// Why an access failed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Failure {
    /// The system's error number, or `None` if a lock was not granted in time.
    pub errno: Option<i32>,
    /// The cause, in words.
    pub text: String,
    /// The rank that it happened on, unless it is this one.
    pub rank: Option<usize>,
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        let fallback = if error.kind() == io::ErrorKind::Unsupported {
            libc::EOPNOTSUPP
        } else {
            libc::EIO
        };
        let errno = (!LockTimeout::is(&error)).then(|| errno_of(&error).unwrap_or(fallback));
        Self {
            errno,
            text: error.to_string(),
            rank: None,
        }
    }
}
