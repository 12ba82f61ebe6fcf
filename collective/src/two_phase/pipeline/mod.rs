//! The rounds of a two-phase step, overlapped so that the exchange and the device work at once.
//!
//! In a round each aggregator handles one *round range* of the file. That is assembled in a *round
//! buffer* in its node's shared memory, which the ranks copy to or from directly. If the aggregator
//! is on another node, one rank, the *local aggregator*, carries the whole node's part there in one
//! message, as in two-layer aggregation.
//!
//! A round has two halves, exchange and device, and the second half of one round runs after the
//! first half of the next. So a rank waits only for ranks that are a whole round behind.

mod read;
mod write;

use std::ops::Range;
use std::sync::Arc;

use weftio_adio::{AdioFile, Data, Phase, PhaseTimers, SieveParams};
use weftio_datatype::{Selection, to_usize};

use super::coverage::CoverageBitmap;
use super::rounds::{Round, Rounds};
use crate::Comm;
use crate::context::{Context, LocalResult};
use crate::plan::{AccessPattern, ExchangeSchedule, FileDomains, ROUNDS_IN_FLIGHT, Topology};
use crate::shm::{BarrierEpoch, CollectiveBuffer, CopyMode, RoundBuffer};

/// Round buffers bound for other nodes: one is filled while the local aggregator packs the other.
const STAGING_SLOTS: usize = 2;

/// One two-phase step, as all ranks see it.
#[derive(Clone, Copy)]
pub(super) struct TwoPhasePlan<'a> {
    pub pattern: &'a AccessPattern,
    pub domains: FileDomains,
    /// The region has no holes, as a write's fingerprint proves or a reader's hint claims, so
    /// nobody need look for them.
    pub hole_free: bool,
    /// Each node's pattern, in a read that `mpiio_coll_contiguous` declares to have no holes.
    pub claimed_nodes: Option<&'a [AccessPattern]>,
    /// Each rank counts as a node, and all data goes by messages.
    pub flat: bool,
    /// Overlapping writes are applied in the order of their nodes.
    pub in_rank_order: bool,
    pub copy_mode: CopyMode,
}

impl TwoPhasePlan<'_> {
    /// Runs `work` with the plan's map of nodes and a buffer for it, if both can be had.
    fn with_buffer<T>(
        &self,
        comm: &mut Comm,
        aggregators: &[usize],
        work: impl FnOnce(&mut Comm, &CollectiveBuffer) -> T,
    ) -> Option<T> {
        let work = |comm: &mut Comm| {
            let topology = comm.shared_memory_topology();
            let mut hosted = vec![0; topology.nodes()];
            for &rank in aggregators {
                hosted[topology.node_of(rank)] += 1;
            }
            let own = hosted.into_iter().max().unwrap_or(0) * to_usize(ROUNDS_IN_FLIGHT);
            let count = staging_slots(topology) + own;
            let buffer = comm.reserve(count, to_usize(self.domains.round_len()))?;
            Some(work(comm, &buffer))
        };
        if self.flat {
            comm.with_flat_map(work)?
        } else {
            work(comm)
        }
    }
}

fn staging_slots(topology: &Topology) -> usize {
    if topology.nodes() > 1 {
        STAGING_SLOTS
    } else {
        0
    }
}

/// Reserves the buffers for `plan`, and tells whether every node has them. Collective.
pub(super) fn reserve(context: &mut Context<'_>, plan: &TwoPhasePlan<'_>) -> bool {
    let aggregators = context.params.aggregators;
    let reserve = |comm: &mut Comm| plan.with_buffer(comm, aggregators, |_, _| ());
    context.timed(Phase::Planning, reserve).is_some()
}

/// Runs all rounds of `plan`, whose buffers are [reserved](reserve). Aggregators write as `params`
/// say. Collective.
pub(super) fn run(
    context: &mut Context<'_>,
    plan: TwoPhasePlan<'_>,
    params: SieveParams,
    data: &mut Data<'_>,
    extents: Selection<'_>,
) -> LocalResult {
    let (aggregators, timers) = (context.params.aggregators, context.timers);
    let opened = aggregators
        .contains(&context.comm.rank())
        .then(|| context.file.open());
    let file = opened
        .as_ref()
        .and_then(|opened| Some((*opened.as_ref().ok()?, params)));
    let result = plan.with_buffer(context.comm, aggregators, |comm, buffer| {
        let mut pipeline = Pipeline::new(comm, buffer, plan, aggregators, file, timers, extents);
        match data {
            Data::Write(source) => pipeline.overlap(
                |pipeline, round| timers.time(Phase::Exchange, || pipeline.exchange(source, round)),
                Pipeline::write_domain,
            ),
            Data::Read(sink) => pipeline.overlap(Pipeline::read_domain, |pipeline, round| {
                timers.time(Phase::Exchange, || pipeline.exchange_read(sink, round));
            }),
        }
        pipeline.result
    });
    let mut result = result.expect("the buffers are reserved");
    result.and(opened.transpose().map(drop));
    result
}

struct Pipeline<'a> {
    comm: &'a mut Comm,
    buffer: &'a CollectiveBuffer,
    plan: TwoPhasePlan<'a>,
    aggregators: &'a [usize],
    /// The file and how to write it, if this rank aggregates and could open it.
    file: Option<(&'a AdioFile, SieveParams)>,
    timers: &'a PhaseTimers,
    extents: Selection<'a>,
    topology: Arc<Topology>,
    schedule: ExchangeSchedule,
    node: usize,
    /// This rank's number among the aggregators.
    aggregator: Option<usize>,
    /// For each aggregator on this node, its number among those.
    lanes: Vec<Option<usize>>,
    /// Round buffers staged so far, and the point at which the last was complete.
    staged: (usize, BarrierEpoch),
    /// A round range for reads on behalf of other nodes. It is empty until one is needed.
    spare_image: Vec<u8>,
    result: LocalResult,
}

