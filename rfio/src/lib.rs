//! RFIO's calls over weftio's device layer: files with a position, behind small integers.
//!
//! RFIO is the remote file interface of CERN's CASTOR. Its calls mirror POSIX's, and report
//! failures in a variable named `serrno`. They are no part of MPI, and this crate needs none. The C
//! symbols `rfio_open` and so on are thin wrappers around the functions here.
//!
//! A name is a local path, or names a file on an XRootD server: `host:/path`, `rfio://host/path` or
//! `root://host//path`.
//!
//! ```
//! # fn main() -> Result<(), weftio_rfio::Error> {
//! use weftio_rfio::{close, open, read, seek, write};
//!
//! let path = std::env::temp_dir().join(format!("rfio-example-{}", std::process::id()));
//! let descriptor = open(path.as_os_str(), libc::O_RDWR | libc::O_CREAT, 0o644)?;
//! assert_eq!(write(descriptor, b"warp and weft")?, 13);
//! assert_eq!(seek(descriptor, -4, libc::SEEK_END)?, 9);
//!
//! let mut word = [0; 8];
//! assert_eq!(read(descriptor, &mut word)?, 4);
//! assert_eq!(&word[..4], b"weft");
//! close(descriptor)?;
//! # std::fs::remove_file(path).unwrap();
//! # Ok(())
//! # }
//! ```

mod error;
mod file;
mod name;
mod table;

pub use error::{Error, SECOMERR, SEINTERNAL, SENOSHOST, SENOSSERV, describe};
pub use table::{close, open, read, seek, write};
