//! What one rank computes to plan a collective write, in jobs of 1,000 to 100,000 ranks.
//!
//! The job has 100 ranks a node and 16 MiB a rank, in blocks of a 3-D array. Before timing each
//! size, the benchmark prints the rank's peak heap use and the messages of its node.
#![allow(missing_docs, reason = "criterion's macros define public items")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::iter::successors;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use weftio_adio::{Direction, Locking, Sieve, SieveParams};
use weftio_collective::plan::{
    AccessParams, AccessPattern, CbMode, ExchangeSchedule, FileDomains, FsInfo, Topology, choose,
};
use weftio_datatype::{ArrayOrder, Datatype, Selection, SubarrayAxis};

const RANKS_PER_NODE: usize = 100;
const EDGE: u64 = 128;
const FS: FsInfo = FsInfo {
    networked: true,
    needs_flush: false,
    slow_calls: true,
    block: 4096,
    stripe: None,
};

struct Counting;

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(
            LIVE.fetch_add(layout.size(), Relaxed) + layout.size(),
            Relaxed,
        );
        // SAFETY: the caller's contract is passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's contract is passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The block of `rank` in a grid whose two fastest axes are 10 by 100.
fn block(rank: usize, ranks: usize) -> Datatype {
    let (rank, ranks) = (rank as u64, ranks as u64);
    let places = [
        (rank / 1000, ranks / 1000),
        (rank / 100 % 10, 10),
        (rank % 100, 100),
    ];
    let axes = places.map(|(place, count)| SubarrayAxis {
        size: count * EDGE,
        start: place * EDGE,
        len: EDGE,
    });
    Datatype::byte()
        .contiguous(8)
        .unwrap()
        .subarray(&axes, ArrayOrder::C)
        .unwrap()
}

fn pattern_of(block: &Datatype) -> AccessPattern {
    AccessPattern::of(
        &Selection::ascending(block.layout(), 0..block.size()),
        true,
        false,
    )
}

/// Once, at open.
fn arrange(ranks: usize) -> (Topology, Vec<usize>) {
    let topology = Topology::from_leaders((0..ranks).map(|rank| rank - rank % RANKS_PER_NODE));
    let aggregators = topology.aggregators(None, None, None);
    (topology, aggregators)
}

/// For each call: merges the summaries of the node's ranks and of the nodes, and cuts the rank's
/// access into round ranges. Returns the rounds that the rank has data in.
fn plan(
    mine: &Datatype,
    patterns: &[AccessPattern],
    topology: &Topology,
    aggregators: &[usize],
) -> usize {
    let total = patterns
        .iter()
        .copied()
        .fold(pattern_of(mine), AccessPattern::merge);
    let params = AccessParams {
        direction: Direction::Write,
        atomic: true,
        read_only: false,
        sieve: SieveParams {
            buffer: 4 << 20,
            largest_transfer: 16 << 20,
            sieve: Sieve::Automatic,
            locking: Locking::Nonatomic,
            lock_timeout: Duration::MAX,
        },
        cb_mode: CbMode::Automatic,
        aggregators,
        components: None,
        cb_nodes_given: false,
        cb_buffer_size: 16 << 20,
        claimed_contiguous: false,
        fs: FS,
    };
    black_box(choose(&total, &params, true, false));
    let domains = FileDomains::new(aggregators.len(), 16 << 20, total.region_len(), &FS);
    let (schedule, file) = (
        ExchangeSchedule::staggered(topology, aggregators),
        Selection::ascending(mine.layout(), 0..mine.size()),
    );
    let rounds = successors(domains.next_round(&file, 0), |round| {
        domains.next_round(&file, round + 1)
    });
    let cut = |&round: &u64| {
        for step in 0..schedule.steps() {
            black_box(file.bytes_within(&domains.round_range(round, schedule.target(0, step))));
        }
    };
    rounds.inspect(cut).count()
}

fn planner(criterion: &mut Criterion) {
    for ranks in [1_000, 10_000, 100_000] {
        let of_ranks = |first: usize| {
            (first..first + RANKS_PER_NODE).map(move |rank| pattern_of(&block(rank, ranks)))
        };
        let other_nodes = (RANKS_PER_NODE..ranks)
            .step_by(RANKS_PER_NODE)
            .filter_map(|first| of_ranks(first).reduce(AccessPattern::merge));
        let (mine, patterns): (_, Vec<_>) = (
            block(0, ranks),
            of_ranks(0).skip(1).chain(other_nodes).collect(),
        );

        let before = LIVE.load(Relaxed);
        PEAK.store(before, Relaxed);
        let (topology, aggregators) = arrange(ranks);
        let rounds = plan(&mine, &patterns, &topology, &aggregators);
        println!(
            "{ranks} ranks: {} KiB of heap; {} aggregators; a node is active in {rounds} rounds, and sends {} data messages and {} in each agreement",
            (PEAK.load(Relaxed) - before) >> 10,
            aggregators.len(),
            rounds * (aggregators.len() - 1),
            topology.nodes().next_power_of_two().ilog2(),
        );
        criterion.bench_function(&format!("open/{ranks}"), |bencher| {
            bencher.iter(|| arrange(ranks))
        });
        criterion.bench_with_input(BenchmarkId::new("call", ranks), &mine, |bencher, mine| {
            bencher.iter(|| plan(mine, &patterns, &topology, &aggregators));
        });
    }
}

criterion_group!(benches, planner);
criterion_main!(benches);
