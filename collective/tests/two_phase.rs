//! Collective I/O on threads, with nodes laid out at random, against a byte-by-byte model.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{fs, thread};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use weftio_adio::{
    AdioFile, Data, Direction, Location, Locking, OpenOptions, PhaseTimers, Sieve, SieveParams,
    Stripe,
};
use weftio_collective::plan::{AccessParams, CbMode, FsInfo};
use weftio_collective::{CollectiveOp, Comm, Concurrency, ThreadTransport, Transport, broadcast};
use weftio_datatype::{Datatype, Layout, Selection, Sink, Source, to_usize};

const OLD_BYTE: u8 = 0xee;
const UNREAD_BYTE: u8 = 0xdd;

#[derive(Debug, Clone)]
struct Scenario {
    /// Each rank's node, by any name.
    nodes: Vec<u8>,
    /// The file as stretches: a length in units, and a bit for each rank that accesses it.
    stretches: Vec<(u64, u8)>,
    /// How often they are repeated.
    repeats: usize,
    granularity: u64,
    old_len: usize,
    aggregators: usize,
    buffer: u64,
    stripe: Option<u64>,
    cb_mode: CbMode,
    steps: u64,
    /// The hint `mpiio_coll_contiguous`. It is untrue in most scenarios, which must do no harm.
    claimed_contiguous: bool,
    /// How many messages the ranks have received.
    messages: Arc<AtomicUsize>,
}

/// A transport that counts the messages that it receives.
struct Counting(ThreadTransport, Arc<AtomicUsize>);

impl Transport for Counting {
    fn rank(&self) -> usize {
        self.0.rank()
    }

    fn size(&self) -> usize {
        self.0.size()
    }

    fn send(&mut self, to: usize, message: &[u8]) {
        self.0.send(to, message);
    }

    fn isend(&mut self, to: usize, message: Vec<u8>) {
        self.0.isend(to, message);
    }

    fn waitall(&mut self) {
        self.0.waitall();
    }

    fn recv(&mut self, from: usize) -> Vec<u8> {
        self.1.fetch_add(1, Relaxed);
        self.0.recv(from)
    }
}

fn scenarios(overlapping: bool) -> impl Strategy<Value = Scenario> {
    (1usize..8, any::<bool>()).prop_flat_map(move |(ranks, holes)| {
        let owners = if overlapping {
            (0u8..1 << ranks).boxed()
        } else {
            (0..ranks + usize::from(holes))
                .prop_map(|owner| 1u8 << owner)
                .boxed()
        };
        let stretches = (prop::collection::vec((1u64..9, owners), 0..12), 1usize..90);
        let tuning = (
            1..=ranks,
            prop::sample::select(vec![100, 256, 4096, 1 << 20]),
            prop::option::of(prop::sample::select(vec![24, 512])),
            prop::sample::select(vec![CbMode::Enable, CbMode::Enable, CbMode::Automatic]),
        );
        let access = (
            stretches,
            prop::sample::select(vec![1, 1, 2, 4, 8, 16]),
            0usize..3000,
            1u64..3,
        );
        (prop::collection::vec(0u8..4, ranks), access, tuning).prop_map(
            |(
                nodes,
                ((stretches, repeats), granularity, old_len, steps),
                (aggregators, buffer, stripe, cb_mode),
            )| Scenario {
                nodes,
                stretches,
                repeats,
                granularity,
                old_len,
                aggregators,
                buffer,
                stripe,
                cb_mode,
                steps,
                claimed_contiguous: old_len.is_multiple_of(2),
                messages: Arc::default(),
            },
        )
    })
}

impl Scenario {
    fn offsets(&self, rank: usize) -> Vec<usize> {
        let bytes = self
            .stretches
            .repeat(self.repeats)
            .into_iter()
            .flat_map(|(len, owners)| vec![owners; to_usize(len * self.granularity)]);
        bytes
            .enumerate()
            .filter(|(_, owners)| owners >> rank & 1 == 1)
            .map(|(at, _)| at)
            .collect()
    }

