//! Which bytes of a window are in use: a bitmap that the ranks of a node fill together.

use std::iter;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use weftio_adio::{Outline, Stencil};
use weftio_datatype::{Selection, to_usize};

use super::blend::copy_marked;

/// Fewer copies of a pattern are marked more quickly one by one.
const FEWEST_STAMPED: usize = 32;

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
        let within =
            |piece: Range<u64>| to_usize(piece.start - offset)..to_usize(piece.end - offset);
        file.for_each_copies(|copies| {
            let (count, stride) = (to_usize(copies.count()), to_usize(copies.stride()));
            marker.mark_copies(copies.pattern().map(within), count, stride);
        });
    }

    pub fn marker(&self) -> Marker<'a> {
        Marker {
            marks: *self,
            word: 0,
            bits: 0,
        }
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

impl Stencil for Marks<'_> {
    fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        let mut at = 0;
        iter::from_fn(move || {
            let start = self.next_bit(at, 0)?;
            at = self
                .next_bit(start, u64::MAX)
                .unwrap_or(self.words.len() * 64);
            Some(start << self.grain_shift..at << self.grain_shift)
        })
    }

    fn outline(&self) -> Option<Outline> {
        let start = self.next_bit(0, 0)?;
        let (mut end, mut grains, mut runs, mut before) = (0, 0, 0, 0);
        for (index, word) in self.words.iter().enumerate() {
            let bits = word.load(Relaxed);
            if bits != 0 {
                end = (index + 1) * 64 - bits.leading_zeros() as usize;
                grains += u64::from(bits.count_ones());
                runs += u64::from((bits & !(bits << 1 | before >> 63)).count_ones());
            }
            before = bits;
        }
        Some(Outline {
            span: start << self.grain_shift..end << self.grain_shift,
            bytes: grains << self.grain_shift,
            runs,
        })
    }

    fn overlay(&self, image: &[u8], span: Range<usize>, target: &mut [u8]) {
        let (grain, word_bytes) = (1 << self.grain_shift, 64 << self.grain_shift);
        for index in span.start / word_bytes..span.end.div_ceil(word_bytes) {
            let first = index * word_bytes;
            let part = first.max(span.start)..span.end.min(first + word_bytes);
            let bits = self.words[index].load(Relaxed) >> ((part.start - first) / grain);
            let target = &mut target[part.start - span.start..part.end - span.start];
            copy_marked(&image[part], target, bits, grain);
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
    /// Marks `count` copies of the ascending pieces of `pattern`, each `stride` after the last.
    #[inline]
    pub fn mark_copies(
        &mut self,
        pattern: impl Iterator<Item = Range<usize>> + Clone,
        count: usize,
        stride: usize,
    ) {
        let shift = self.marks.grain_shift;
        if count >= FEWEST_STAMPED && stride >> shift <= 64 {
            let mut pieces = pattern
                .map(|piece| (piece.start >> shift, piece.len() >> shift))
                .peekable();
            let start = pieces.peek().map_or(0, |first| first.0);
            let bits = pieces.fold(0, |bits, (at, len)| bits | low_bits(len) << (at - start));
            return self.stamp(bits, start, count, stride >> shift);
        }
        for distance in (0..count).map(|copy| copy * stride) {
            pattern
                .clone()
                .for_each(|piece| self.mark(piece.start + distance, piece.len()));
        }
    }

    /// Sets `count` copies of `bits`, `period` apart from bit `start` on, a whole word at a time.
    fn stamp(&mut self, bits: u64, start: usize, count: usize, period: usize) {
        let repeated = (0..128)
            .step_by(period)
            .fold(0, |all, at| all | u128::from(bits) << at);
        let (mut bit, end) = (start, start + count * period);
        while bit < end {
            let len = (end - bit).min(64 - bit % 64);
            let next = repeated >> ((bit - start) % period) & u128::from(low_bits(len));
            self.add(bit, u64::try_from(next).expect("it is cut to a word"));
            bit += len;
        }
    }

    #[inline]
    fn mark(&mut self, start: usize, len: usize) {
        let (mut bit, mut left) = (
            start >> self.marks.grain_shift,
            len >> self.marks.grain_shift,
        );
        while left > 0 {
            let count = left.min(64 - bit % 64);
            self.add(bit, low_bits(count));
            (bit, left) = (bit + count, left - count);
        }
    }

    /// Sets `bits` from number `first` on. They end within its word.
    #[inline]
    fn add(&mut self, first: usize, bits: u64) {
        if first / 64 != self.word {
            self.flush();
            self.word = first / 64;
        }
        self.bits |= bits << (first % 64);
    }

    #[inline]
    fn flush(&mut self) {
        if self.bits != 0 {
            self.marks.words[self.word].fetch_or(std::mem::take(&mut self.bits), Relaxed);
        }
    }
}

/// A word with the lowest `count` bits set, from 1 to 64.
#[inline]
fn low_bits(count: usize) -> u64 {
    u64::MAX >> (64 - count)
}

impl Drop for Marker<'_> {
    fn drop(&mut self) {
        self.flush();
    }
}
