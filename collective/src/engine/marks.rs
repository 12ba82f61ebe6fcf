//! Which bytes of a window are in use: a bitmap that the ranks of a node fill together.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use weftio_datatype::{Selection, to_usize};

/// One bit for each *grain* of a window: the largest power of two that divides all offsets.
#[derive(Debug, Clone, Copy)]
pub(super) struct Marks<'a> {
    words: &'a [AtomicU64],
    grain_shift: u32,
}

impl<'a> Marks<'a> {
    pub fn new(words: &'a [AtomicU64], window_len: u64, grain_shift: u32) -> Self {
        Self {
            words: &words[..to_usize((window_len >> grain_shift).div_ceil(64))],
            grain_shift,
        }
    }

    /// Marks the bytes of `file`, in a window that starts at `offset`.
    pub fn mark_selection(&self, offset: u64, file: Selection<'_>) {
        let mut marker = self.marker();
        file.for_each_piece(|at, len| marker.mark(to_usize(at - offset), to_usize(len)));
    }

    pub fn marker(&self) -> Marker<'a> {
        Marker {
            marks: *self,
            word: 0,
            bits: 0,
        }
    }

    /// The marked stretches, as bytes from the window's start.
    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> + Clone + use<'a> {
        let (marks, mut at) = (*self, 0);
        std::iter::from_fn(move || {
            let start = marks.next_bit(at, 0)?;
            at = marks
                .next_bit(start, u64::MAX)
                .unwrap_or(marks.words.len() * 64);
            Some(start << marks.grain_shift..at << marks.grain_shift)
        })
    }

    /// Clears all marks, and returns how many bytes they stood for.
    pub fn clear(&self) -> u64 {
        let mut grains = 0;
        for word in self.words {
            let bits = word.load(Relaxed);
            if bits != 0 {
                grains += u64::from(bits.count_ones());
                word.store(0, Relaxed);
            }
        }
        grains << self.grain_shift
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

/// Collects the marks that fall in one word, so that it takes one atomic operation.
pub(super) struct Marker<'a> {
    marks: Marks<'a>,
    word: usize,
    bits: u64,
}

impl Marker<'_> {
    #[inline]
    pub fn mark(&mut self, start: usize, len: usize) {
        let (mut bit, mut left) = (
            start >> self.marks.grain_shift,
            len >> self.marks.grain_shift,
        );
        while left > 0 {
            if bit / 64 != self.word {
                self.flush();
                self.word = bit / 64;
            }
            let count = left.min(64 - bit % 64);
            self.bits |= u64::MAX >> (64 - count) << (bit % 64);
            (bit, left) = (bit + count, left - count);
        }
    }

    #[inline]
    fn flush(&mut self) {
        if self.bits != 0 {
            self.marks.words[self.word].fetch_or(std::mem::take(&mut self.bits), Relaxed);
        }
    }
}

impl Drop for Marker<'_> {
    fn drop(&mut self) {
        self.flush();
    }
}
