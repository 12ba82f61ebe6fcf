//! Which bytes of a round range are in use: a bitmap that the ranks of a node fill together.
//!
//! The pipeline needs it for a write that may have holes, and to tell another node which bytes are
//! sent or wanted. A *mark* is a set bit. It takes the place of the offset lists that ROMIO's ranks
//! exchange, and its size does not depend on the number of pieces.

mod blend;
mod marker;
#[cfg(test)]
mod tests;

use std::iter;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use weftio_adio::{ExtentList, ExtentStats};
use weftio_datatype::{Selection, to_usize};

use self::blend::copy_marked;
use self::marker::Marker;

/// One bit for each unit of a round range. The unit's size, the *granularity*, is the largest power
/// of two that divides all offsets.
#[derive(Debug, Clone, Copy)]
pub(super) struct CoverageBitmap<'a> {
    words: &'a [AtomicU64],
    granularity_shift: u32,
}

impl<'a> CoverageBitmap<'a> {
    pub fn new(words: &'a [AtomicU64], round_len: u64, granularity_shift: u32) -> Self {
        Self {
            words: &words[..to_usize((round_len >> granularity_shift).div_ceil(64))],
            granularity_shift,
        }
    }

    /// Marks the bytes of `extents`, in a round range that starts at `offset`.
    pub fn mark_selection(&self, offset: u64, extents: Selection<'_>) {
        let mut marker = self.marker();
        let within =
            |piece: Range<u64>| to_usize(piece.start - offset)..to_usize(piece.end - offset);
        extents.for_each_copies(|copies| {
            let (count, stride) = (to_usize(copies.count()), to_usize(copies.stride()));
            marker.mark_copies(copies.pattern().map(within), count, stride);
        });
    }

    pub fn marker(&self) -> Marker<'a> {
        Marker::new(*self)
    }

    /// Clears all marks, and returns how many bytes they stood for.
    pub fn clear(&self) -> u64 {
        let mut units = 0;
        for word in self.words {
            let bits = word.load(Relaxed);
            if bits != 0 {
                units += u64::from(bits.count_ones());
                word.store(0, Relaxed);
            }
        }
        units << self.granularity_shift
    }

    /// The first bit from `from` on that is set once `flip` is applied.
    #[inline]
    fn next_bit(&self, from: usize, flip: u64) -> Option<usize> {
        let (mut word, mut mask) = (from / 64, u64::MAX << (from % 64));
        loop {
            let bits = (self.words.get(word)?.load(Relaxed) ^ flip) & mask;
            if bits != 0 {
                return Some(word * 64 + bits.trailing_zeros() as usize);
            }
            (word, mask) = (word + 1, u64::MAX);
        }
    }
}

impl ExtentList for CoverageBitmap<'_> {
    fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        let mut at = 0;
        iter::from_fn(move || {
            let start = self.next_bit(at, 0)?;
            at = self
                .next_bit(start, u64::MAX)
                .unwrap_or(self.words.len() * 64);
            Some(start << self.granularity_shift..at << self.granularity_shift)
        })
    }

    fn stats(&self) -> Option<ExtentStats> {
        let start = self.next_bit(0, 0)?;
        let (mut end, mut units, mut runs, mut before) = (0, 0, 0, 0);
        for (index, word) in self.words.iter().enumerate() {
            let bits = word.load(Relaxed);
            if bits != 0 {
                end = (index + 1) * 64 - bits.leading_zeros() as usize;
                units += u64::from(bits.count_ones());
                runs += u64::from((bits & !(bits << 1 | before >> 63)).count_ones());
            }
            before = bits;
        }
        Some(ExtentStats {
            span: start << self.granularity_shift..end << self.granularity_shift,
            bytes: units << self.granularity_shift,
            runs,
        })
    }

    fn overlay(&self, image: &[u8], span: Range<usize>, target: &mut [u8]) {
        let (granularity, word_bytes) = (1 << self.granularity_shift, 64 << self.granularity_shift);
        for index in span.start / word_bytes..span.end.div_ceil(word_bytes) {
            let first = index * word_bytes;
            let part = first.max(span.start)..span.end.min(first + word_bytes);
            let bits = self.words[index].load(Relaxed) >> ((part.start - first) / granularity);
            let target = &mut target[part.start - span.start..part.end - span.start];
            copy_marked(&image[part], target, bits, granularity);
        }
    }
}
