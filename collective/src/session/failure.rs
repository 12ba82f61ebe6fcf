//! Device errors in a form that every rank can be told.

use std::io;

use weftio_adio::{LockTimeout, errno_of};

use crate::{Notice, Team};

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

impl Failure {
    /// This rank's failure, or else that of the lowest rank that has one. Collective.
    pub(super) fn agree(team: &mut Team, mine: Option<Self>) -> Option<Self> {
        let notice = mine.as_ref().map(|mine| Notice {
            code: mine.errno.unwrap_or(-1).into(),
            text: mine.text.clone(),
        });
        let (rank, Notice { code, text }) = team.agree(notice.as_ref())?;
        let errno = i32::try_from(code).ok().filter(|&errno| errno >= 0);
        mine.or(Some(Self {
            errno,
            text,
            rank: Some(rank),
        }))
    }
}
