//! The format, through its public interface.

mod compressed;
mod corruption;
mod crash;
mod expand;
mod fields;
mod layout;
mod streams;

use std::collections::BTreeMap;

use proptest::test_runner::{Config, RngSeed};
use weftio_lfi::{Format, Index, Name, Writer};

type Contents = BTreeMap<String, Vec<i64>>;

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..Config::default()
    }
}

fn name(text: &str) -> Name {
    Name::new(text.as_bytes()).unwrap()
}

/// The name and the words of article `i` of a numbered file.
fn numbered(i: i64) -> (Name, Vec<i64>) {
    (
        name(&format!("A{i:05}")),
        (0..1 + i % 7).map(|j| 1000 * i + j).collect(),
    )
}

fn numbered_file(format: Format, articles: i64) -> (Vec<u8>, Writer) {
    let mut file = Vec::new();
    let mut writer = Writer::create(&mut file, format).unwrap();
    for (name, words) in (0..articles).map(numbered) {
        writer.write(&mut file, name, &words).unwrap();
    }
    (file, writer)
}

fn contents(file: &Vec<u8>) -> weftio_lfi::Result<Contents> {
    Index::read(file)?
        .articles()
        .map(|found| Ok((found.name.to_string(), found.words.read(file, 0..u64::MAX)?)))
        .collect()
}

/// A word of a big-endian file, counting from 1.
fn word(file: &[u8], position: usize) -> i64 {
    i64::from_be_bytes(file.as_chunks().0[position - 1])
}

fn set_word(file: &mut [u8], position: usize, value: i64) {
    file.as_chunks_mut().0[position - 1] = value.to_be_bytes();
}
