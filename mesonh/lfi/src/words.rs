//! 64-bit words in a file.

use std::io;
use std::ops::Range;

use crate::Storage;

/// Bytes in a word.
pub const WORD: u64 = 8;

/// The most words that [`Words::pieces`] holds at once.
pub(crate) const PIECE: u64 = 1 << 16;

/// The order of the bytes of a file's words. Names are never swapped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ByteOrder {
    /// The usual order, and the only one that MésoNH reads.
    Big,
    /// Made on request by Météo-France's C library.
    Little,
}

impl ByteOrder {
    /// The bytes that stand for `word` in a file.
    #[inline]
    pub fn encode(self, word: i64) -> [u8; 8] {
        match self {
            Self::Big => word.to_be_bytes(),
            Self::Little => word.to_le_bytes(),
        }
    }

    /// The word that `bytes` stand for.
    #[inline]
    pub fn decode(self, bytes: [u8; 8]) -> i64 {
        match self {
            Self::Big => i64::from_be_bytes(bytes),
            Self::Little => i64::from_le_bytes(bytes),
        }
    }

    pub(crate) fn encode_all(self, words: impl IntoIterator<Item = i64>) -> Vec<u8> {
        words
            .into_iter()
            .flat_map(|word| self.encode(word))
            .collect()
    }
}

/// Consecutive words of a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Words {
    /// How many words of the file come before the first. The format's own positions count from 1.
    pub start: u64,
    /// How many there are.
    pub count: u64,
    /// How they are stored.
    pub order: ByteOrder,
}

impl Words {
    /// The offset in bytes of the first word.
    pub fn offset(self) -> u64 {
        self.start * WORD
    }

    /// All but the first `count` words.
    #[must_use]
    pub fn skip(self, count: u64) -> Self {
        let count = count.min(self.count);
        Self {
            start: self.start + count,
            count: self.count - count,
            ..self
        }
    }

    /// Reads those of the words in `range` that exist.
    pub fn read(self, storage: &impl Storage, range: Range<u64>) -> io::Result<Vec<i64>> {
        let rest = self.skip(range.start);
        let count = rest.count.min(range.end.saturating_sub(range.start));
        let mut words = vec![[0; 8]; usize::try_from(count).map_err(io::Error::other)?];
        storage.read_at(rest.offset(), words.as_flattened_mut())?;
        Ok(words
            .into_iter()
            .map(|word| self.order.decode(word))
            .collect())
    }

    /// Reads all the words, in pieces of bounded size.
    pub fn pieces(self, storage: &impl Storage) -> impl Iterator<Item = io::Result<Vec<i64>>> {
        (0..self.count.div_ceil(PIECE)).map(move |n| self.read(storage, n * PIECE..(n + 1) * PIECE))
    }

    /// Stores `words` over the first of these words.
    ///
    /// # Panics
    /// If they do not fit.
    pub fn write(self, storage: &mut impl Storage, words: &[i64]) -> io::Result<()> {
        assert!(words.len() as u64 <= self.count, "more words than room");
        storage.write_at(self.offset(), &self.order.encode_all(words.iter().copied()))
    }
}
