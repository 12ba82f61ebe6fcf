//! The setting that chooses between weftio's rules and MésoNH's, where a program could tell them
//! apart. [`IoComm`](crate::IoComm) holds the choice.

use std::env;
use std::os::unix::ffi::OsStrExt;

use crate::Result;
use crate::keyword::Keyword;

const VARIABLE: &str = "WEFTIO_MESONH_RULES";

/// Whose rules hold where the two differ. `WEFTIO_MESONH_RULES` is `weftio` or `mesonh`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Rules {
    /// A file goes one way and must exist to be read, splits and shapes are checked, a new index
    /// suits every LFI library, and `OPEN_ll` has the defaults of Fortran's `OPEN`.
    #[default]
    Weftio,
    /// An open file goes both ways and is created if absent, an unknown split means a whole field,
    /// one rank stores any shape, a new index has room for the predicted articles, and `OPEN_ll`
    /// has the model's defaults.
    MesoNh,
}

impl Rules {
    pub(crate) fn from_environment() -> Result<Self> {
        match env::var_os(VARIABLE).filter(|value| !value.is_empty()) {
            None => Ok(Self::default()),
            Some(value) => Self::parse(value.as_bytes()).map_err(|error| error.about(VARIABLE)),
        }
    }
}
