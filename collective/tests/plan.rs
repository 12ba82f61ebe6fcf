//! The planner's promises, on given layouts.

use std::collections::BTreeSet;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use weftio_adio::{Component, Direction, Locking, Sieve, SieveParams, Stripe, Striping};
use weftio_collective::plan::*;
use weftio_datatype::{Layout, Selection};

const MIB: u64 = 1 << 20;
const LOCAL: FsInfo = FsInfo {
    networked: false,
    needs_flush: false,
    slow_calls: false,
    block: 4096,
    stripe: None,
};

fn lustre(unit: u64, factor: u32) -> FsInfo {
    FsInfo {
        networked: true,
        slow_calls: true,
        stripe: Some(Stripe {
            unit,
            factor: Some(factor),
        }),
        ..LOCAL
    }
}

fn strided(start: u64, len: u64, stride: u64, count: u64) -> Layout {
    Layout::run(start.cast_signed(), len)
        .unwrap()
        .repeated(count, stride.cast_signed())
        .unwrap()
}

fn whole(layout: &Layout) -> Selection<'_> {
    Selection::ascending(layout, 0..layout.size())
}

fn pattern(layouts: &[Layout]) -> AccessPattern {
    layouts
        .iter()
        .map(|layout| AccessPattern::of(&whole(layout), true, false))
        .reduce(AccessPattern::merge)
        .unwrap()
}

const LOCAL_WRITE: AccessParams<'_> = AccessParams {
    direction: Direction::Write,
    atomic: false,
    read_only: false,
    sieve: SieveParams {
        buffer: 4 << 20,
        largest_transfer: 16 << 20,
        sieve: Sieve::Automatic,
        locking: Locking::Nonatomic,
        lock_timeout: Duration::MAX,
    },
    cb_mode: CbMode::Automatic,
    aggregators: &[0],
    components: None,
    cb_nodes_given: false,
    cb_buffer_size: 16 << 20,
    claimed_contiguous: false,
    fs: LOCAL,
};

fn strategy_for(
    layouts: &[Layout],
    params: &AccessParams<'_>,
) -> weftio_collective::plan::Strategy {
    choose(&pattern(layouts), params, true, false).strategy
}

#[test]
fn readers_share_a_stripe_unless_the_stripes_go_round_several_servers() {
    let aggregators_of_first_stripe = |factor, direction| {
        let fs = lustre(4 * MIB, factor).for_domains(direction);
        let domains = FileDomains::new(2, 16 * MIB, 4 * MIB, &fs);
        let owners = (0..4).map(|mib| domains.locate(mib * MIB).1);
        owners.collect::<BTreeSet<_>>().len()
    };
    assert_eq!(aggregators_of_first_stripe(1, Direction::Read), 2);
    assert_eq!(aggregators_of_first_stripe(1, Direction::Write), 1);
    assert_eq!(aggregators_of_first_stripe(4, Direction::Read), 1);
}

#[test]
fn a_call_is_planned_by_the_component_that_it_accesses() {
    let (narrow, wide) = (lustre(MIB, 4), lustre(4 * MIB, 3));
    let components = [
        (MIB, None),
        (64 * MIB, narrow.stripe),
        (u64::MAX, wide.stripe),
    ];
    let striping = Striping {
        components: components
            .map(|(end, stripe)| Component { end, stripe })
            .to_vec(),
        is_own: true,
    };
    let params = AccessParams {
        aggregators: &[0, 1, 2, 3, 4, 5, 6],
        components: Some(&striping),
        fs: wide,
        ..LOCAL_WRITE
    };
    let plan = |params: AccessParams<'_>, region| {
        let narrowed = params.for_region(&region);
        (narrowed.fs.stripe, narrowed.aggregators.len())
    };
    assert_eq!(plan(params, 0..MIB), (None, 7));
    assert_eq!(plan(params, 0..40 * MIB), (narrow.stripe, 4));
    assert_eq!(plan(params, 60 * MIB..200 * MIB), (wide.stripe, 6));
    let insisting = AccessParams {
        cb_nodes_given: true,
        ..params
    };
    assert_eq!(plan(insisting, 0..40 * MIB), (narrow.stripe, 7));
}

#[test]
fn an_overlap_cannot_hide_a_hole_of_its_size() {
    assert!(
        pattern(&[strided(0, 8, 16, 1 << 30), strided(8, 8, 16, 1 << 30)]).covers_exactly_once()
    );
    let deceptive = pattern(&[
        strided(0, 8, 16, 1000),
        strided(4, 8, 16, 1000),
        strided(15_996, 4, 0, 1),
    ]);
    assert!(!deceptive.covers_exactly_once());
    let exact = pattern(&[
        strided(0, 8, 0, 1),
        strided(4, 8, 0, 1),
        strided(16, 8, 0, 1),
    ]);
    assert!(exact.bytes == exact.region_len() && !exact.covers_exactly_once());
}

