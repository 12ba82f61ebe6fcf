//! Finds the rounds that have data, a stretch at a time.
//!
//! The pipeline runs only those, so a sparse access costs no time for its gaps. A *stretch* is 64
//! consecutive rounds, and one exchange *searches* it: each node gives a bit for each round. No
//! exchange is needed if the region is known to have no holes on a single node, or if
//! `mpiio_coll_contiguous` claims so of a read.

use weftio_datatype::{Layout, Selection};

use crate::Comm;
use crate::plan::{AccessPattern, FileDomains};

/// Rounds searched by one exchange: the bits of a word.
const STRETCH: u64 = 64;

/// A round that some node has data in.
#[derive(Debug, Clone)]
pub(super) struct Round {
    pub number: u64,
    /// How many rounds were run before it.
    pub serial: u64,
    /// Which nodes have data in it.
    pub active: Vec<bool>,
}

pub(super) struct Rounds {
    /// The first round of the searched stretch.
    base: u64,
    /// For each node, the rounds of the stretch that it has data in and that are still to run.
    pending: Vec<u64>,
    /// Where the next stretch starts.
    next: Option<u64>,
    serial: u64,
    /// If known without asking: the last round, all those before it having data too.
    hole_free_until: Option<u64>,
    /// If the search needs no exchange: for each node, the bytes that it is taken to access.
    assumed: Option<Vec<Layout>>,
}

impl Rounds {
    pub fn searched(first: u64) -> Self {
        Self {
            base: 0,
            pending: Vec::new(),
            next: Some(first),
            serial: 0,
            hole_free_until: None,
            assumed: None,
        }
    }

    /// Every round from `first` to `last`, on a single node.
    pub fn hole_free(first: u64, last: u64) -> Self {
        Self {
            hole_free_until: Some(last),
            ..Self::searched(first)
        }
    }

    /// The rounds from `first` on, if each of the `nodes` accesses all of its region. A node that
    /// does not merely takes part in some rounds for nothing.
    pub fn assumed(first: u64, nodes: &[AccessPattern]) -> Self {
        let whole_region = |node: &AccessPattern| {
            Layout::run(node.region().start.cast_signed(), node.region_len())
                .expect("a region lies within the file")
        };
        Self {
            assumed: Some(nodes.iter().map(whole_region).collect()),
            ..Self::searched(first)
        }
    }

    /// The next round. Collective, as it may search the next stretch.
    pub fn next(
        &mut self,
        comm: &mut Comm,
        domains: &FileDomains,
        extents: &Selection<'_>,
    ) -> Option<Round> {
        let (number, active) = match self.hole_free_until {
            Some(last) => {
                let number = self.next.filter(|&number| number <= last)?;
                self.next = Some(number + 1);
                (number, vec![true])
            }
            None => self.next_searched(comm, domains, extents)?,
        };
        self.serial += 1;
        Some(Round {
            number,
            serial: self.serial - 1,
            active,
        })
    }

    fn next_searched(
        &mut self,
        comm: &mut Comm,
        domains: &FileDomains,
        extents: &Selection<'_>,
    ) -> Option<(u64, Vec<bool>)> {
        let bit = loop {
            match self.pending.iter().fold(0, |any, bits| any | bits) {
                0 => self.search(self.next?, comm, domains, extents),
                any => break any.trailing_zeros(),
            }
        };
        let active = self
            .pending
            .iter()
            .map(|bits| bits >> bit & 1 == 1)
            .collect();
        self.pending
            .iter_mut()
            .for_each(|bits| *bits &= !(1 << bit));
        Some((self.base + u64::from(bit), active))
    }

    fn search(
        &mut self,
        base: u64,
        comm: &mut Comm,
        domains: &FileDomains,
        extents: &Selection<'_>,
    ) {
        let nodes: Vec<_> = match &self.assumed {
            Some(regions) => regions
                .iter()
                .map(|region| Selection::ascending(region, 0..region.size()))
                .map(|extents| rounds_with_data(base, domains, &extents))
                .collect(),
            None => comm.allgather_nodes(rounds_with_data(base, domains, extents), |a, b| {
                [a[0] | b[0], a[1].min(b[1])]
            }),
        };
        self.base = base;
        self.pending = nodes.iter().map(|[bits, _]| *bits).collect();
        self.next = nodes
            .iter()
            .map(|[_, next]| *next)
            .min()
            .filter(|&next| next != u64::MAX);
    }
}

/// A bit for each round of the stretch from `base` on that handles part of `extents`, and then the
/// first such round after the stretch, or `u64::MAX`.
fn rounds_with_data(base: u64, domains: &FileDomains, extents: &Selection<'_>) -> [u64; 2] {
    let (mut bits, mut next) = (0, domains.next_round(extents, base));
    while let Some(round) = next.filter(|round| round - base < STRETCH) {
        bits |= 1 << (round - base);
        next = domains.next_round(extents, round + 1);
    }
    [bits, next.unwrap_or(u64::MAX)]
}