    /// Odd ranks list all their pieces, and even ones repeat a pattern.
    fn layout(&self, rank: usize) -> Layout {
        let copies = if rank % 2 == 1 { 1 } else { self.repeats };
        let offsets = self.offsets(rank);
        let bytes = offsets[..offsets.len() / copies]
            .iter()
            .map(|&at| (at.cast_signed() as i64, 1));
        let period = self
            .stretches
            .iter()
            .map(|(len, _)| len * self.granularity)
            .sum::<u64>();
        let pattern = Datatype::byte().hindexed(bytes).unwrap();
        pattern
            .layout()
            .repeated(copies as u64, period.cast_signed())
            .unwrap()
    }

    fn data(&self, rank: usize) -> Vec<u8> {
        (0..self.offsets(rank).len())
            .map(|at| (rank * 29 + at % 29).to_le_bytes()[0])
            .collect()
    }

    /// The file after the ranks have written, in rank order.
    fn written(&self) -> Vec<u8> {
        let mut file = vec![OLD_BYTE; self.old_len];
        for rank in 0..self.nodes.len() {
            for (at, byte) in self.offsets(rank).into_iter().zip(self.data(rank)) {
                file.resize(file.len().max(at + 1), 0);
                file[at] = byte;
            }
        }
        file
    }

    /// Runs `work` on every rank, on a file that holds `content`, and returns the file afterwards.
    fn run(&self, content: &[u8], work: impl Fn(&mut Comm, &AdioFile) + Sync) -> Vec<u8> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, content).unwrap();
        let options = OpenOptions {
            read: true,
            write: true,
            ..OpenOptions::default()
        };
        thread::scope(|scope| {
            for (transport, node) in ThreadTransport::create(self.nodes.len())
                .into_iter()
                .zip(&self.nodes)
            {
                let store = AdioFile::new(
                    Location::local(file.path()).open(&options).unwrap(),
                    Arc::default(),
                );
                let (leader, work) = (
                    self.nodes.iter().position(|other| other == node).unwrap(),
                    &work,
                );
                let transport = Counting(transport, Arc::clone(&self.messages));
                scope.spawn(move || work(&mut Comm::form(Box::new(transport), leader).0, &store));
            }
        });
        fs::read(&file).unwrap()
    }

    fn access(&self, comm: &mut Comm, store: &AdioFile, mut data: Data<'_>, atomic: bool) -> u64 {
        let layout = self.layout(comm.rank());
        let file = Selection::ascending(&layout, 0..layout.size());
        let steps = if atomic {
            1
        } else {
            1 + comm.rank() as u64 % self.steps
        };
        let stripe = self.stripe.map(|unit| Stripe { unit, factor: None });
        let params = AccessParams {
            direction: data.direction(),
            read_only: data.direction() == Direction::Read && self.granularity < 4,
            atomic,
            sieve: SieveParams {
                buffer: self.buffer,
                largest_transfer: self.buffer,
                sieve: Sieve::Automatic,
                locking: Locking::Nonatomic,
                lock_timeout: Duration::from_secs(60),
            },
            cb_mode: self.cb_mode,
            aggregators: &comm
                .topology()
                .aggregators(Some(self.aggregators), None, None),
            components: None,
            cb_nodes_given: false,
            cb_buffer_size: self.buffer,
            claimed_contiguous: self.claimed_contiguous,
            fs: FsInfo {
                networked: false,
                needs_flush: false,
                slow_calls: false,
                block: 16,
                stripe,
            },
        };
        let timers = PhaseTimers::default();
        let mut op = CollectiveOp::new(
            comm,
            params,
            store,
            &timers,
            file.span(),
            Concurrency::default(),
        );
        let moved = (0..steps).map(|step| {
            let bytes = file.len() * step / steps..file.len() * (step + 1) / steps;
            op.step(data.skip(bytes.start), file.slice(bytes), step + 1 < steps)
        });
        let moved = moved.sum();
        assert_eq!(op.finish().result, Ok(()));
        moved
    }

    /// Reads the file, and checks each rank's count and bytes.
    fn check_read(&self) {
        let content: Vec<_> = (0..self.old_len)
            .map(|at| (at % 211).to_le_bytes()[0])
            .collect();
        self.run(&content, |comm, store| {
            let offsets = self.offsets(comm.rank());
            let mut data = vec![UNREAD_BYTE; offsets.len()];
            let moved = self.access(comm, store, Data::Read(Sink::from(&mut data[..])), false);
            assert_eq!(
                to_usize(moved),
                offsets.partition_point(|&at| at < content.len())
            );
            let expected = |&at: &usize| *content.get(at).unwrap_or(&UNREAD_BYTE);
            assert!(data.into_iter().eq(offsets.iter().map(expected)));
        });
    }

    fn write(&self, atomic: bool) -> Vec<u8> {
        self.run(&vec![OLD_BYTE; self.old_len], |comm, store| {
            let data = self.data(comm.rank());
            // Twice, since buffers and marks are kept from call to call.
            for _ in 0..2 {
                assert_eq!(
                    self.access(comm, store, Data::Write(Source::from(&data[..])), atomic),
                    data.len() as u64
                );
            }
        })
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 120,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..Default::default()
    })]

    #[test]
    fn writes_land_and_holes_keep_their_bytes(scenario in scenarios(false)) {
        prop_assert!(scenario.write(false) == scenario.written());
    }

    #[test]
    fn small_writes_on_one_node_land(scenario in scenarios(false), atomic in any::<bool>()) {
        let nodes = vec![0; scenario.nodes.len()];
        let scenario = Scenario { nodes, cb_mode: CbMode::Automatic, buffer: 1 << 20, ..scenario };
        prop_assert!(scenario.write(atomic) == scenario.written());
    }

    #[test]
    fn atomic_overlaps_land_in_rank_order(scenario in scenarios(true)) {
        let scenario = Scenario { cb_mode: CbMode::Enable, ..scenario };
        prop_assert!(scenario.write(true) == scenario.written());
    }

    #[test]
    fn reads_stop_at_the_end_of_the_file(scenario in scenarios(true)) {
        scenario.check_read();
    }
}

