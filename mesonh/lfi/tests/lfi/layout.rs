//! The writer puts things where the reference libraries do.

use proptest::prelude::*;
use weftio_lfi::{ByteOrder, Error, Format, Index, Name, Writer};

use crate::{Contents, contents, name, numbered, numbered_file, seeded, set_word, word};

/// The first entries as (name, length, position), holes included.
fn entries(file: &[u8]) -> Vec<(&str, i64, i64)> {
    let names = file[4096..]
        .chunks(16)
        .map(|name| str::from_utf8(name).unwrap().trim_end());
    let extents = (0..word(file, 6)).zip((1025..).step_by(2));
    names
        .zip(extents)
        .map(|(name, (_, at))| (name, word(file, at), word(file, at + 1)))
        .collect()
}

fn written(lengths: &[(&str, usize)]) -> Vec<u8> {
    let (mut file, mut writer) = numbered_file(Format::default(), 0);
    for &(text, length) in lengths {
        writer
            .write(&mut file, name(text), &vec![7; length])
            .unwrap();
    }
    file
}

#[test]
fn overflow_pairs_follow_the_article_that_opens_them() {
    let (file, _) = numbered_file(Format::default(), 800);
    let index = Index::read(&file).unwrap();
    let position = |i| index.find(numbered(i).0).unwrap().words.start + 1;
    assert_eq!(
        [position(0), position(256), position(257)],
        [1537, 2555, 3585]
    );
    assert_eq!(
        [512, 511, 510, 509].map(|at| word(&file, at)),
        [6, 10, 15, 0]
    );
    assert_eq!(file.len(), 17 * 4096);
    assert_eq!(
        [3, 5, 6, 7, 8, 9, 22].map(|at| word(&file, at)),
        [0, 17, 800, 1, 7, 3195, 17]
    );
}

#[test]
fn a_rewrite_stays_in_place_when_it_fits() {
    let file = written(&[
        ("A", 10),
        ("B", 10),
        ("A", 4),
        ("A", 9),
        ("A", 9),
        ("B", 600),
    ]);
    assert_eq!(entries(&file), [("A", 9, 1537), ("B", 600, 1547)]);
    assert_eq!([10, 11, 12, 21].map(|at| word(&file, at)), [1, 1, 2, 0]);
}

#[test]
fn a_rewrite_that_moves_leaves_a_hole_for_others() {
    let moved = [("A", 10), ("B", 10), ("C", 5), ("B", 11)];
    let file = written(&moved);
    assert_eq!(
        entries(&file),
        [
            ("A", 10, 1537),
            ("", 10, 1547),
            ("C", 5, 1557),
            ("B", 11, 1562)
        ]
    );
    assert_eq!(word(&file, 21), 1);

    let file = written(&[&moved[..], &[("A", 20)]].concat());
    assert_eq!(entries(&file)[..2], [("A", 20, 1537), ("", 0, 1557)]);

    let file = written(&[&moved[..], &[("D", 8)]].concat());
    assert_eq!((entries(&file)[1], word(&file, 21)), (("D", 8, 1547), 0));
}

#[test]
fn reserved_pairs_are_used_before_overflow_ones() {
    let (mut file, _) = numbered_file(Format::default(), 0);
    set_word(&mut file, 20, 2);
    file.resize(5 * 4096, 0);
    let mut writer = Writer::resume(Index::read(&file).unwrap());
    for (name, words) in (0..513).map(numbered) {
        writer.write(&mut file, name, &words).unwrap();
    }
    assert_eq!(&file[3 * 4096..][..6], b"A00256");
    assert_eq!([word(&file, 512), word(&file, 511)], [10, 0]);
    assert_eq!(
        contents(&file).unwrap(),
        contents(&numbered_file(Format::default(), 513).0).unwrap()
    );
}

#[test]
fn a_full_index_refuses_new_articles_only() {
    let (mut file, mut writer) = numbered_file(Format::default(), 125_696);
    let refused = writer.write(&mut file, name("MORE"), &[1]);
    assert!(matches!(refused, Err(Error::IndexFull(125_696))));
    writer.write(&mut file, name("A00000"), &[5]).unwrap();
    assert_eq!(Index::read(&file).unwrap().article_count(), 125_696);
}

#[test]
fn bad_names_and_lengths_change_nothing() {
    for text in ["", "   ", "SEVENTEEN_LETTERS", "A\0"] {
        assert!(
            matches!(Name::new(text.as_bytes()), Err(Error::BadName { .. })),
            "{text:?}"
        );
    }
    assert_eq!(name("A B                   ").as_bytes(), b"A B");
    let (mut file, mut writer) = numbered_file(Format::default(), 1);
    let before = file.clone();
    for text in ["**FIN D'INDEX**", "***"] {
        assert!(matches!(
            writer.write(&mut file, name(text), &[1]),
            Err(Error::BadName { .. })
        ));
    }
    for count in [0, u64::MAX] {
        let refused = writer.reserve(&mut file, name("A00000"), count);
        assert!(matches!(refused, Err(Error::BadLength(..))));
    }
    assert_eq!(file, before);
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_writes_act_like_a_dictionary(
        record_words in prop::sample::select(&[512, 3072][..]),
        order in prop::sample::select(&[ByteOrder::Big, ByteOrder::Little][..]),
        writes in prop::collection::vec((245..265i64, 1..700i64, any::<bool>()), 1..60),
    ) {
        let (mut file, mut writer) = numbered_file(Format { record_words, order }, 250);
        let mut model: Contents = (0..250).map(numbered).map(|(k, v)| (k.to_string(), v)).collect();
        for (step, (i, length, reopen)) in (0..).zip(writes) {
            if reopen {
                writer = Writer::resume(Index::read(&file)?);
            }
            let words: Vec<i64> = (0..length).map(|j| -(step << 32) - j).collect();
            writer.write(&mut file, numbered(i).0, &words)?;
            model.insert(numbered(i).0.to_string(), words);
        }
        prop_assert_eq!(contents(&file)?, model);
        prop_assert_eq!(Index::read(&file)?.format(), Format { record_words, order });
    }
}

/// The numbers are those of a file that MésoNH's library made of the same articles.
#[test]
fn predicted_articles_reserve_index_pairs() {
    let create = |predicted| {
        let mut file = Vec::new();
        let writer = Writer::create_predicting(&mut file, Format::default(), predicted).unwrap();
        assert_eq!(Index::read(&file).unwrap().article_count(), 0);
        (file, writer)
    };
    let reserved = [0, 256, 257, u64::MAX].map(|predicted| word(&create(predicted).0, 20));
    assert_eq!(reserved, [1, 1, 2, 100]);

    let (mut file, mut writer) = create(600);
    for (name, words) in (0..900).map(numbered) {
        writer.write(&mut file, name, &words).unwrap();
    }
    let index = Index::read(&file).unwrap();
    let position = |i| index.find(numbered(i).0).unwrap().words.start + 1;
    assert_eq!(
        [0, 256, 768, 769, 899].map(position),
        [3585, 4603, 6652, 8193, 8710]
    );
    assert_eq!(
        (word(&file, 20), word(&file, 512), file.len()),
        (3, 15, 18 * 4096)
    );
    let (unreserved, _) = numbered_file(Format::default(), 900);
    assert_eq!(contents(&file).unwrap(), contents(&unreserved).unwrap());
}
