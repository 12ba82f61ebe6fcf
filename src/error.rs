//! Errors, each with its MPI class, the file and the cause.
//!
//! Every fallible call of the crate returns an [`Error`]. Device failures and bad datatypes are
//! converted here, and the C interface turns the result into a code with `host::codes`.

use std::ffi::{OsStr, c_int};
use std::{fmt, io};

use weftio_adio::Failure;
use weftio_collective::SharedError;
use weftio_datatype::TypeError;

use crate::host::sys;

/// The result of a file operation.
pub type Result<T> = std::result::Result<T, Error>;

macro_rules! error_classes {
    ($($variant:ident => $name:literal $($number:ident)?,)+) => {
        /// The error classes of MPI 4.1, §9.4 and §14.8, that weftio raises, and one of its own,
        /// `TimedOut`. [`Error`] has an example.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum ErrorClass {
            $(#[doc = concat!("`", $name, "`.")] $variant,)+
        }

        impl ErrorClass {
            const ALL: &[Self] = &[$(Self::$variant,)+];

            /// The name of the class in C.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }

            /// The host's number for the class, unless the class is weftio's own.
            pub(crate) fn standard_number(self) -> Option<c_int> {
                match self { $(Self::$variant => None$(.or(Some(sys::$number)))?,)+ }
            }
        }
    };
}

error_classes! {
    Access => "MPI_ERR_ACCESS" W_ERR_ACCESS,
    Amode => "MPI_ERR_AMODE" W_ERR_AMODE,
    Arg => "MPI_ERR_ARG" W_ERR_ARG,
    BadFile => "MPI_ERR_BAD_FILE" W_ERR_BAD_FILE,
    Buffer => "MPI_ERR_BUFFER" W_ERR_BUFFER,
    Comm => "MPI_ERR_COMM" W_ERR_COMM,
    Conversion => "MPI_ERR_CONVERSION" W_ERR_CONVERSION,
    Count => "MPI_ERR_COUNT" W_ERR_COUNT,
    DupDatarep => "MPI_ERR_DUP_DATAREP" W_ERR_DUP_DATAREP,
    File => "MPI_ERR_FILE" W_ERR_FILE,
    FileExists => "MPI_ERR_FILE_EXISTS" W_ERR_FILE_EXISTS,
    FileInUse => "MPI_ERR_FILE_IN_USE" W_ERR_FILE_IN_USE,
    Info => "MPI_ERR_INFO" W_ERR_INFO,
    Intern => "MPI_ERR_INTERN" W_ERR_INTERN,
    Io => "MPI_ERR_IO" W_ERR_IO,
    NoMem => "MPI_ERR_NO_MEM" W_ERR_NO_MEM,
    NoSpace => "MPI_ERR_NO_SPACE" W_ERR_NO_SPACE,
    NoSuchFile => "MPI_ERR_NO_SUCH_FILE" W_ERR_NO_SUCH_FILE,
    NotSame => "MPI_ERR_NOT_SAME" W_ERR_NOT_SAME,
    Other => "MPI_ERR_OTHER" W_ERR_OTHER,
    Quota => "MPI_ERR_QUOTA" W_ERR_QUOTA,
    ReadOnly => "MPI_ERR_READ_ONLY" W_ERR_READ_ONLY,
    Request => "MPI_ERR_REQUEST" W_ERR_REQUEST,
    TimedOut => "MPI_ERR_TIMEDOUT",
    Type => "MPI_ERR_TYPE" W_ERR_TYPE,
    UnsupportedDatarep => "MPI_ERR_UNSUPPORTED_DATAREP" W_ERR_UNSUPPORTED_DATAREP,
    UnsupportedOperation => "MPI_ERR_UNSUPPORTED_OPERATION" W_ERR_UNSUPPORTED_OPERATION,
}

