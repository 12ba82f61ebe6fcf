//! A writer is stopped at every point at which a process can be killed.

use std::io;

use weftio_lfi::{Error, Format, Index, Storage, Writer};

use crate::{Contents, contents, name, numbered_file};

const PAGE: u64 = 4096;

/// A file that takes only so many more pieces. The kernel writes page by page.
struct Doomed {
    file: Vec<u8>,
    pieces_left: usize,
}

impl Storage for Doomed {
    fn size(&self) -> io::Result<u64> {
        self.file.size()
    }

    fn read_at(&self, _: u64, _: &mut [u8]) -> io::Result<()> {
        panic!("a writer must not read")
    }

    fn write_at(&mut self, mut offset: u64, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            self.pieces_left = self
                .pieces_left
                .checked_sub(1)
                .ok_or(io::ErrorKind::StorageFull)?;
            let in_page = usize::try_from(PAGE - offset % PAGE).unwrap();
            let (piece, rest) = bytes.split_at(in_page.min(bytes.len()));
            self.file.write_at(offset, piece)?;
            (offset, bytes) = (offset + piece.len() as u64, rest);
        }
        Ok(())
    }
}

/// Every state in which writing an article can leave `file`. The last is the finished one.
fn every_stop(file: &Vec<u8>, text: &str, words: &[i64]) -> Vec<Vec<u8>> {
    let index = Index::read(file).unwrap();
    let mut states = Vec::new();
    loop {
        let mut doomed = Doomed {
            file: file.clone(),
            pieces_left: states.len(),
        };
        let outcome = Writer::resume(index.clone()).write(&mut doomed, name(text), words);
        states.push(doomed.file);
        if outcome.is_ok() {
            return states;
        }
    }
}

/// The next job can add to what the killed one left, and leaves the file clean.
fn check_resumes(mut file: Vec<u8>, mut expected: Contents) {
    Writer::resume(Index::read(&file).unwrap())
        .write(&mut file, name("NEXT"), &[4; 9])
        .unwrap();
    expected.insert("NEXT".into(), vec![4; 9]);
    assert_eq!(contents(&file).unwrap(), expected);
    assert!(!Index::read(&file).unwrap().is_dirty());
}

#[test]
fn an_append_is_all_or_nothing_and_never_dirty() {
    for articles in [0, 5, 255, 256, 257, 512] {
        let (file, _) = numbered_file(Format::default(), articles);
        let before = contents(&file).unwrap();
        let mut states = every_stop(&file, "NEW", &[9; 1300]);
        assert_eq!(contents(&states.pop().unwrap()).unwrap()["NEW"], [9; 1300]);
        for state in states {
            assert_eq!(contents(&state).unwrap(), before);
            assert!(!Index::read(&state).unwrap().is_dirty());
            check_resumes(state, before.clone());
        }
    }
}

#[test]
fn a_rewrite_never_mixes_versions_or_harms_a_neighbour() {
    let (mut file, _) = numbered_file(Format::default(), 253);
    // Each step says whether it is in place: only then may a stop lose the article.
    let steps = [
        ("A", 900, false),
        ("B", 900, false),
        ("C", 900, false),
        ("B", 1000, false), // moves, and opens an overflow pair
        ("A", 900, true),
        ("A", 600, true),
        ("A", 1200, true), // takes from the hole
        ("D", 20, false),  // fills the hole
        ("C", 1500, false),
        ("A00003", 800, false), // moves into a hole
    ];
    for (step, (text, length, in_place)) in (1..).zip(steps) {
        let mut others = contents(&file).unwrap();
        let (old, new) = (others.remove(text), Some(vec![step; length]));
        let states = every_stop(&file, text, &vec![step; length]);
        for state in &states {
            let mut found = contents(state).unwrap();
            check_resumes(state.clone(), found.clone());
            let version = found.remove(text);
            assert!(
                version == old || version == new || (in_place && version.is_none()),
                "{step}"
            );
            assert_eq!(found, others);
        }
        file = states.last().unwrap().clone();
        assert_eq!(contents(&file).unwrap().remove(text), new);
    }
}

#[test]
fn a_writer_survives_failed_data_but_not_a_failed_index() {
    let (file, mut writer) = numbered_file(Format::default(), 2);
    let mut disk = Doomed {
        file,
        pieces_left: 2,
    };
    assert!(matches!(
        writer.write(&mut disk, name("BIG"), &[1; 5000]),
        Err(Error::Io(_))
    ));
    disk.pieces_left = 4;
    writer.write(&mut disk, name("SMALL"), &[2]).unwrap();

    disk.pieces_left = 2;
    assert!(matches!(
        writer.write(&mut disk, name("HALF"), &[3]),
        Err(Error::Io(_))
    ));
    disk.pieces_left = 99;
    assert!(matches!(
        writer.write(&mut disk, name("LATE"), &[4]),
        Err(Error::Interrupted)
    ));
    assert!(
        contents(&disk.file)
            .unwrap()
            .keys()
            .eq(["A00000", "A00001", "SMALL"])
    );
}
