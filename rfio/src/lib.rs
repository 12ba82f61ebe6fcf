//! RFIO's calls over weftio's device layer: files with a position, behind small integers.

mod error;
mod file;
mod name;
mod table;

pub use error::{Error, SECOMERR, SEINTERNAL, SENOSHOST, SENOSSERV, describe};
pub use table::{close, open, read, seek, write};
