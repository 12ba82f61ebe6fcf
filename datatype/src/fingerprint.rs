//! Tells whether the accesses of many ranks cover a range exactly once, without comparing pieces.
//!
//! Each rank of a collective write sends one word, its [`Fingerprint`]. If the sum shows no hole,
//! the aggregators need neither read the file first nor keep track of the bytes written.

use std::ops::{Add, Mul, Range, Sub};

use crate::to_usize;

/// A checksum of a multiset of offsets: the sum, over pieces, of g^end − g^start modulo 2^61 − 1.
///
/// The terms of pieces that touch cancel, so accesses that cover a range exactly once add up to
/// the fingerprint of that range. Counting bytes alone would let an overlap hide a hole of the
/// same size; here that takes a collision, with a chance near 2^−61. A strided type is a
/// geometric series, so the cost follows the description and not the pieces.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Fingerprint(u64);

const PRIME: u64 = (1 << 61) - 1;
/// A primitive root, so that no two offsets less than 2^61 − 2 apart have the same power.
const GENERATOR: u64 = 0x1b87_3593_cc9e_2d66;
const ONE: Fingerprint = Fingerprint(1);

/// `POWERS[i][b]` is g^(b · 256^i).
static POWERS: [[u64; 256]; 8] = {
    let mut table = [[1; 256]; 8];
    let (mut base, mut entry) = (GENERATOR, 0);
    while entry < 8 * 256 {
        let (row, digit) = (entry / 256, entry % 256);
        if digit > 0 {
            table[row][digit] = multiply(table[row][digit - 1], base);
        }
        if digit == 255 {
            base = multiply(table[row][digit], base);
        }
        entry += 1;
    }
    table
};

#[inline]
const fn reduce(value: u64) -> u64 {
    if value >= PRIME { value - PRIME } else { value }
}

#[inline]
#[expect(
    clippy::cast_possible_truncation,
    reason = "both halves have at most 61 bits"
)]
const fn multiply(a: u64, b: u64) -> u64 {
    let product = a as u128 * b as u128;
    reduce((product as u64 & PRIME) + (product >> 61) as u64)
}

#[inline]
fn power(exponent: u64) -> Fingerprint {
    let digit = |row: usize| Fingerprint(POWERS[row][usize::from(exponent.to_le_bytes()[row])]);
    let digits = 8 - exponent.leading_zeros() as usize / 8;
    (1..digits).fold(digit(0), |product, row| product * digit(row))
}

pub(crate) fn signed_power(exponent: i64) -> Fingerprint {
    power(
        exponent
            .rem_euclid((PRIME - 1).cast_signed())
            .cast_unsigned(),
    )
}

/// 1 + ratio + … + ratio^(terms − 1), by doubling.
pub(crate) fn geometric_sum(ratio: Fingerprint, terms: u64) -> Fingerprint {
    let (mut sum, mut next) = (Fingerprint(0), ONE);
    for bit in (0..u64::BITS - terms.leading_zeros()).rev() {
        (sum, next) = (sum * (ONE + next), next * next);
        if terms >> bit & 1 == 1 {
            (sum, next) = (sum + next, next * ratio);
        }
    }
    sum
}

/// Adds up the fingerprints of a long list of pieces, with two look-ups for each.
///
/// The terms whose exponents lie in one *page* of 1,024 offsets share the power of the page's start,
/// so that is multiplied in once for the page and not for each piece.
#[derive(Default)]
pub(crate) struct PieceSum {
    page: u64,
    /// The terms of that page, without the power of its start and not yet reduced.
    terms: i128,
    earlier: Fingerprint,
}

const PAGE: u64 = 1024;

/// `PAGE_POWERS[i]` is g^i.
static PAGE_POWERS: [u64; to_usize(PAGE)] = {
    let (mut table, mut entry) = ([1; to_usize(PAGE)], 1);
    while entry < table.len() {
        table[entry] = multiply(table[entry - 1], GENERATOR);
        entry += 1;
    }
    table
};

impl PieceSum {
    #[inline(always)]
    pub fn add(&mut self, offset: u64, len: u64) {
        let start = self.within_page(offset);
        self.terms -= start;
        let end = self.within_page(offset + len);
        self.terms += end;
    }

    pub fn total(&self) -> Fingerprint {
        // 2^61 is 1 modulo the prime, and the terms of a page are far below 2^122.
        let magnitude = self.terms.unsigned_abs();
        let [low, high] = [magnitude & u128::from(PRIME), magnitude >> 61]
            .map(|half| u64::try_from(half).expect("it has at most 61 bits"));
        let terms = Fingerprint(reduce(low + high)) * power(self.page * PAGE);
        if self.terms < 0 {
            self.earlier - terms
        } else {
            self.earlier + terms
        }
    }

    #[inline(always)]
    fn within_page(&mut self, exponent: u64) -> i128 {
        if exponent / PAGE != self.page {
            (self.earlier, self.terms, self.page) = (self.total(), 0, exponent / PAGE);
        }
        PAGE_POWERS[to_usize(exponent % PAGE)].into()
    }
}

impl Fingerprint {
    /// The fingerprint of every offset in `range`, once.
    pub fn of_range(range: &Range<u64>) -> Self {
        power(range.end) - power(range.start)
    }

    /// The value as a word, for a message.
    pub fn to_word(self) -> u64 {
        self.0
    }

    /// The inverse of [`to_word`](Self::to_word).
    pub fn from_word(word: u64) -> Self {
        Self(word % PRIME)
    }
}

impl Add for Fingerprint {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(reduce(self.0 + other.0))
    }
}

impl Sub for Fingerprint {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(reduce(self.0 + PRIME - other.0))
    }
}

impl Mul for Fingerprint {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self(multiply(self.0, other.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_generator_is_a_primitive_root() {
        let factors = [2, 3, 5, 7, 11, 13, 31, 41, 61, 151, 331, 1321];
        assert_eq!(factors.iter().product::<u64>() * 3 * 5, PRIME - 1);
        assert_eq!(power(PRIME - 1), ONE);
        for factor in factors {
            assert_ne!(power((PRIME - 1) / factor), ONE, "factor {factor}");
        }
    }
}
