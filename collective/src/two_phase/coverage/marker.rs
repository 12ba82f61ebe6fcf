//! Sets bits in a coverage bitmap, for a rank's own pieces or those of another node's message.
//!
//! A node's ranks mark one bitmap at once, so each word takes an atomic operation. A short pattern
//! that repeats is *stamped*: turned into whole words of bits, instead of marked piece by piece.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::CoverageBitmap;

/// Fewer copies of a pattern are marked more quickly one by one.
const FEWEST_STAMPED: usize = 32;

/// Collects the marks that fall in one word, so that it takes one atomic operation.
pub(in crate::two_phase) struct Marker<'a> {
    coverage: CoverageBitmap<'a>,
    word: usize,
    bits: u64,
}

impl<'a> Marker<'a> {
    pub(super) fn new(coverage: CoverageBitmap<'a>) -> Self {
        Self {
            coverage,
            word: 0,
            bits: 0,
        }
    }

    /// Marks `count` copies of the ascending pieces of `pattern`, each `stride` after the last.
    #[inline]
    pub fn mark_copies(
        &mut self,
        pattern: impl Iterator<Item = Range<usize>> + Clone,
        count: usize,
        stride: usize,
    ) {
        let shift = self.coverage.granularity_shift;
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
            start >> self.coverage.granularity_shift,
            len >> self.coverage.granularity_shift,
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
            self.coverage.words[self.word].fetch_or(std::mem::take(&mut self.bits), Relaxed);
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
