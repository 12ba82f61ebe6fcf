//! Compressed fields: their values, and damage that is named quickly and never panics.

use std::io;

use proptest::prelude::*;
use weftio_lfi::{Damage, Error, Values};

use crate::streams::{LABEL, SIGNATURE, Stream, file_with, open, words};
use crate::{name, seeded};

/// One plane of 2 by 2 in each mode, with every kind of group.
fn every_mode() -> Stream {
    let extremes = |stream: Stream| {
        stream
            .groups(3)
            .single(0)
            .single(65535)
            .offsets(1, 2, &[0, 3])
    };
    let stream = Stream::planes(3, 32, 2, 2).mode(0, &[7.0]);
    let stream = extremes(stream.mode(1, &[10.0, 0.5]));
    let stream = extremes(stream.mode(2, &[-9.0, 10.0, 0.5]));
    let stream = extremes(stream.mode(3, &[9e4, 10.0, 0.5]));
    let stream = extremes(stream.mode(4, &[-9.0, 9e4, 10.0, 0.5]));
    let stream = stream
        .mode(5, &[3.0, 4.0])
        .groups(2)
        .repeated(1, 3)
        .single(0);
    let stream = stream
        .mode(6, &[3.0, 4.0, 5.0])
        .groups(1)
        .offsets(0, 2, &[2, 1, 0, 2]);
    stream
        .mode(8, &[-2.0, 1.0])
        .groups(2)
        .repeated(0, 3)
        .single(3)
}

fn read_all(article: &[i64]) -> weftio_lfi::Result<Vec<i64>> {
    let file = file_with(article);
    Ok(open(&file)?.read(&file, 0..u64::MAX)?)
}

fn damage(error: &Error) -> Option<&Damage> {
    match error {
        Error::Io(cause) => Damage::of(cause),
        _ => None,
    }
}

#[test]
fn each_mode_gives_its_values_with_second_rows_reversed() {
    let planes = [
        [7.0; 4],
        [10.0, 32777.5, 12.0, 10.5],
        [-9.0, 32777.0, 11.5, 10.0],
        [10.0, 9e4, 12.0, 10.5],
        [-9.0, 9e4, 11.5, 10.0],
        [4.0, 4.0, 3.0, 4.0],
        [5.0, 4.0, 5.0, 3.0],
        [0.0, 0.0, 1.0, 0.0],
    ];
    assert_eq!(
        read_all(&every_mode().article()).unwrap(),
        words(planes.as_flattened())
    );
}

#[test]
fn type_2_names_no_mode_and_rounds_to_binary32() {
    let stream = Stream::planes(2, 2, 2, 1).reals(&[16_777_216.0, 1.0]);
    let article = stream.groups(2).single(1).single(2).article();
    assert_eq!(
        read_all(&article).unwrap(),
        words(&[16_777_216.0, 16_777_218.0])
    );
}

#[test]
fn any_range_can_be_read_across_pieces() {
    let stream = Stream::planes(3, 200_000, 100_000, 1)
        .mode(0, &[1.0])
        .mode(0, &[2.0]);
    let file = file_with(&stream.article());
    let read = |range| open(&file).unwrap().read(&file, range).unwrap();
    assert_eq!(read(99_999..100_002), words(&[1.0, 2.0, 2.0]));
    assert_eq!(read(199_999..300_000), words(&[2.0]));
    assert_eq!(read(250_000..300_000), []);
}

#[test]
fn a_huge_constant_field_comes_in_small_pieces() {
    let file = file_with(&Stream::constant(u32::MAX, 1.5).article());
    let values = open(&file).unwrap();
    assert_eq!(values.count(), u64::from(u32::MAX));
    let piece = values.pieces(&file).next().unwrap().unwrap();
    assert_eq!(piece, words(&vec![1.5; 65536]));
}