/// This rank's part of one round range.
struct Share<'a> {
    /// Where the round range starts in the file.
    offset: u64,
    /// The number of the first byte within the rank's access.
    from: u64,
    extents: Selection<'a>,
}

impl<'a> Pipeline<'a> {
    fn new(
        comm: &'a mut Comm,
        buffer: &'a CollectiveBuffer,
        plan: TwoPhasePlan<'a>,
        aggregators: &'a [usize],
        file: Option<(&'a AdioFile, SieveParams)>,
        timers: &'a PhaseTimers,
        extents: Selection<'a>,
    ) -> Self {
        let (topology, node) = (Arc::clone(comm.shared_memory_topology()), comm.node());
        let route = if plan.in_rank_order {
            ExchangeSchedule::ordered
        } else {
            ExchangeSchedule::staggered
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
            schedule: route(&topology, aggregators),
            aggregator: aggregators.iter().position(|&rank| rank == comm.rank()),
            lanes: aggregators.iter().map(lane).collect(),
            staged: Default::default(),
            spare_image: Vec::new(),
            result: LocalResult::default(),
            comm,
            buffer,
            plan,
            aggregators,
            file,
            timers,
            extents,
            topology,
            node,
        }
    }

    /// Runs `first` on each round, and `second` once the whole node is through `first`.
    ///
    /// A rank that starts `first` on round n has seen everyone finish it on round n − 2, and so
    /// `second` on round n − 4. That is why four slots, used in turn, never collide.
    fn overlap(
        &mut self,
        mut first: impl FnMut(&mut Self, &Round),
        mut second: impl FnMut(&mut Self, &Round),
    ) {
        let (mut rounds, timers) = (self.rounds(), self.timers);
        let mut behind: Option<(Round, BarrierEpoch)> = None;
        loop {
            let next = timers.time(Phase::Planning, || {
                rounds.next(self.comm, &self.plan.domains, &self.extents)
            });
            let ahead = next.map(|round| {
                first(self, &round);
                (round, self.comm.arrive())
            });
            if let Some((round, epoch)) = behind {
                timers.time(Phase::Exchange, || self.comm.wait_for(epoch));
                second(self, &round);
            }
            behind = ahead;
            if behind.is_none() {
                return;
            }
        }
    }

    fn rounds(&self) -> Rounds {
        let (region, domains) = (self.plan.pattern.region(), &self.plan.domains);
        let rounds = domains.rounds_around(&region);
        if self.plan.hole_free && self.topology.nodes() == 1 && domains.block_is_one_round() {
            Rounds::hole_free(rounds.start, rounds.end - 1)
        } else if let Some(nodes) = self.plan.claimed_nodes.filter(|_| !self.plan.flat) {
            Rounds::assumed(rounds.start, nodes)
        } else {
            Rounds::searched(rounds.start)
        }
    }

    /// The aggregator that this rank deals with in `step`.
    fn target(&self, step: usize) -> usize {
        // On a single node ranks start apart, so that they do not fight over cache lines.
        let lead = if self.topology.nodes() == 1 {
            self.comm.rank()
        } else {
            0
        };
        self.schedule.target(self.node, step + lead)
    }

    fn share(&self, round: &Round, aggregator: usize) -> Share<'a> {
        let range = self.plan.domains.round_range(round.number, aggregator);
        let bytes = self.extents.bytes_within(&range);
        Share {
            offset: range.start,
            from: bytes.start,
            extents: self.extents.slice(bytes),
        }
    }

    /// This rank's own round range in `round`, if it aggregates: its slot, its start, and the part
    /// of it that lies in the region.
    fn own_domain(&self, round: &Round) -> Option<(RoundBuffer<'a>, u64, Range<u64>)> {
        let (aggregator, region) = (self.aggregator?, self.plan.pattern.region());
        let range = self.plan.domains.round_range(round.number, aggregator);
        let clamp = |offset: u64| offset.clamp(range.start, range.end);
        Some((
            self.slot(round, aggregator)?,
            range.start,
            clamp(region.start)..clamp(region.end),
        ))
    }

    /// The slot of an aggregator of this node.
    fn slot(&self, round: &Round, aggregator: usize) -> Option<RoundBuffer<'a>> {
        let staging = staging_slots(&self.topology);
        let turn =
            self.lanes[aggregator]? as u64 * ROUNDS_IN_FLIGHT + round.serial % ROUNDS_IN_FLIGHT;
        Some(self.buffer.slot(staging + to_usize(turn)))
    }

    fn coverage<'s>(&self, slot: &RoundBuffer<'s>) -> CoverageBitmap<'s> {
        let bits = self.plan.pattern.alignment_bits | self.plan.domains.alignment_bits();
        CoverageBitmap::new(
            slot.coverage,
            self.plan.domains.round_len(),
            bits.trailing_zeros(),
        )
    }

    /// The rank that sends and receives for `node`: its last, which is the least likely to be busy
    /// aggregating.
    fn local_aggregator(&self, node: usize) -> usize {
        *self
            .topology
            .members(node)
            .last()
            .expect("a node has a rank")
    }

    fn is_local_aggregator(&self) -> bool {
        self.local_aggregator(self.node) == self.comm.rank()
    }

    /// The nodes with data that come to this rank, as an aggregator, in `step`.
    fn senders(&self, round: &Round, step: usize) -> Vec<usize> {
        let nodes = self
            .aggregator
            .filter(|_| self.topology.nodes() > 1)
            .map_or(&[][..], |me| self.schedule.senders(me, step));
        nodes
            .iter()
            .copied()
            .filter(|&node| round.active[node])
            .collect()
    }
}
