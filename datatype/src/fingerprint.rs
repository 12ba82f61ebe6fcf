//! Tells whether the accesses of many ranks tile a range, without comparing their pieces.

use std::ops::{Add, Mul, Range, Sub};

use crate::Layout;
use crate::layout::{Kind, Tree};
use crate::seek::part_at;
use crate::walk::{Units, split_units};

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

fn signed_power(exponent: i64) -> Fingerprint {
    power(
        exponent
            .rem_euclid((PRIME - 1).cast_signed())
            .cast_unsigned(),
    )
}

/// 1 + ratio + … + ratio^(terms − 1), by doubling.
fn geometric_sum(ratio: Fingerprint, terms: u64) -> Fingerprint {
    let (mut sum, mut next) = (Fingerprint(0), ONE);
    for bit in (0..u64::BITS - terms.leading_zeros()).rev() {
        (sum, next) = (sum * (ONE + next), next * next);
        if terms >> bit & 1 == 1 {
            (sum, next) = (sum + next, next * ratio);
        }
    }
    sum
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

    /// For `positions` whose pieces ascend.
    pub(crate) fn of_positions(layout: &Layout, positions: Range<u64>) -> Self {
        signed_power(layout.origin) * Self::of_tree(&layout.tree, positions)
    }

    fn of_tree(tree: &Tree, positions: Range<u64>) -> Self {
        match tree {
            Tree::Run(_) => Self::of_range(&positions),
            Tree::Branch(branch) if positions == (0..branch.facts.size) => *branch
                .fingerprint
                .get_or_init(|| Self::of_branch(tree, &branch.kind, positions)),
            Tree::Branch(branch) => Self::of_branch(tree, &branch.kind, positions),
        }
    }

    fn of_branch(tree: &Tree, kind: &Kind, positions: Range<u64>) -> Self {
        let Range { start, end } = positions;
        match kind {
            Kind::Repeat { stride, child, .. } => {
                let at = |copy: u64| signed_power(copy.cast_signed() * stride);
                let Units { head, whole, tail } = split_units(&positions, child.size());
                let mut sum = Self(0);
                if !whole.is_empty() {
                    let copies = geometric_sum(signed_power(*stride), whole.end - whole.start);
                    sum = at(whole.start) * copies * Self::of_tree(child, 0..child.size());
                }
                let ends = head.into_iter().chain(tail);
                ends.fold(sum, |sum, (copy, part)| {
                    sum + at(copy) * Self::of_tree(child, part)
                })
            }
            Kind::Sequence(parts) => {
                let touched = parts[part_at(parts, start)..]
                    .iter()
                    .take_while(|part| part.start < end);
                touched.fold(Self(0), |sum, part| {
                    let within =
                        start.saturating_sub(part.start)..part.tree.size().min(end - part.start);
                    sum + signed_power(part.offset) * Self::of_tree(&part.tree, within)
                })
            }
            Kind::Pieces(_) => Self::of_listed(
                &Layout {
                    origin: 0,
                    tree: tree.clone(),
                },
                positions,
            ),
        }
    }

    /// Steps from piece to piece, since a short distance is one look-up.
    fn of_listed(list: &Layout, positions: Range<u64>) -> Self {
        let mut offset = list.find(positions.start).offset;
        let (mut sum, mut here) = (Self(0), signed_power(offset));
        list.for_each_piece(positions, |next, len| {
            here = here * power((next - offset).cast_unsigned());
            offset = next;
            sum = sum + here * (power(len) - ONE);
        });
        sum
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
