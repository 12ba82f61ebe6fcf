//! The engine on threads, with nodes laid out at random, against a byte-by-byte model.

use std::sync::Arc;
use std::time::Duration;
use std::{fs, thread};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use weftio_adio::{Location, Meter, OpenOptions, Policy, Sieve, Store, Stripe};
use weftio_collective::plan::{Direction, Preference, Terrain};
use weftio_collective::{Data, Session, Setting, Team, ThreadGroup, broadcast};
use weftio_datatype::{Datatype, Layout, Selection, Sink, Source, to_usize};

const OLD_BYTE: u8 = 0xee;
const UNREAD_BYTE: u8 = 0xdd;

#[derive(Debug, Clone)]
struct Scenario {
    /// Each rank's node, by any name.
    nodes: Vec<u8>,
    /// The file as stretches: a length in grains, and a bit for each rank that accesses it.
    stretches: Vec<(u64, u8)>,
    /// How often they are repeated.
    repeats: usize,
    grain: u64,
    old_len: usize,
    aggregators: usize,
    buffer: u64,
    stripe: Option<u64>,
    preference: Preference,
    passes: u64,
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
            prop::sample::select(vec![
                Preference::Exchange,
                Preference::Exchange,
                Preference::Automatic,
            ]),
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
                ((stretches, repeats), grain, old_len, passes),
                (aggregators, buffer, stripe, preference),
            )| Scenario {
                nodes,
                stretches,
                repeats,
                grain,
                old_len,
                aggregators,
                buffer,
                stripe,
                preference,
                passes,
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
            .flat_map(|(len, owners)| vec![owners; to_usize(len * self.grain)]);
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
            .map(|(len, _)| len * self.grain)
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
    fn run(&self, content: &[u8], work: impl Fn(&mut Team, &Store) + Sync) -> Vec<u8> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, content).unwrap();
        let options = OpenOptions {
            read: true,
            write: true,
            ..OpenOptions::default()
        };
        thread::scope(|scope| {
            for (group, node) in ThreadGroup::create(self.nodes.len())
                .into_iter()
                .zip(&self.nodes)
            {
                let store = Store::new(
                    Location::local(file.path()).open(&options).unwrap(),
                    Arc::default(),
                );
                let (leader, work) = (
                    self.nodes.iter().position(|other| other == node).unwrap(),
                    &work,
                );
                scope.spawn(move || work(&mut Team::form(Box::new(group), leader).0, &store));
            }
        });
        fs::read(&file).unwrap()
    }

    fn access(&self, team: &mut Team, store: &Store, mut data: Data<'_>, atomic: bool) -> u64 {
        let layout = self.layout(team.rank());
        let file = Selection::ascending(&layout, 0..layout.size());
        let passes = if atomic {
            1
        } else {
            1 + team.rank() as u64 % self.passes
        };
        let stripe = self.stripe.map(|unit| Stripe { unit, factor: None });
        let setting = Setting {
            direction: if matches!(data, Data::Read(_)) {
                Direction::Read
            } else {
                Direction::Write
            },
            store: &|| Ok(store),
            span: file.span(),
            atomic,
            policy: Policy {
                buffer: self.buffer,
                largest_transfer: self.buffer,
                sieve: Sieve::Automatic,
                covered: false,
                lock_timeout: Duration::from_secs(60),
            },
            preference: self.preference,
            aggregators: &team
                .topology()
                .aggregators(Some(self.aggregators), None, None),
            buffer: self.buffer,
            // False in most scenarios, which must do no harm.
            claimed_contiguous: self.old_len.is_multiple_of(2),
            terrain: Terrain {
                networked: false,
                slow_calls: false,
                block: 16,
                stripe,
            },
            meter: &Meter::default(),
        };
        let read_only = setting.direction == Direction::Read && self.grain < 4;
        let mut session = Session::new(Some(team), setting).read_only(read_only);
        let moved = (0..passes).map(|pass| {
            let bytes = file.len() * pass / passes..file.len() * (pass + 1) / passes;
            session.pass(data.skip(bytes.start), file.slice(bytes), pass + 1 < passes)
        });
        let moved = moved.sum();
        assert_eq!(session.finish().failure, None);
        moved
    }

    fn write(&self, atomic: bool) -> Vec<u8> {
        self.run(&vec![OLD_BYTE; self.old_len], |team, store| {
            let data = self.data(team.rank());
            // Twice, since buffers and marks are kept from call to call.
            for _ in 0..2 {
                assert_eq!(
                    self.access(team, store, Data::Write(Source::from(&data[..])), atomic),
                    data.len() as u64
                );
            }
        })
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 120, rng_seed: RngSeed::Fixed(2), failure_persistence: None, max_shrink_iters: 50, ..Default::default() })]

    #[test]
    fn writes_land_and_holes_keep_their_bytes(scenario in scenarios(false)) {
        prop_assert!(scenario.write(false) == scenario.written());
    }

    #[test]
    fn small_writes_on_one_node_land(scenario in scenarios(false), atomic in any::<bool>()) {
        let nodes = vec![0; scenario.nodes.len()];
        let scenario = Scenario { nodes, preference: Preference::Automatic, buffer: 1 << 20, ..scenario };
        prop_assert!(scenario.write(atomic) == scenario.written());
    }

    #[test]
    fn atomic_overlaps_land_in_rank_order(scenario in scenarios(true)) {
        let scenario = Scenario { preference: Preference::Exchange, ..scenario };
        prop_assert!(scenario.write(true) == scenario.written());
    }

    #[test]
    fn reads_stop_at_the_end_of_the_file(scenario in scenarios(true)) {
        let content: Vec<_> = (0..scenario.old_len).map(|at| (at % 211).to_le_bytes()[0]).collect();
        scenario.run(&content, |team, store| {
            let offsets = scenario.offsets(team.rank());
            let mut data = vec![UNREAD_BYTE; offsets.len()];
            let moved = scenario.access(team, store, Data::Read(Sink::from(&mut data[..])), false);
            assert_eq!(to_usize(moved), offsets.partition_point(|&at| at < content.len()));
            assert!(data.into_iter().eq(offsets.iter().map(|&at| *content.get(at).unwrap_or(&UNREAD_BYTE))));
        });
    }
}

#[test]
fn broadcasts_and_prefix_sums_work_on_any_size() {
    for size in 1..10 {
        thread::scope(|scope| {
            for (rank, mut group) in ThreadGroup::create(size).into_iter().enumerate() {
                scope.spawn(move || {
                    assert_eq!(
                        broadcast(&mut group, size / 2, rank.to_le_bytes().to_vec()),
                        (size / 2).to_le_bytes()
                    );
                    let leader = rank % (1 + size % 2);
                    let mut team = Team::form(Box::new(group), leader).0;
                    assert_eq!(team.sum_before(1 << rank), (1 << rank) - 1);
                });
            }
        });
    }
}
