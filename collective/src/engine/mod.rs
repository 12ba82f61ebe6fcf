//! The two-phase engine.
//!
//! Each window of the file is assembled in its node's shared memory, which the ranks copy to or
//! from directly. If the window's aggregator is on another node, one rank, the *courier*, carries
//! the whole node's part there in one message.
//!
//! A round has two halves, exchange and device, and the second half of one round runs after the
//! first half of the next. So a rank waits only for ranks that are a whole round behind.

mod marks;
mod parcel;
mod read;
mod rounds;
mod write;

use std::io;
use std::ops::Range;
use std::sync::Arc;

use weftio_adio::{Meter, Phase, Policy, Store};
use weftio_datatype::{Selection, to_usize};

use self::marks::Marks;
use self::rounds::{Round, Rounds};
use crate::Data;
use crate::plan::{Domains, ROUNDS_IN_FLIGHT, Routes, Summary, Topology};
use crate::team::{Arena, Crew, Milestone, Slot};

/// Windows bound for other nodes: one is filled while the courier packs the other.
const STAGING_SLOTS: usize = 2;

/// One pass of a collective call, as all ranks see it.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub summary: &'a Summary,
    pub domains: Domains,
    pub aggregators: &'a [usize],
    /// The hull has no holes, so nobody need look for them.
    pub solid: bool,
    /// Apply overlapping writes in node order.
    pub ordered: bool,
    /// The node's ranks share no cache.
    pub spread: bool,
    /// The file, if this rank aggregates.
    pub store: Option<&'a Store>,
    pub policy: Policy,
    pub meter: &'a Meter,
}

/// How a pass went on one rank.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    /// Bytes that this rank's windows held, overlaps counted once.
    pub covered: u64,
    /// The lowest offset at which this rank's device failed, and why.
    pub failure: Option<(u64, io::Error)>,
    /// The lowest offset at which this rank's device met the end of the file.
    pub end_of_file: Option<u64>,
}

impl Tally {
    fn has_failed_below(&self, offset: u64) -> bool {
        self.failure.as_ref().is_some_and(|(at, _)| *at <= offset)
    }
}

/// Reserves the buffers for `job` on every node.
pub(crate) fn reserve(
    crew: &mut Crew<'_>,
    aggregators: &[usize],
    domains: &Domains,
) -> Option<Arc<Arena>> {
    let topology = &crew.tier.topology;
    let mut hosted = vec![0; topology.nodes()];
    aggregators
        .iter()
        .for_each(|&rank| hosted[topology.node_of(rank)] += 1);
    let staging = if topology.nodes() > 1 {
        STAGING_SLOTS
    } else {
        0
    };
    let slots = staging + hosted.into_iter().max().unwrap_or(0) * to_usize(ROUNDS_IN_FLIGHT);
    crew.reserve(slots, to_usize(domains.window_len()))
}

/// Moves this rank's `data` to or from the offsets of `file`. Collective.
pub(crate) fn run<'a>(
    crew: Crew<'a>,
    arena: &'a Arena,
    job: Job<'a>,
    data: &mut Data<'_>,
    file: Selection<'a>,
) -> Tally {
    let mut engine = Engine::new(crew, arena, job, file);
    match data {
        Data::Write(source) => engine.pipeline(
            |engine, round| {
                job.meter
                    .time(Phase::Exchange, || engine.collect(source, round))
            },
            Engine::store,
        ),
        Data::Read(sink) => engine.pipeline(Engine::load, |engine, round| {
            job.meter
                .time(Phase::Exchange, || engine.distribute(sink, round));
        }),
    }
    engine.tally
}

struct Engine<'a> {
    crew: Crew<'a>,
    arena: &'a Arena,
    job: Job<'a>,
    file: Selection<'a>,
    topology: Arc<Topology>,
    routes: Routes,
    node: usize,
    /// This rank's number among the aggregators.
    aggregator: Option<usize>,
    /// For each aggregator on this node, its number among those.
    lanes: Vec<Option<usize>>,
    /// Windows staged so far, and the point at which the last was complete.
    staged: (usize, Milestone),
    tally: Tally,
}

/// This rank's part of one window.
struct Share<'a> {
    /// Where the window starts in the file.
    offset: u64,
    /// The number of the first byte within the rank's access.
    from: u64,
    file: Selection<'a>,
}

