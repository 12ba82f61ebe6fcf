//! Damaged files: a named cause, no panic, and no read larger than the file.

use std::io;
use std::sync::LazyLock;

use proptest::prelude::*;
use weftio_lfi::{Error, Format, Index, Storage, Writer};

use crate::{contents, name, numbered_file, seeded, set_word};

/// A file with an overflow pair (records 6 and 7) and a hole.
static SOUND: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (mut file, mut writer) = numbered_file(Format::default(), 260);
    writer
        .write(&mut file, name("A00003"), &[1, 2, 75, 75, 5, 6, 7])
        .unwrap();
    file
});

/// Fails the test on any access that the file's size does not justify.
struct Strict<'a>(&'a Vec<u8>);

impl Storage for Strict<'_> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.read_at(offset, buffer).expect("a read past the end");
        Ok(())
    }

    fn write_at(&mut self, _: u64, _: &[u8]) -> io::Result<()> {
        panic!("a reader must not write")
    }
}

#[test]
fn each_fault_is_named() {
    let duplicate = i64::from_be_bytes(*b"A00000  ");
    let faults = [
        (1, 500, "the record length is 500 words"),
        (1, 1 << 40, "the record length is 1099511627776 words"),
        (2, 0, "the length of a name is 0"),
        (3, 7, "header word 3 is 7"),
        (4, 21, "header word 4 is 21, not 22"),
        (6, -1, "header word 6 is -1"),
        (6, 262, "entry 262"),
        (6, 600, "pair 3 is at record 0"),
        (13, 128, "header word 13 is 128, not 256"),
        (20, 1 << 30, "truncated file: the index needs"),
        (21, 0, "it has 1 holes, but the header says 0"),
        (512, 2, "pair 2 is at record 2"),
        (512, 99, "truncated file: index pair 2"),
        (513, 0, "has a NUL byte in its name"),
        (515, duplicate, "two articles are named A00000"),
        (1025, -5, "impossible length or position"),
        (
            1025,
            1 << 62,
            "article \"A00000\", unless its entry is corrupt",
        ),
        (
            1025,
            2,
            "entry 2 (\"A00001\", length 2, position 1538) overlaps",
        ),
        (1026, 600, "overlaps what comes before it"),
        (3073, 50, "overlaps an index record"),
    ];
    for (position, value, cause) in faults {
        let mut file = SOUND.clone();
        set_word(&mut file, position, value);
        let message = Index::read(&Strict(&file)).unwrap_err().to_string();
        assert!(
            message.contains(cause),
            "word {position} = {value}: {message}"
        );
    }
}

#[test]
fn every_truncation_is_reported() {
    for size in (0..SOUND.len()).step_by(61).chain([SOUND.len() - 1]) {
        let outcome = Index::read(&Strict(&SOUND[..size].to_vec()));
        assert!(
            matches!(outcome, Err(Error::Truncated { .. })),
            "{size}: {outcome:?}"
        );
    }
}

fn structural_position() -> impl Strategy<Value = usize> {
    prop_oneof![
        1..=22usize,
        510..=530usize,
        1025..=1040usize,
        3073..=3084usize,
        1..=4096usize
    ]
}

fn awkward_word() -> impl Strategy<Value = i64> {
    prop_oneof![
        -2..20i64,
        0..5000i64,
        (0..64u32, -1..=1i64).prop_map(|(bit, off)| (1i64 << bit).wrapping_add(off)),
        Just(i64::from_be_bytes([b' '; 8])),
        any::<i64>(),
    ]
}

proptest! {
    #![proptest_config(seeded(2500))]

    /// Whatever still opens can be read in full, and added to without loss.
    #[test]
    fn fuzzed_files_are_refused_or_usable(
        damage in prop::collection::vec((structural_position(), awkward_word()), 1..4),
        dirty in any::<bool>(),
        cut in prop::option::weighted(0.1, 0..32768usize),
        length in 1..12usize,
    ) {
        let mut file = SOUND.clone();
        set_word(&mut file, 3, dirty.into());
        for (position, value) in damage {
            set_word(&mut file, position, value);
        }
        file.truncate(cut.unwrap_or(usize::MAX));
        if let Ok(index) = Index::read(&Strict(&file)) {
            for article in index.articles() {
                if let Ok(field) = index.field(&Strict(&file), article) {
                    prop_assert!((1..article.words.count).contains(&field.values.count));
                }
            }
            let mut expected = contents(&file)?;
            expected.insert("A00002".into(), vec![1; length]);
            Writer::resume(index).write(&mut file, name("A00002"), &vec![1; length])?;
            prop_assert_eq!(contents(&file)?, expected);
        }
    }
}
