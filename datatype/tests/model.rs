//! Random nested types against a model that lists every byte's offset.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use weftio_datatype::*;

#[derive(Debug, Clone)]
struct Case {
    datatype: Datatype,
    offsets: Vec<i64>,
}

impl Case {
    /// The offsets of `count` copies moved by `shift`.
    fn copies(&self, shift: i64, count: u64) -> impl Iterator<Item = i64> {
        (0..count.cast_signed()).flat_map(move |copy| {
            self.offsets
                .iter()
                .map(move |offset| offset + shift + copy * self.datatype.extent())
        })
    }

    /// Moved to start at offset 0.
    fn grounded(&self) -> (Layout, Vec<u64>) {
        let low = self.offsets.iter().copied().min().unwrap_or(0);
        let offsets = self
            .offsets
            .iter()
            .map(|offset| (offset - low).cast_unsigned());
        (
            self.datatype.layout().shifted(-low).unwrap(),
            offsets.collect(),
        )
    }
}

/// Members laid one after another with the given gaps, which overlap them if negative.
fn structure(members: Vec<(i64, u64, Case)>) -> Case {
    let mut next = 0;
    let mut placed = Vec::new();
    for (gap, count, case) in &members {
        placed.push((next + gap, *count, case));
        next += gap + case.datatype.extent() * count.cast_signed();
    }
    Case {
        datatype: Datatype::structure(
            placed
                .iter()
                .map(|&(at, count, case)| (at, count, &case.datatype)),
        )
        .unwrap(),
        offsets: placed
            .iter()
            .flat_map(|&(at, count, case)| case.copies(at, count))
            .collect(),
    }
}

fn cases(least_gap: i64) -> impl Strategy<Value = Case> {
    let leaf = prop_oneof![1u64..10, 10u64..140].prop_map(|len| Case {
        datatype: Datatype::byte().contiguous(len).unwrap(),
        offsets: (0..len.cast_signed()).collect(),
    });
    leaf.prop_recursive(3, 12, 4, move |inner| {
        let gap = || prop_oneof![Just(0), least_gap..20];
        let vector =
            (inner.clone(), 0u64..6, 1u64..3, gap()).prop_map(|(case, count, block, gap)| {
                let stride = case.datatype.extent() * block.cast_signed() + gap;
                let offsets =
                    (0..count.cast_signed()).flat_map(|at| case.copies(at * stride, block));
                Case {
                    offsets: offsets.collect(),
                    datatype: case.datatype.hvector(count, block, stride).unwrap(),
                }
            });
        let indexed = (inner.clone(), prop::collection::vec((gap(), 0u64..3), 0..7)).prop_map(
            |(case, mut blocks)| {
                let mut next = 0;
                for (at, count) in &mut blocks {
                    *at += next;
                    next = *at + case.datatype.extent() * count.cast_signed();
                }
                let offsets = blocks
                    .iter()
                    .flat_map(|&(at, count)| case.copies(at, count))
                    .collect();
                Case {
                    offsets,
                    datatype: case.datatype.hindexed(blocks).unwrap(),
                }
            },
        );
        let members = prop::collection::vec((gap(), 0u64..3, inner), 1..4).prop_map(structure);
        prop_oneof![vector, indexed, members]
    })
}

/// The same, or many copies of a small one, which have loops of their own.
fn long_cases(least_gap: i64) -> impl Strategy<Value = Case> {
    let small = cases(least_gap).prop_filter("small", |case| case.offsets.len() < 200);
    let many = (small, 10u64..150, least_gap..20).prop_map(|(case, count, gap)| {
        let stride = case.datatype.extent() + gap;
        let offsets = (0..count.cast_signed()).flat_map(|at| case.copies(at * stride, 1));
        Case {
            offsets: offsets.collect(),
            datatype: case.datatype.hvector(count, 1, stride).unwrap(),
        }
    });
    prop_oneof![cases(least_gap), many]
}

fn any_case() -> impl Strategy<Value = Case> {
    prop_oneof![long_cases(0), long_cases(-90)]
}

fn pattern(len: u64) -> Vec<u8> {
    (0..len)
        .map(|at| (at * 7 + at / 251).to_le_bytes()[0])
        .collect()
}

fn end_of(layout: &Layout) -> u64 {
    layout.bounds().end.cast_unsigned()
}