impl<'a> Engine<'a> {
    fn new(crew: Crew<'a>, arena: &'a Arena, job: Job<'a>, file: Selection<'a>) -> Self {
        let (topology, node) = (Arc::clone(&crew.tier.topology), crew.node());
        let route = if job.ordered {
            Routes::ordered
        } else {
            Routes::staggered
        };
        let mut next_lane = 0..;
        let lane = |&rank: &usize| {
            if topology.node_of(rank) == node {
                next_lane.next()
            } else {
                None
            }
        };
        Self {
            routes: route(&topology, job.aggregators),
            aggregator: job
                .aggregators
                .iter()
                .position(|&rank| rank == crew.group.rank()),
            lanes: job.aggregators.iter().map(lane).collect(),
            staged: Default::default(),
            tally: Tally::default(),
            crew,
            arena,
            job,
            file,
            topology,
            node,
        }
    }

    /// Runs `first` on each round, and `second` once the whole node is through `first`.
    ///
    /// A rank that starts `first` on round n has seen everyone finish it on round n − 2, and so
    /// `second` on round n − 4. That is why four slots, used in turn, never collide.
    fn pipeline(
        &mut self,
        mut first: impl FnMut(&mut Self, &Round),
        mut second: impl FnMut(&mut Self, &Round),
    ) {
        let (mut rounds, meter) = (self.rounds(), self.job.meter);
        let mut behind: Option<(Round, Milestone)> = None;
        loop {
            let next = meter.time(Phase::Planning, || {
                rounds.next(&mut self.crew, &self.job.domains, &self.file)
            });
            let ahead = next.map(|round| {
                first(self, &round);
                (round, self.crew.arrive())
            });
            if let Some((round, milestone)) = behind {
                meter.time(Phase::Exchange, || self.crew.wait_for(milestone));
                second(self, &round);
            }
            behind = ahead;
            if behind.is_none() {
                return;
            }
        }
    }

    fn rounds(&self) -> Rounds {
        let (hull, domains) = (self.job.summary.hull(), &self.job.domains);
        let rounds = domains.rounds_around(&hull);
        if self.job.solid && self.topology.nodes() == 1 && domains.unit_is_one_window() {
            Rounds::solid(rounds.start, rounds.end - 1)
        } else {
            Rounds::surveyed(rounds.start)
        }
    }

    /// The aggregator that this rank deals with in `step`.
    fn target(&self, step: usize) -> usize {
        // On a single node ranks start apart, so that they do not fight over cache lines.
        let lead = if self.topology.nodes() == 1 {
            self.crew.group.rank()
        } else {
            0
        };
        self.routes.target(self.node, step + lead)
    }

    fn share(&self, round: &Round, aggregator: usize) -> Share<'a> {
        let window = self.job.domains.window(round.number, aggregator);
        let bytes = self.file.bytes_within(&window);
        Share {
            offset: window.start,
            from: bytes.start,
            file: self.file.slice(bytes),
        }
    }

    /// This rank's own window in `round`, if it aggregates: its slot, its start, and the part of
    /// it that lies in the hull.
    fn own_window(&self, round: &Round) -> Option<(Slot<'a>, u64, Range<u64>)> {
        let (aggregator, hull) = (self.aggregator?, self.job.summary.hull());
        let window = self.job.domains.window(round.number, aggregator);
        let clamp = |offset: u64| offset.clamp(window.start, window.end);
        Some((
            self.slot(round, aggregator)?,
            window.start,
            clamp(hull.start)..clamp(hull.end),
        ))
    }

    /// The slot of an aggregator of this node.
    fn slot(&self, round: &Round, aggregator: usize) -> Option<Slot<'a>> {
        let staging = if self.topology.nodes() > 1 {
            STAGING_SLOTS
        } else {
            0
        };
        let turn =
            self.lanes[aggregator]? as u64 * ROUNDS_IN_FLIGHT + round.serial % ROUNDS_IN_FLIGHT;
        Some(self.arena.slot(staging + to_usize(turn)))
    }

    fn marks<'s>(&self, slot: &Slot<'s>) -> Marks<'s> {
        let bits = self.job.summary.alignment_bits | self.job.domains.alignment_bits();
        Marks::new(
            slot.marks,
            self.job.domains.window_len(),
            bits.trailing_zeros(),
        )
    }

    /// The last rank of a node is the least likely to be busy aggregating.
    fn courier(&self, node: usize) -> usize {
        *self
            .topology
            .members(node)
            .last()
            .expect("a node has a rank")
    }

    fn is_courier(&self) -> bool {
        self.courier(self.node) == self.crew.group.rank()
    }

    /// The nodes with data that come to this rank, as an aggregator, in `step`.
    fn visitors(&self, round: &Round, step: usize) -> Vec<usize> {
        let nodes = self
            .aggregator
            .filter(|_| self.topology.nodes() > 1)
            .map_or(&[][..], |me| self.routes.visitors(me, step));
        nodes
            .iter()
            .copied()
            .filter(|&node| round.active[node])
            .collect()
    }
}