#[test]
fn a_claim_of_contiguity_spares_a_read_the_search_for_rounds() {
    // Two nodes take turns in the file, first without holes, and then with holes that overlaps
    // make up for, so that the claim is false.
    let tiling = vec![(1, 0b0001), (1, 0b0100), (1, 0b0010), (1, 0b1000)];
    let hidden_holes = vec![(1, 0b0101), (1, 0), (1, 0b0010), (1, 0b1100)];
    for stretches in [tiling, hidden_holes] {
        let [searching, claiming] = [false, true].map(|claimed_contiguous| {
            let scenario = Scenario {
                nodes: vec![0, 0, 1, 1],
                stretches: stretches.clone(),
                repeats: 400,
                granularity: 8,
                old_len: 12_000,
                aggregators: 2,
                buffer: 256,
                stripe: None,
                cb_mode: CbMode::Enable,
                steps: 1,
                claimed_contiguous,
                messages: Arc::default(),
            };
            scenario.check_read();
            scenario.messages.load(Relaxed)
        });
        assert!(claiming < searching, "{claiming} against {searching}");
    }
}

#[test]
fn broadcasts_and_prefix_sums_work_on_any_size() {
    for size in 1..10 {
        thread::scope(|scope| {
            for (rank, mut transport) in ThreadTransport::create(size).into_iter().enumerate() {
                scope.spawn(move || {
                    assert_eq!(
                        broadcast(&mut transport, size / 2, rank.to_le_bytes().to_vec()),
                        (size / 2).to_le_bytes()
                    );
                    // One node, two that take turns, or blocks of two ranks.
                    let leader = [0, rank % 2, rank - rank % 2][size % 3];
                    let mut comm = Comm::form(Box::new(transport), leader).0;
                    assert_eq!(comm.exscan(1 << rank), ((1 << rank) - 1, (1 << size) - 1));
                    assert_eq!(comm.max([rank as u64, 7]), [size as u64 - 1, 7]);
                });
            }
        });
    }
}
