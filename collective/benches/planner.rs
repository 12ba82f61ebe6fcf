//! What a collective write costs in jobs of up to 1,000 nodes of 128 ranks, by the planner.
//!
//! In the large call each node has 2 GiB of a 3-D array, and in the small one 64 KiB of records.
//! Before it times the planning, the benchmark prints one rank's peak heap use and its node's
//! messages. `tests/scale.rs` confirms the way of counting on the real engine, and that neither
//! call asks for a lock beyond its node's lease.
#![allow(missing_docs, reason = "criterion's macros define public items")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::iter::successors;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use weftio_adio::{Direction, Locking, Sieve, SieveParams};
use weftio_collective::plan::{
    AccessParams, AccessPattern, CbMode, ExchangeSchedule, FileDomains, FsInfo, Strategy, Topology,
    choose,
};
use weftio_datatype::{ArrayOrder, Datatype, Selection, SubarrayAxis};

/// The nodes of each job, and the ranks of each node.
const JOBS: [(usize, usize); 5] = [(10, 128), (100, 128), (1000, 2), (1000, 16), (1000, 128)];
const EDGE: u64 = 128;
const SMALL_BYTES_PER_NODE: u64 = 64 << 10;
/// Every call shares its pattern, and agrees on its result.
const EXCHANGES: u64 = 2;
/// A two-phase call searches this many rounds for data in one further exchange.
const ROUNDS_PER_SEARCH: u64 = 64;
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
        // SAFETY: `GlobalAlloc` requires the caller's layout to have a size that is not zero.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: `alloc` got this pointer from the system's allocator, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The block of `rank`. The nodes form a grid 10 wide, and a node's ranks share its longest rows.
fn block(rank: usize, (nodes, ranks_per_node): (usize, usize)) -> Datatype {
    let (node, place) = (rank / ranks_per_node, rank % ranks_per_node);
    let places = [
        (node / 10, nodes / 10, EDGE),
        (node % 10, 10, EDGE),
        (place, ranks_per_node, EDGE * EDGE / ranks_per_node as u64),
    ];
    let axes = places.map(|(place, count, len)| SubarrayAxis {
        size: count as u64 * len,
        start: place as u64 * len,
        len,
    });
    Datatype::byte()
        .contiguous(8)
        .unwrap()
        .subarray(&axes, ArrayOrder::C)
        .unwrap()
}

fn record(rank: usize, (_, ranks_per_node): (usize, usize)) -> Datatype {
    let len = SMALL_BYTES_PER_NODE / ranks_per_node as u64;
    let start = (rank as u64 * len).cast_signed();
    Datatype::byte().hindexed([(start, len)]).unwrap()
}

fn pattern_of(block: &Datatype) -> AccessPattern {
    AccessPattern::of(
        &Selection::ascending(block.layout(), 0..block.size()),
        true,
        false,
    )
}

/// Once, at open.
fn arrange((nodes, ranks_per_node): (usize, usize)) -> (Topology, Vec<usize>) {
    let leaders = (0..nodes * ranks_per_node).map(|rank| rank - rank % ranks_per_node);
    let topology = Topology::from_leaders(leaders);
    let aggregators = topology.aggregators(None, None, None);
    (topology, aggregators)
}

/// For each call: merges the summaries of the node's ranks and of the nodes, and cuts the rank's
/// access into round ranges. Returns the exchanges and the data messages of the rank's node.
fn plan(
    mine: &Datatype,
    patterns: &[AccessPattern],
    topology: &Topology,
    aggregators: &[usize],
) -> (u64, usize) {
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
    // With holes, one rank would lock the region for the aggregators' sieves.
    assert!(total.covers_exactly_once());
    if total.bytes <= SMALL_BYTES_PER_NODE * topology.nodes() as u64 {
        // Each node combines its own bytes, and writes them.
        return (EXCHANGES, 0);
    }
    assert_eq!(
        choose(&total, &params, true, false).strategy,
        Strategy::TwoPhase
    );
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
    let all_rounds = domains.rounds_around(&total.region());
    (
        EXCHANGES + (all_rounds.end - all_rounds.start).div_ceil(ROUNDS_PER_SEARCH),
        rounds.inspect(cut).count() * (aggregators.len() - 1),
    )
}

fn planner(criterion: &mut Criterion) {
    for job @ (nodes, ranks_per_node) in JOBS {
        let name = format!("{nodes}x{ranks_per_node}");
        criterion.bench_function(&format!("open/{name}"), |bencher| {
            bencher.iter(|| arrange(job))
        });
        for (size, access) in [("small", record as fn(_, _) -> _), ("large", block)] {
            let of_node = |node| {
                (node * ranks_per_node..)
                    .take(ranks_per_node)
                    .map(move |rank| pattern_of(&access(rank, job)))
            };
            let other_nodes =
                (1..nodes).filter_map(|node| of_node(node).reduce(AccessPattern::merge));
            let (mine, patterns): (_, Vec<_>) = (
                access(0, job),
                of_node(0).skip(1).chain(other_nodes).collect(),
            );

            let before = LIVE.load(Relaxed);
            PEAK.store(before, Relaxed);
            let (topology, aggregators) = arrange(job);
            let (exchanges, data_messages) = plan(&mine, &patterns, &topology, &aggregators);
            println!(
                "{name}, {size} call: {} KiB of heap; a node sends {} messages in {exchanges} \
                 exchanges, and {data_messages} with data",
                (PEAK.load(Relaxed) - before) >> 10,
                exchanges * u64::from(nodes.next_power_of_two().ilog2()),
            );
            criterion.bench_with_input(BenchmarkId::new(size, &name), &mine, |bencher, mine| {
                bencher.iter(|| plan(mine, &patterns, &topology, &aggregators));
            });
        }
    }
}

criterion_group!(benches, planner);
criterion_main!(benches);