fn check_selection(selection: Selection<'_>, offsets: &[u64], probe: u64) {
    assert!(offsets.is_sorted_by(|a, b| a < b));
    assert_eq!(selection.span(), offsets[0]..offsets[offsets.len() - 1] + 1);
    let probe = probe % (selection.span().end + 2);
    assert_eq!(
        to_usize(selection.bytes_below(probe)),
        offsets.partition_point(|&at| at < probe)
    );
    assert_eq!(
        selection.next_offset(probe),
        offsets.iter().copied().find(|&at| at >= probe)
    );
    let bytes = offsets
        .iter()
        .map(|&at| Fingerprint::of_range(&(at..at + 1)));
    assert_eq!(
        selection.fingerprint(),
        bytes.fold(Fingerprint::default(), |sum, byte| sum + byte)
    );
    let (unit, mut pieces) = (1 << selection.alignment_bits().trailing_zeros(), 0);
    selection.for_each_piece(|offset, len| {
        assert_eq!((offset % unit, len % unit), (0, 0));
        pieces += 1;
    });
    assert_eq!(selection.pieces(), pieces);
    let mut seen = Vec::new();
    selection.for_each_copies(|copies| {
        for distance in (0..copies.count()).map(|copy| copy * copies.stride()) {
            seen.extend(copies.pattern().flatten().map(|at| at + distance));
        }
    });
    assert_eq!(seen, offsets);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_range_has_the_models_offsets(case in any_case(), a: usize, b: usize) {
        let (a, b) = (a % (case.offsets.len() + 1), b % (case.offsets.len() + 1));
        let (from, to, layout) = (a.min(b), a.max(b), case.datatype.layout());
        let mut seen = Vec::new();
        layout.for_each_piece(from as u64..to as u64, |offset, len| seen.extend(offset..offset + len.cast_signed()));
        assert_eq!(seen, case.offsets[from..to]);
        assert_eq!(layout.offset_of(from as u64), case.offsets.get(from).copied());
        assert_eq!(layout.order() == Order::Ascending, case.offsets.is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn selections_agree_with_the_model(case in any_case(), start: u64, probe: u64) {
        let (layout, offsets) = case.grounded();
        let mut position = start % layout.size().max(1);
        while position < layout.size() {
            let selection = Selection::ascending(&layout, position..layout.size());
            check_selection(selection, &offsets[to_usize(position)..][..to_usize(selection.len())], probe);
            position += selection.len();
        }
    }

    #[test]
    fn copies_move_exactly_the_selected_bytes(file in long_cases(0), memory in any_case(), distant: bool) {
        let ((file, in_file), (memory, in_memory)) = (file.grounded(), memory.grounded());
        let selection = Selection::ascending(&file, 0..file.size().min(memory.size()));
        let pairs = || in_file.iter().zip(&in_memory).take(to_usize(selection.len()));

        let (data, mut image) = (pattern(end_of(&memory)), vec![0xaa; to_usize(end_of(&file))]);
        let mut expected = image.clone();
        pairs().for_each(|(&to, &from)| expected[to_usize(to)] = data[to_usize(from)]);
        Source::new(&data, memory.clone()).unwrap().scatter(0, selection, &mut FileImage::new(0, &mut image).distant(distant));
        assert_eq!(image, expected);

        let (mut data, mut expected) = (vec![0x55; data.len()], vec![0x55; data.len()]);
        pairs().for_each(|(&from, &to)| expected[to_usize(to)] = image[to_usize(from)]);
        Sink::new(&mut data, memory).unwrap().gather(0, selection, &FileImage::new(0, &mut image));
        assert_eq!(data, expected);
    }
}

/// Long pieces and large buffers have copies of their own, which depend on alignment.
#[test]
fn long_pieces_are_copied_at_any_alignment() {
    const BYTES: u64 = 100_000;
    let strided = |start, len: u64, gap: u64| {
        let piece = Layout::run(start, len).unwrap();
        piece
            .repeated(BYTES.div_ceil(len), (len + gap).cast_signed())
            .unwrap()
    };
    let offsets = |layout: &Layout| {
        let mut all = Vec::new();
        layout.for_each_piece(0..BYTES, |at, len| {
            all.extend((0..len).map(|byte| to_usize(at.cast_unsigned() + byte)))
        });
        all
    };
    for (start, len) in [0, 8, 16, 37]
        .into_iter()
        .flat_map(|start| [16, 64, 65, 200, 384].map(|len| (start, len)))
    {
        let layout = strided(start, len, 64);
        let file = Selection::ascending(&layout, 0..BYTES);
        for memory in [Layout::run(start, 8 << 20).unwrap(), strided(start, 131, 5)] {
            let pairs: Vec<_> = offsets(&layout).into_iter().zip(offsets(&memory)).collect();
            let mut data = pattern(2 * BYTES);
            data.resize(to_usize(end_of(&memory)), 0);
            let mut image = vec![0xaa; to_usize(end_of(&layout))];
            let mut expected = image.clone();
            pairs
                .iter()
                .for_each(|&(to, from)| expected[to] = data[from]);
            let source = Source::new(&data, memory.clone()).unwrap();
            source.scatter(0, file, &mut FileImage::new(0, &mut image).distant(true));
            assert!(image == expected, "scattering {len} bytes at {start}");

            let (mut back, mut expected) = (vec![0x55; data.len()], vec![0x55; data.len()]);
            pairs.iter().for_each(|&(_, at)| expected[at] = data[at]);
            let mut sink = Sink::new(&mut back, memory).unwrap();
            sink.gather(0, file, &FileImage::new(0, &mut image));
            assert!(back == expected, "gathering {len} bytes at {start}");
        }
    }
}

/// Packs and unpacks a part of `layout`, and compares both with a copy of each piece in turn.
fn check_packing(layout: Layout, skipped: u64) {
    let layout = layout.shifted(-layout.bounds().start).unwrap();
    let (memory, positions) = (pattern(end_of(&layout)), skipped..layout.size());
    let (mut expected, mut unpacked) = (Vec::new(), vec![0; memory.len()]);
    let (mut packed, mut got) = (vec![0; to_usize(layout.size() - skipped)], unpacked.clone());
    let new = pattern(layout.size() - skipped);
    layout.for_each_piece(positions, |offset, len| {
        let piece = to_usize(offset.cast_unsigned())..to_usize(offset.cast_unsigned() + len);
        unpacked[piece.clone()].copy_from_slice(&new[expected.len()..][..piece.len()]);
        expected.extend_from_slice(&memory[piece]);
    });
    Source::new(&memory, layout.clone())
        .unwrap()
        .pack(skipped, &mut packed);
    Sink::new(&mut got, layout).unwrap().unpack(skipped, &new);
    assert!(packed == expected && got == unpacked);
}

#[test]
fn tiles_copy_what_single_pieces_do() {
    for (len, rows) in [(1_i64, 70_i64), (4, 5), (8, 33), (12, 64), (16, 100)] {
        let (across, along) = (len, len * rows + 72);
        for (across, along) in [(across, along), (-across, along), (across, -along), (1, 65)] {
            let row = Layout::run(0, len.cast_unsigned())
                .unwrap()
                .repeated(67, along)
                .unwrap();
            check_packing(row.repeated(rows.cast_unsigned(), across).unwrap(), 3);
        }
    }
}

#[test]
fn lists_of_any_mean_length_are_copied_and_fingerprinted() {
    for (unit, most) in [(1, 3), (4, 1), (4, 4), (8, 1), (8, 3), (8, 12), (3, 40)] {
        let blocks = (0..3000).map(|at: i64| (at * 50 + at * at % 7, 1 + (at * at / 3) % most));
        let blocks = blocks.map(|(at, count)| (at, count.cast_unsigned()));
        let list = Datatype::byte()
            .contiguous(unit)
            .unwrap()
            .indexed(blocks)
            .unwrap();
        check_packing(list.layout().clone(), unit * 5 + 1);
        let (all, mut sum) = (
            Selection::ascending(list.layout(), 1..list.size()),
            Fingerprint::default(),
        );
        all.for_each_piece(|offset, len| {
            sum = sum + Fingerprint::of_range(&(offset..offset + len))
        });
        assert_eq!(all.fingerprint(), sum);
    }
}

#[test]
fn a_cyclic_darray_ends_with_a_short_block() {
    let axis = DistributedAxis {
        size: 11,
        distribution: Distribution::Cyclic(Some(3)),
        processes: 2,
    };
    let share = Datatype::byte().darray(1, &[axis], ArrayOrder::C).unwrap();
    let mut pieces = Vec::new();
    share
        .layout()
        .for_each_piece(0..share.size(), |offset, len| pieces.push((offset, len)));
    assert_eq!((pieces, share.extent()), (vec![(3, 3), (9, 2)], 11));
}

#[test]
fn hostile_types_are_refused() {
    let gapped = Datatype::byte().vector(1 << 40, 1, 2).unwrap();
    assert_eq!(gapped.contiguous(1 << 23).unwrap_err(), TypeError::Overflow);
    let deeper = |inner: Datatype, _| {
        let end = inner.extent() + 1;
        Datatype::structure([(0, 1, &inner), (end, 1, &Datatype::byte())])
    };
    assert_eq!(
        (0..=MAX_DEPTH).try_fold(gapped, deeper).unwrap_err(),
        TypeError::TooDeep
    );
}

#[test]
fn a_signature_yields_runs_of_equal_items() {
    let (int, double) = (
        Primitive::number(Encoding::Signed, 4),
        Primitive::number(Encoding::Float, 8),
    );
    let members = [
        (0, 3, &Datatype::primitive(int)),
        (16, 1, &Datatype::primitive(double)),
    ];
    let signature = Datatype::structure(members)
        .unwrap()
        .signature()
        .repeated(2);
    let (mut items, mut runs) = (signature.items(), Vec::new());
    while let Some(run) = items.peek() {
        items.advance(run.1);
        runs.push(run);
    }
    assert_eq!(runs, [(int, 3), (double, 1), (int, 3), (double, 1)]);
}
