//! The memory side of a read or a write, which every layer above the device passes on.

use weftio_datatype::{Sink, Source};

/// Which way the bytes go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// From the file.
    Read,
    /// To the file.
    Write,
}

/// The memory side of an access.
#[derive(Debug)]
pub enum Data<'a> {
    /// Where a read puts its bytes.
    Read(Sink<'a>),
    /// Where a write takes its bytes.
    Write(Source<'a>),
}

impl Data<'_> {
    /// No bytes, for a rank that only takes part in a collective call.
    pub fn empty(direction: Direction) -> Self {
        match direction {
            Direction::Read => Self::Read(Sink::from(&mut [][..])),
            Direction::Write => Self::Write(Source::from(&[][..])),
        }
    }

    /// Which way its bytes go.
    #[inline]
    pub fn direction(&self) -> Direction {
        match self {
            Self::Read(_) => Direction::Read,
            Self::Write(_) => Direction::Write,
        }
    }

    /// All but the first `bytes`.
    #[inline]
    pub fn skip(&mut self, bytes: u64) -> Data<'_> {
        match self {
            Self::Read(sink) => Data::Read(sink.skip(bytes)),
            Self::Write(source) => Data::Write(source.skip(bytes)),
        }
    }
}
