//! File domains: which aggregator handles which bytes, and in which round.

use std::ops::Range;

use weftio_datatype::Selection;

use super::{ROUNDS_IN_FLIGHT, Terrain};

/// Larger windows only cost memory.
const LARGEST_WINDOW: u64 = 64 << 20;
/// A small access is not spread over the aggregators in shares smaller than this.
const SMALLEST_SHARE: u64 = 64 << 10;

/// The file cut into *units* that are dealt to the aggregators in turn, from offset 0.
///
/// A unit is one or more *windows*, and in a round each aggregator handles one window. Rounds are
/// numbered over the whole file, so that those with no data can be skipped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Domains {
    aggregators: u64,
    unit: u64,
    window: u64,
}

impl Domains {
    /// For an access that spans `hull_len` bytes, with `buffer` bytes for each aggregator.
    pub fn new(aggregators: usize, buffer: u64, hull_len: u64, terrain: &Terrain) -> Self {
        let aggregators = aggregators as u64;
        let share = hull_len
            .div_ceil(aggregators)
            .clamp(SMALLEST_SHARE, LARGEST_WINDOW);
        let most = (buffer / ROUNDS_IN_FLIGHT).clamp(1, share.next_power_of_two());
        let aligned = |unit: u64| {
            if most >= unit {
                most - most % unit.max(1)
            } else {
                most
            }
        };
        let (unit, window) = match terrain.stripe {
            None => (aligned(terrain.block), aligned(terrain.block)),
            Some(stripe) if stripe.unit > most => (stripe.unit, aligned(terrain.block)),
            // One stripe at a time keeps an aggregator on the same servers.
            Some(stripe) if stripe.factor.is_some_and(|factor| factor > 1) => {
                (stripe.unit, stripe.unit)
            }
            Some(stripe) => (aligned(stripe.unit), aligned(stripe.unit)),
        };
        Self {
            aggregators,
            unit,
            window,
        }
    }

    /// The most bytes in a window.
    pub fn window_len(&self) -> u64 {
        self.window
    }

    /// All offsets at which windows start, or-ed together.
    pub fn alignment_bits(&self) -> u64 {
        self.unit | self.window
    }

    /// The offsets that aggregator number `aggregator` handles in `round`.
    pub fn window(&self, round: u64, aggregator: usize) -> Range<u64> {
        let (cycle, part) = (
            round / self.rounds_per_cycle(),
            round % self.rounds_per_cycle(),
        );
        let unit = cycle
            .saturating_mul(self.aggregators)
            .saturating_add(aggregator as u64);
        let at = |within: u64| {
            unit.saturating_mul(self.unit)
                .saturating_add(within.min(self.unit))
        };
        at(part * self.window)..at((part + 1) * self.window)
    }

    /// The round and the aggregator that handle `offset`.
    pub fn locate(&self, offset: u64) -> (u64, usize) {
        let (unit, part) = (offset / self.unit, offset % self.unit / self.window);
        let aggregator = weftio_datatype::to_usize(unit % self.aggregators);
        (
            unit / self.aggregators * self.rounds_per_cycle() + part,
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
    pub fn unit_is_one_window(&self) -> bool {
        self.unit == self.window
    }

    /// The first round, from `round` on, that handles any byte of `file`.
    pub fn next_round(&self, file: &Selection<'_>, mut round: u64) -> Option<u64> {
        let rounds = self.rounds_per_cycle();
        loop {
            if let Some(found) = self.next_round_in_cycle(file, round) {
                return Some(found);
            }
            let next_cycle = self.window((round / rounds + 1) * rounds, 0).start;
            round = self.locate(file.next_offset(next_cycle)?).0 / rounds * rounds;
        }
    }

    fn next_round_in_cycle(&self, file: &Selection<'_>, round: u64) -> Option<u64> {
        let cycle_end = (round / self.rounds_per_cycle() + 1) * self.rounds_per_cycle();
        let (mut best, mut aggregator) = (cycle_end, 0);
        while best > round && (aggregator as u64) < self.aggregators {
            let next = file.next_offset(self.window(round, aggregator).start);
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

    /// A *cycle* gives each aggregator one unit.
    fn rounds_per_cycle(&self) -> u64 {
        self.unit.div_ceil(self.window)
    }
}
