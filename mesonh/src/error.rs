//! Failures, with the numbers by which MésoNH knows them.

use std::fmt::Display;
use std::io;
use std::path::Path;

use weftio::ErrorClass;
use weftio_lfi::{self as lfi, Damage, FieldFault};

/// The result of a routine.
pub type Result<T> = std::result::Result<T, Error>;

/// A value of `KRESP` or `IOSTAT`. Other positive ones come from Fortran or from the system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Code(pub i32);

#[expect(missing_docs, reason = "docs/mesonh.md has the table")]
impl Code {
    pub const IO: Self = Self(libc::EIO);
    pub const BAD_ARGUMENT: Self = Self(99);
    pub const NO_UNIT: Self = Self(-1);
    pub const NOTHING_TO_CLOSE: Self = Self(-3);
    pub const NO_FILE: Self = Self(-9);
    pub const NOT_LFI: Self = Self(-10);
    pub const BAD_NAME: Self = Self(-15);
    pub const INDEX_FULL: Self = Self(-17);
    pub const BLANK_NAME: Self = Self(-18);
    pub const WRONG_RIM: Self = Self(-30);
    pub const NO_VALUES: Self = Self(-40);
    pub const TOO_LONG_TO_WRITE: Self = Self(-43);
    pub const OPEN_EMPTY_NAME: Self = Self(-45);
    pub const BAD_GRID: Self = Self(-46);
    pub const NO_ARTICLE: Self = Self(-47);
    pub const TOO_LONG_TO_READ: Self = Self(-48);
    pub const OPEN_LONG_NAME: Self = Self(-49);
    pub const WRITE_NEGATIVE_COMMENT: Self = Self(-55);
    pub const READ_LONG_COMMENT: Self = Self(-56);
    pub const WRITE_LONG_COMMENT: Self = Self(-57);
    pub const READ_NEGATIVE_COMMENT: Self = Self(-58);
    pub const CLOSE_EMPTY_NAME: Self = Self(-59);
    pub const CLOSE_LONG_NAME: Self = Self(-60);
    pub const NOT_OPEN: Self = Self(-61);
    pub const WRONG_SIZE: Self = Self(-63);
    pub const BAD_FILE_TYPE: Self = Self(-66);
    // MésoNH has no numbers for the rest.
    pub const COMPRESSED: Self = Self(-100);
    pub const OUT_OF_RANGE: Self = Self(-101);
    pub const BAD_SPLIT: Self = Self(-102);
}

/// Why a routine failed. All ranks get the same one.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// The number for Fortran.
    pub code: Code,
    /// The file and the cause.
    pub message: String,
}

impl Code {
    /// An error with this code.
    pub fn because(self, cause: impl Display) -> Error {
        Error {
            code: self,
            message: cause.to_string(),
        }
    }
}

impl Error {
    /// Says what the error is about.
    pub(crate) fn about(self, subject: impl Display) -> Self {
        self.code.because(format_args!("{subject}: {self}"))
    }

    pub(crate) fn in_file(self, path: &Path) -> Self {
        self.about(path.display())
    }

    /// A label that the caller gave is wrong.
    pub(crate) fn bad_label(fault: FieldFault) -> Self {
        let code = match fault {
            FieldFault::CommentLength(..0) => Code::WRITE_NEGATIVE_COMMENT,
            FieldFault::CommentLength(_) => Code::WRITE_LONG_COMMENT,
            _ => Code::BAD_GRID,
        };
        code.because(fault)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        if Damage::of(&error).is_some() {
            return Code::COMPRESSED.because(error);
        }
        let error = match error.downcast::<Self>() {
            Ok(own) => return own,
            Err(error) => error,
        };
        match error.downcast::<weftio::Error>() {
            Ok(cause) => cause.into(),
            Err(error) => error.raw_os_error().map_or(Code::IO, Code).because(error),
        }
    }
}

impl From<weftio::Error> for Error {
    fn from(error: weftio::Error) -> Self {
        let code = match error.class() {
            ErrorClass::NoSuchFile => Code::NO_FILE,
            ErrorClass::Access => Code(libc::EACCES),
            ErrorClass::NoSpace => Code(libc::ENOSPC),
            ErrorClass::Quota => Code(libc::EDQUOT),
            ErrorClass::ReadOnly => Code(libc::EROFS),
            _ => Code::IO,
        };
        code.because(error.cause())
    }
}

impl From<lfi::Error> for Error {
    fn from(error: lfi::Error) -> Self {
        use lfi::Error::*;
        let code = match error {
            Io(cause) => return cause.into(),
            Interrupted => Code::IO,
            BadName { ref name, .. } if name.is_empty() => Code::BLANK_NAME,
            BadName { .. } => Code::BAD_NAME,
            NoSuchArticle(_) => Code::NO_ARTICLE,
            BadLength(..) => Code::TOO_LONG_TO_WRITE,
            IndexFull(_) => Code::INDEX_FULL,
            BadField(_, FieldFault::Grid(_)) => Code::BAD_GRID,
            BadField(_, FieldFault::CommentLength(..0)) => Code::READ_NEGATIVE_COMMENT,
            BadField(_, FieldFault::CommentLength(_)) => Code::READ_LONG_COMMENT,
            BadField(_, FieldFault::NoValues) => Code::WRONG_SIZE,
            NotLfi(_) | Truncated { .. } | Corrupt(_) | BadField(..) => Code::NOT_LFI,
            Compressed(_) => Code::COMPRESSED,
        };
        code.because(error)
    }
}
