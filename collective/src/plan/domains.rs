//! File domains: which aggregator handles which bytes, and in which round.
//!
//! ROMIO's `ADIOI_Calc_file_domains` gives each aggregator one contiguous part of the region. Here
//! the blocks go round, as in its Lustre driver, so a byte's aggregator follows from its offset
//! alone. `two_phase::run` makes the domains for each step.

use std::ops::Range;

use weftio_datatype::Selection;

use super::{FsInfo, ROUNDS_IN_FLIGHT};

/// The most bytes in a round range. Larger ones would only cost memory.
const LARGEST_ROUND: u64 = 64 << 20;
/// A small access is not spread over the aggregators in shares smaller than this.
const SMALLEST_SHARE: u64 = 64 << 10;

/// The file cut into *domain blocks* that are dealt to the aggregators in turn, from offset 0.
///
/// A block is one or more *round ranges*, and in a round each aggregator handles one of those.
/// Rounds are numbered over the whole file, so that those with no data can be skipped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FileDomains {
    aggregators: u64,
    block: u64,
    round_len: u64,
}

impl FileDomains {
    /// For an access that spans `region_len` bytes, with `buffer` bytes for each aggregator.
    pub fn new(aggregators: usize, buffer: u64, region_len: u64, fs: &FsInfo) -> Self {
        let aggregators = aggregators as u64;
        let share = region_len
            .div_ceil(aggregators)
            .clamp(SMALLEST_SHARE, LARGEST_ROUND);
        let most = (buffer / ROUNDS_IN_FLIGHT).clamp(1, share.next_power_of_two());
        let aligned = |block: u64| {
            if most >= block {
                most - most % block.max(1)
            } else {
                most
            }
        };
        let (block, round_len) = match fs.stripe {
            None => (aligned(fs.block), aligned(fs.block)),
            Some(stripe) if stripe.unit > most => (stripe.unit, aligned(fs.block)),
            // One stripe at a time keeps an aggregator on the same servers.
            Some(stripe) if stripe.factor.is_some_and(|factor| factor > 1) => {
                (stripe.unit, stripe.unit)
            }
            Some(stripe) => (aligned(stripe.unit), aligned(stripe.unit)),
        };
        Self {
            aggregators,
            block,
            round_len,
        }
    }

    /// The most bytes in a round range.
    pub fn round_len(&self) -> u64 {
        self.round_len
    }

    /// A number whose lowest set bit gives the largest power of two that divides the start of every
    /// round range.
    pub fn alignment_bits(&self) -> u64 {
        self.block | self.round_len
    }

    /// The offsets that aggregator number `aggregator` handles in `round`.
    pub fn round_range(&self, round: u64, aggregator: usize) -> Range<u64> {
        let (cycle, part) = (
            round / self.rounds_per_cycle(),
            round % self.rounds_per_cycle(),
        );
        let block = cycle
            .saturating_mul(self.aggregators)
            .saturating_add(aggregator as u64);
        let at = |within: u64| {
            block
                .saturating_mul(self.block)
                .saturating_add(within.min(self.block))
        };
        at(part * self.round_len)..at((part + 1) * self.round_len)
    }

    /// The round and the aggregator that handle `offset`.
    pub fn locate(&self, offset: u64) -> (u64, usize) {
        let (block, part) = (offset / self.block, offset % self.block / self.round_len);
        let aggregator = weftio_datatype::to_usize(block % self.aggregators);
        (
            block / self.aggregators * self.rounds_per_cycle() + part,
            aggregator,
        )
    }

    /// Rounds that include all those handling the nonempty range `offsets`.
    pub fn rounds_around(&self, offsets: &Range<u64>) -> Range<u64> {
        let cycle = |offset| self.locate(offset).0 / self.rounds_per_cycle();
        cycle(offsets.start) * self.rounds_per_cycle()
            ..(cycle(offsets.end - 1) + 1) * self.rounds_per_cycle()
    }

    /// Whether each round handles one range of the file, following that of the round before.
    pub fn block_is_one_round(&self) -> bool {
        self.block == self.round_len
    }

    /// The first round, from `round` on, that handles any byte of `extents`.
    pub fn next_round(&self, extents: &Selection<'_>, mut round: u64) -> Option<u64> {
        let rounds = self.rounds_per_cycle();
        loop {
            if let Some(found) = self.next_round_in_cycle(extents, round) {
                return Some(found);
            }
            let next_cycle = self.round_range((round / rounds + 1) * rounds, 0).start;
            round = self.locate(extents.next_offset(next_cycle)?).0 / rounds * rounds;
        }
    }

    fn next_round_in_cycle(&self, extents: &Selection<'_>, round: u64) -> Option<u64> {
        let cycle_end = (round / self.rounds_per_cycle() + 1) * self.rounds_per_cycle();
        let (mut best, mut aggregator) = (cycle_end, 0);
        while best > round && (aggregator as u64) < self.aggregators {
            let next = extents.next_offset(self.round_range(round, aggregator).start);
            match next.map(|offset| self.locate(offset)) {
                Some((found, owner)) if found < round => aggregator = owner,
                Some((found, owner)) if found < cycle_end => {
                    (best, aggregator) = (best.min(found), owner + 1)
                }
                _ => break,
            }
        }
        (best < cycle_end).then_some(best)
    }

    /// A *cycle* gives each aggregator one block.
    fn rounds_per_cycle(&self) -> u64 {
        self.block.div_ceil(self.round_len)
    }
}