#[test]
fn a_local_write_is_exchanged_if_its_pieces_are_small_and_interleave_or_if_they_join() {
    use weftio_collective::plan::Strategy::{Independent, TwoPhase};
    let pair = |len, stride, count, shift| {
        [
            strided(0, len, stride, count),
            strided(shift, len, stride, count),
        ]
    };
    assert_eq!(
        strategy_for(&pair(64, 128, 9999, 64), &LOCAL_WRITE),
        TwoPhase
    );
    for (layouts, expected) in [
        (pair(16 * MIB, 32 * MIB, 8, 16 * MIB), TwoPhase),
        (pair(15 * MIB, 32 * MIB, 8, 16 * MIB), Independent),
        (pair(47_008, 0, 1, 47_008), TwoPhase),
        (pair(47_008, 0, 1, 48_000), Independent),
        (pair(MIB, 0, 1, MIB), Independent),
    ] {
        assert_eq!(strategy_for(&layouts, &LOCAL_WRITE), expected);
    }
    assert_eq!(
        strategy_for(&pair(64, 128, 9999, 100 * MIB), &LOCAL_WRITE),
        Independent
    );
    assert_eq!(
        strategy_for(&pair(64, 1 << 30, 1000, 64), &LOCAL_WRITE),
        Independent
    );
    let clusters = pair(64, 128, 9999, 64).map(|cluster| cluster.repeated(2, 1 << 40).unwrap());
    assert_eq!(strategy_for(&clusters, &LOCAL_WRITE), TwoPhase);
}

#[test]
fn a_few_ranks_on_distant_cores_reread_the_page_cache() {
    use weftio_collective::plan::Strategy::{Independent, TwoPhase};
    let interleaved =
        |ranks| Vec::from_iter((0..ranks).map(|rank| strided(64 * rank, 64, 64 * ranks, 9999)));
    let read = AccessParams {
        direction: Direction::Read,
        ..LOCAL_WRITE
    };
    assert_eq!(strategy_for(&interleaved(2), &read), Independent);
    assert_eq!(strategy_for(&interleaved(8), &read), TwoPhase);
    let close = choose(&pattern(&interleaved(2)), &read, true, true);
    assert_eq!(close.strategy, TwoPhase);
    let remote = AccessParams {
        fs: lustre(MIB, 4),
        ..read
    };
    assert_eq!(strategy_for(&interleaved(2), &remote), TwoPhase);
}

#[test]
fn on_lustre_each_server_has_few_aggregators_and_each_stripe_one() {
    for (nodes, unit, factor, expected) in [
        (10, MIB, 4, 8),
        (6, MIB, 16, 4),
        (3, 32 * MIB, 3, 3),
        (5, MIB, 7, 5),
    ] {
        let fs = lustre(unit, factor);
        let topology = Topology::from_leaders((0..4 * nodes).map(|rank| rank / 4 * 4));
        let aggregators = topology.aggregators(None, None, fs.stripe);
        assert_eq!(
            aggregators,
            (0..expected).map(|node| 4 * node).collect::<Vec<_>>()
        );
        let domains = FileDomains::new(expected, 16 * MIB, 1 << 40, &fs);
        for (round, aggregator) in
            (0..40).flat_map(|round| (0..expected).map(move |aggregator| (round, aggregator)))
        {
            let range = domains.round_range(round, aggregator);
            assert_eq!(range.start / unit, (range.end - 1) / unit);
            assert_eq!(range.start / unit % expected as u64, aggregator as u64);
        }
    }
}

#[test]
fn aggregators_spread_over_the_nodes_of_a_round_robin_placement() {
    let topology = Topology::from_leaders((0..7).map(|rank| rank % 3));
    assert_eq!(topology.members(1), [1, 4]);
    assert_eq!(topology.aggregators(Some(5), None, None), [0, 1, 2, 3, 4]);
    assert_eq!(topology.aggregators(Some(99), Some(1), None), [0, 1, 2]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn exactly_the_rounds_with_data_are_run(
        (aggregators, buffer, unit) in (1usize..5, 1u64..900, prop::option::of(1u64..700)),
        (start, len, gap, count) in
            (0u64..1 << 40, 1u64..50, prop_oneof![0u64..900, 0u64..1 << 40], 1u64..20),
    ) {
        let stripe = unit.map(|unit| Stripe { unit, factor: None });
        let fs = FsInfo { block: 16, stripe, ..LOCAL };
        let domains = FileDomains::new(aggregators, buffer, 1 << 40, &fs);
        let layout = strided(start, len, len + gap, count);
        let mut expected = BTreeSet::new();
        whole(&layout).for_each_piece(|offset, len| {
            for byte in offset..offset + len {
                let (round, aggregator) = domains.locate(byte);
                assert!(domains.round_range(round, aggregator).contains(&byte));
                expected.insert(round);
            }
        });
        let next = |round| domains.next_round(&whole(&layout), round);
        let found = std::iter::successors(next(0), |round| next(round + 1));
        prop_assert_eq!(Vec::from_iter(found), Vec::from_iter(expected));
    }
}

#[test]
fn small_writes_leave_their_node_only_where_atomic_flushes_would_take_turns() {
    use weftio_collective::plan::Strategy::{Independent, TwoPhase};
    let records = [strided(0, 512, 0, 1), strided(512, 512, 0, 1)];
    let chunks = Some(Stripe {
        unit: 64 * MIB,
        factor: None,
    });
    for (atomic, stripe, expected) in [
        (true, chunks, TwoPhase),
        (false, chunks, Independent),
        (true, None, Independent),
    ] {
        let fs = FsInfo {
            needs_flush: true,
            stripe,
            ..lustre(MIB, 1)
        };
        let params = AccessParams {
            atomic,
            fs,
            ..LOCAL_WRITE
        };
        assert_eq!(strategy_for(&records, &params), expected);
    }
}
