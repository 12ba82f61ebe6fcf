//! Access modes (MPI 4.1, §14.2.1).
//!
//! `File::open` checks the combination of bits, and each later call asks whether they allow it.

use crate::error::{Error, ErrorClass, Result};
use crate::host::sys;

bitflags::bitflags! {
    /// How a file is opened (MPI 4.1, §14.2.1). The bits are those of the host's `MPI_MODE_*`.
    ///
    /// A mode has exactly one of `RDONLY`, `RDWR` and `WRONLY`. [`File::open`](crate::File::open)
    /// refuses any other with [`ErrorClass::Amode`].
    ///
    /// ```
    /// use weftio::Amode;
    ///
    /// let new_file = Amode::WRONLY | Amode::CREATE | Amode::EXCL;
    /// assert!(new_file.contains(Amode::CREATE));
    /// ```
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct Amode: i32 {
        /// Read only.
        const RDONLY = sys::W_MODE_RDONLY;
        /// Read and write.
        const RDWR = sys::W_MODE_RDWR;
        /// Write only.
        const WRONLY = sys::W_MODE_WRONLY;
        /// Create the file if it does not exist.
        const CREATE = sys::W_MODE_CREATE;
        /// With `CREATE`: fail if the file exists.
        const EXCL = sys::W_MODE_EXCL;
        /// Delete the file when it is closed.
        const DELETE_ON_CLOSE = sys::W_MODE_DELETE_ON_CLOSE;
        /// Nobody else will have the file open.
        const UNIQUE_OPEN = sys::W_MODE_UNIQUE_OPEN;
        /// Only the shared file pointer will be used.
        const SEQUENTIAL = sys::W_MODE_SEQUENTIAL;
        /// All file pointers start at the end of the file.
        const APPEND = sys::W_MODE_APPEND;
    }
}

impl Amode {
    pub(crate) fn reads(self) -> bool {
        !self.contains(Self::WRONLY)
    }

    pub(crate) fn writes(self) -> bool {
        !self.contains(Self::RDONLY)
    }

    /// Refuses the combinations of bits that the standard calls erroneous.
    pub(crate) fn check(self) -> Result<()> {
        let problem = if (self & (Self::RDONLY | Self::RDWR | Self::WRONLY))
            .bits()
            .count_ones()
            != 1
        {
            "needs exactly one of MPI_MODE_RDONLY, MPI_MODE_RDWR and MPI_MODE_WRONLY"
        } else if self.contains(Self::RDONLY) && self.intersects(Self::CREATE | Self::EXCL) {
            "has MPI_MODE_CREATE or MPI_MODE_EXCL with MPI_MODE_RDONLY"
        } else if self.contains(Self::RDWR | Self::SEQUENTIAL) {
            "has MPI_MODE_SEQUENTIAL with MPI_MODE_RDWR"
        } else {
            return Ok(());
        };
        Err(Error::new(
            ErrorClass::Amode,
            format!("the access mode {problem}"),
        ))
    }
}
