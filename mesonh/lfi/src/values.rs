//! A field's values, read in the same way whether they are plain or compressed. `FMREAD` and
//! `weftio lfi` get them from [`Index::open_field`](crate::Index::open_field).

use std::io;
use std::ops::Range;

use crate::{Compressed, Storage, Words};

/// The values of a field, first index fastest.
///
/// The methods are those of [`Words`]. They give one word a value, which for a compressed field
/// holds the bits of a binary64 real, just as if the field had been expanded in the file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Values {
    /// The file holds one word a value.
    Plain(Words),
    /// The file holds a bit stream.
    Compressed(Compressed),
}

impl Values {
    /// How many values there are. If they are compressed, the file's size does not bound this.
    pub fn count(self) -> u64 {
        match self {
            Self::Plain(words) => words.count,
            Self::Compressed(compressed) => compressed.count(),
        }
    }

    /// Reads those of the values in `range` that exist.
    ///
    /// Each call goes through a compressed field from its start, so use [`pieces`](Self::pieces)
    /// to read all of it in parts.
    pub fn read(self, storage: &impl Storage, range: Range<u64>) -> io::Result<Vec<i64>> {
        if let Self::Plain(words) = self {
            return words.read(storage, range);
        }
        let size = |count: u64| usize::try_from(count.min(self.count())).map_err(io::Error::other);
        let mut before = size(range.start)?;
        let wanted = size(range.end)?.saturating_sub(before);
        let mut values = Vec::new();
        for piece in self.pieces(storage) {
            let piece = piece?;
            // Reserving after the first piece spares a damaged stream's claim any memory.
            let missing = wanted - values.len();
            values.try_reserve_exact(missing)?;
            values.extend(piece.iter().skip(before).take(missing));
            before = before.saturating_sub(piece.len());
            if values.len() == wanted {
                break;
            }
        }
        Ok(values)
    }

    /// Reads all the values, in pieces of bounded size.
    pub fn pieces(self, storage: &impl Storage) -> impl Iterator<Item = io::Result<Vec<i64>>> {
        let word = |real: f64| real.to_bits().cast_signed();
        let pieces: Box<dyn Iterator<Item = _>> = match self {
            Self::Plain(words) => Box::new(words.pieces(storage)),
            Self::Compressed(compressed) => Box::new(
                compressed
                    .pieces(storage)
                    .map(move |reals| Ok(reals?.into_iter().map(word).collect())),
            ),
        };
        pieces
    }
}