#[test]
fn each_fault_is_named_before_any_value() {
    let linear = || Stream::planes(3, 4, 2, 2).mode(1, &[0.0, 1.0]);
    let table = Stream::planes(3, 4, 2, 2).mode(5, &[0.0, 1.0]);
    // Expanding its first plane, which is sound, would take nearly 16 GiB.
    let huge = Stream::planes(3, 0xFFFE_0000, 1 << 16, 0x7FFF).mode(1, &[0.0, 1.0]);
    let faults = [
        (
            Stream::new(4, 1).bits(32, 0),
            "its type of compression is 4",
        ),
        (Stream::new(1, 1), "it ends before its last value"),
        (Stream::constant(0, 1.0), "it holds no values"),
        (Stream::planes(3, 0, 0, 0), "it holds no values"),
        (
            Stream::planes(3, 5, 2, 2),
            "5 values do not make whole planes of 2 by 2",
        ),
        (Stream::planes(2, 4, 0, 2), "whole planes of 0 by 2"),
        (
            Stream::planes(3, 4, 2, (1 << 31) + 2),
            "whole planes of 2 by 2147483650",
        ),
        (
            Stream::planes(3, 1 << 31, 1 << 30, 2),
            "its rows have 1073741824 values",
        ),
        (
            Stream::planes(3, 4, 2, 2).mode(9, &[]),
            "a plane has mode 9",
        ),
        (table.groups(1).repeated(2, 4), "the code 2,"),
        (
            linear().groups(1).offsets(65535, 1, &[0, 0, 0, 1]),
            "the code 65536,",
        ),
        (linear().groups(1).repeated(0, 5), "more codes than values"),
        (linear().groups(1).repeated(0, 3), "fewer codes than values"),
        (
            Stream::constant(1, 1.0).reals(&[0.0; 5]),
            "2 words follow its last value",
        ),
        (
            huge.groups(1).repeated(0, 0x7FFF_0000).mode(15, &[]),
            "a plane has mode 15",
        ),
    ];
    for (stream, cause) in faults {
        let file = file_with(&stream.article());
        let error = open(&file)
            .and_then(|values| Ok(values.pieces(&file).next().unwrap()?.len()))
            .expect_err(cause);
        let message = damage(&error).unwrap().to_string();
        assert!(message.starts_with("compressed article THT is damaged: "));
        assert!(message.contains(cause), "{message}");
    }
    let reversed = read_all(&[1, 0, SIGNATURE.swap_bytes(), 0, 0]).unwrap_err();
    assert!(reversed.to_string().contains("signature"), "{reversed}");
}

#[test]
fn a_failure_of_the_storage_is_no_damage() {
    let mut file = file_with(&every_mode().article());
    let values = open(&file).unwrap();
    file.clear();
    let error = values.read(&file, 0..1).unwrap_err();
    assert_eq!(
        (error.kind(), Damage::of(&error)),
        (io::ErrorKind::UnexpectedEof, None)
    );
}

fn sound_article() -> impl Strategy<Value = Vec<i64>> {
    let type_2 = Stream::planes(2, 6, 3, 2).reals(&[1.0, 2.0]).groups(2);
    let type_2 = type_2.repeated(9, 2).offsets(5, 15, &[1, 2, 3, 4]);
    let streams = [
        every_mode(),
        every_mode(),
        type_2,
        Stream::constant(60, 1.0),
    ];
    prop::sample::select(streams.map(|stream| stream.article()).to_vec())
}

/// Bits to invert in a word: one, one half's worth, or any.
fn noise() -> impl Strategy<Value = i64> {
    prop_oneof![
        4 => (0..64).prop_map(|bit| 1_i64 << bit),
        1 => any::<u32>().prop_map(i64::from),
        1 => any::<i64>(),
    ]
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn fuzzed_streams_are_named_or_expand_in_bounded_pieces(
        mut article in sound_article(),
        noise in prop::collection::vec((any::<prop::sample::Index>(), noise()), 1..4),
        length in prop::option::weighted(0.2, 0..60usize),
    ) {
        let after_signature = LABEL.len() + 1;
        for (position, bits) in noise {
            *position.get_mut(&mut article[after_signature..]) ^= bits;
        }
        if let Some(length) = length {
            article.resize(after_signature + length, 0);
        }
        let file = file_with(&article);
        // Two pieces are enough, since the first follows a check of the whole stream.
        let outcome = open(&file).and_then(|values| {
            let Values::Compressed(compressed) = values else {
                panic!("the signature is intact");
            };
            let lengths = compressed.pieces(&file).take(2).map(|piece| Ok(piece?.len() as u64));
            Ok((values.count(), lengths.collect::<io::Result<Vec<_>>>()?))
        });
        match outcome {
            Ok((count, lengths)) => {
                let total: u64 = lengths.iter().sum();
                prop_assert!(total == count || (total < count && lengths.len() == 2));
                prop_assert!(lengths.iter().all(|&length| length <= 1 << 22));
            }
            Err(error) => prop_assert_eq!(damage(&error).map(Damage::name), Some(name("THT"))),
        }
    }
}
