//! The ways in which a compressed field's stream can be wrong, for the decoder to report.

use std::io;

use super::MAX_ROW;
use crate::Name;

/// Why a compressed field cannot be expanded. Its message names the article and the cause.
///
/// It travels inside an [`io::Error`] of kind [`InvalidData`](io::ErrorKind::InvalidData), and so
/// inside [`Error::Io`](crate::Error::Io). [`Damage::of`] tells it from a failure of the storage.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("compressed article {name} is damaged: {fault}")]
pub struct Damage {
    pub(super) name: Name,
    pub(super) fault: Fault,
}

impl Damage {
    /// The damage that `error` reports, if any.
    pub fn of(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }

    /// The damaged article.
    pub fn name(&self) -> Name {
        self.name
    }
}

impl From<Damage> for io::Error {
    fn from(damage: Damage) -> Self {
        Self::new(io::ErrorKind::InvalidData, damage)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(super) enum Fault {
    #[error("the bytes of its signature are reversed")]
    Signature,
    #[error("its type of compression is {0}, not 1 to 3")]
    Type(u32),
    #[error("it holds no values")]
    NoValues,
    #[error("{count} values do not make whole planes of {nx} by {ny}")]
    Shape { count: u32, nx: u32, ny: u32 },
    #[error("its rows have {0} values, over the limit of {MAX_ROW}")]
    LongRow(u32),
    #[error("a plane has mode {0}, not 0 to 6 or 8")]
    Mode(u32),
    #[error("a plane holds the code {0}, which stands for no value")]
    Code(u32),
    #[error("a plane has more codes than values")]
    TooManyCodes,
    #[error("a plane has fewer codes than values")]
    TooFewCodes,
    #[error("it ends before its last value")]
    CutShort,
    #[error("{0} words follow its last value")]
    Leftover(u64),
}