impl ErrorClass {
    /// Whether only calls on files raise this class, so that no error of the host's can have it.
    pub(crate) fn is_about_files(self) -> bool {
        use ErrorClass::{Arg, Buffer, Comm, Count, Info, Intern, NoMem, Other, Request, Type};
        !matches!(
            self,
            Arg | Buffer | Comm | Count | Info | Intern | NoMem | Other | Request | Type
        )
    }

    fn of_errno(errno: i32) -> Self {
        match errno {
            libc::ENOENT => Self::NoSuchFile,
            libc::EEXIST => Self::FileExists,
            libc::EACCES | libc::EPERM => Self::Access,
            libc::EROFS => Self::ReadOnly,
            libc::ENOSPC => Self::NoSpace,
            libc::EDQUOT => Self::Quota,
            libc::ENAMETOOLONG | libc::ENOTDIR | libc::EISDIR | libc::ELOOP => Self::BadFile,
            libc::EBUSY | libc::ETXTBSY => Self::FileInUse,
            libc::ENOMEM => Self::NoMem,
            libc::EFAULT => Self::Buffer,
            libc::EOPNOTSUPP | libc::ESPIPE => Self::UnsupportedOperation,
            _ => Self::Io,
        }
    }
}

/// A failed operation, with its class (MPI 4.1, §14.8), its cause and the file's name.
///
/// Errors are always returned, as under `MPI_ERRORS_RETURN`, the default for files
/// (MPI 4.1, §14.7).
///
/// ```
/// use weftio::{Error, ErrorClass};
///
/// let error = Error::new(ErrorClass::NoSpace, "the disk is full").in_file("out.dat".as_ref());
/// assert_eq!(error.class().name(), "MPI_ERR_NO_SPACE");
/// assert_eq!((error.cause(), error.rank()), ("the disk is full", None));
/// assert_eq!(error.to_string(), "'out.dat': the disk is full");
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone, PartialEq, Eq)]
struct Details {
    class: ErrorClass,
    cause: String,
    file: Option<String>,
    rank: Option<usize>,
}

impl Error {
    /// An error of `class` on this rank.
    #[cold]
    pub fn new(class: ErrorClass, cause: impl Into<String>) -> Self {
        Self(Box::new(Details {
            class,
            cause: cause.into(),
            file: None,
            rank: None,
        }))
    }

    /// The MPI error class.
    pub fn class(&self) -> ErrorClass {
        self.0.class
    }

    /// What went wrong, without the file's name.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// The rank on which the error arose, if a collective call has brought it here from another.
    pub fn rank(&self) -> Option<usize> {
        self.0.rank
    }

    /// Names the file, unless one is named already.
    #[must_use]
    pub fn in_file(mut self, name: &OsStr) -> Self {
        self.0
            .file
            .get_or_insert_with(|| name.to_string_lossy().into_owned());
        self
    }

    fn on_rank(mut self, rank: Option<usize>) -> Self {
        self.0.rank = rank;
        self
    }
}

impl SharedError for Error {
    fn code(&self) -> i64 {
        self.class() as i64
    }

    fn text(&self) -> &str {
        self.cause()
    }

    fn told_by(rank: usize, code: i64, text: String) -> Self {
        let class = ErrorClass::ALL.iter().find(|&&class| class as i64 == code);
        Self::new(*class.unwrap_or(&ErrorClass::Intern), text).on_rank(Some(rank))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .file
            .iter()
            .try_for_each(|file| write!(formatter, "'{file}': "))?;
        formatter.write_str(&self.0.cause)?;
        self.0
            .rank
            .iter()
            .try_for_each(|rank| write!(formatter, " (on rank {rank})"))
    }
}

impl std::error::Error for Error {}

impl From<Failure> for Error {
    fn from(Failure { errno, text, rank }: Failure) -> Self {
        Self::new(
            errno.map_or(ErrorClass::TimedOut, ErrorClass::of_errno),
            text,
        )
        .on_rank(rank)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Failure::from(error).into()
    }
}

impl From<TypeError> for Error {
    fn from(error: TypeError) -> Self {
        Self::new(ErrorClass::Type, error.to_string())
    }
}
