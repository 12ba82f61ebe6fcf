//! The lock that a run of small writes keeps, as other opens of the file meet it.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fs, thread};

use nix::fcntl::{FcntlArg, fcntl};
use tempfile::NamedTempFile;
use weftio_adio::{AdioFile, Location, LockKind, OpenOptions, Sieve, SieveParams};
use weftio_datatype::{Layout, Selection, Source, to_usize};

const PATIENCE: Duration = Duration::from_secs(60);
/// Bytes that no test writes, so that only a kept lock covers them.
const UNWRITTEN: Range<u64> = 1 << 30..(1 << 30) + 1;
/// Far more writes than it takes to start keeping a lock.
const MANY_WRITES: usize = 20_000;

const PARAMS: SieveParams = SieveParams {
    buffer: 4096,
    largest_transfer: u64::MAX,
    sieve: Sieve::Always,
    lock_held: false,
    lock_timeout: PATIENCE,
};

fn open(file: &NamedTempFile) -> AdioFile {
    let options = OpenOptions {
        read: true,
        write: true,
        ..OpenOptions::default()
    };
    let device = Location::local(file.path()).open(&options).unwrap();
    let store = AdioFile::new(device, Arc::default());
    store.allow_kept_lock(true);
    store
}

fn write(store: &AdioFile, layout: &Layout, byte: u8) {
    let data = vec![byte; to_usize(layout.size())];
    let file = Selection::ascending(layout, 0..layout.size());
    store
        .write_strided(&Source::from(&data[..]), file, &PARAMS)
        .unwrap();
}

fn write_word(store: &AdioFile) {
    write(store, &Layout::run(0, 8).unwrap(), 1);
}

fn sees_kept_lock(observer: &AdioFile) -> bool {
    let holder = observer.device().locked_elsewhere(UNWRITTEN);
    holder.unwrap().is_some()
}

#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE);
    }
}

fn write_until_kept(writer: &AdioFile, observer: &AdioFile) {
    eventually(|| {
        write_word(writer);
        sees_kept_lock(observer)
    });
}

fn never_keeps(writer: &AdioFile, observer: &AdioFile) -> bool {
    (0..MANY_WRITES).all(|_| {
        write_word(writer);
        !sees_kept_lock(observer)
    })
}

/// Runs `meet` while two other opens of `file` write without a pause, and one keeps its lock.
fn amid_writes(file: &NamedTempFile, meet: impl FnOnce(&AdioFile) + Send) {
    let (observer, done) = (open(file), AtomicBool::new(false));
    thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                let writer = open(file);
                eventually(|| {
                    write_word(&writer);
                    done.load(Relaxed)
                });
            });
        }
        eventually(|| sees_kept_lock(&observer));
        meet(&observer);
        done.store(true, Relaxed);
    });
}

#[test]
fn it_goes_when_the_writes_pause_and_returns_with_them() {
    let file = NamedTempFile::new().unwrap();
    let (writer, observer) = (open(&file), open(&file));
    for _ in 0..3 {
        write_until_kept(&writer, &observer);
        eventually(|| !sees_kept_lock(&observer));
    }
}

#[test]
fn it_goes_at_once_on_request_and_at_close() {
    let file = NamedTempFile::new().unwrap();
    let (writer, observer) = (open(&file), open(&file));
    write_until_kept(&writer, &observer);
    writer.let_go();
    assert!(!sees_kept_lock(&observer));
    write_until_kept(&writer, &observer);
    writer.close().unwrap();
    assert!(!sees_kept_lock(&observer));
}

#[test]
fn it_can_be_forbidden() {
    let file = NamedTempFile::new().unwrap();
    let (writer, observer) = (open(&file), open(&file));
    write_until_kept(&writer, &observer);
    writer.allow_kept_lock(false);
    assert!(never_keeps(&writer, &observer));
}

#[test]
fn it_is_not_taken_again_after_a_conflict() {
    let file = NamedTempFile::new().unwrap();
    let (writer, other) = (open(&file), open(&file));
    let held = other.lock(UNWRITTEN, LockKind::Exclusive, PATIENCE);
    (0..MANY_WRITES).for_each(|_| write_word(&writer));
    held.unwrap().release().unwrap();
    assert!(never_keeps(&writer, &other));
}

#[test]
fn it_fails_no_wait_however_short() {
    amid_writes(&NamedTempFile::new().unwrap(), |other| {
        let granted = other.lock(UNWRITTEN, LockKind::Exclusive, Duration::ZERO);
        granted.unwrap().release().unwrap();
    });
}

#[test]
fn another_programs_blocking_lock_is_granted() {
    let file = NamedTempFile::new().unwrap();
    let lock = libc::flock {
        l_type: libc::F_WRLCK.try_into().unwrap(),
        l_whence: 0,
        l_start: UNWRITTEN.start.cast_signed(),
        l_len: 1,
        l_pid: 0,
    };
    amid_writes(&file, |_| {
        fcntl(file.as_file(), FcntlArg::F_OFD_SETLKW(&lock)).unwrap();
    });
}

#[test]
fn a_sieve_undoes_no_write_that_relies_on_it() {
    const GAPS: u64 = 20_000;
    for same_open in [false, true] {
        let file = NamedTempFile::new().unwrap();
        let (filler, other) = (open(&file), open(&file));
        let sieve = if same_open { &filler } else { &other };
        let pieces = Layout::run(0, 8).unwrap().repeated(GAPS, 16).unwrap();
        write_until_kept(&filler, &other);
        thread::scope(|scope| {
            let filling = scope.spawn(|| {
                for gap in 0..GAPS.cast_signed() {
                    write(&filler, &Layout::run(16 * gap + 8, 8).unwrap(), 2);
                }
            });
            eventually(|| {
                write(sieve, &pieces, 1);
                filling.is_finished()
            });
        });
        assert!(fs::read(&file).unwrap() == [[1; 8], [2; 8]].concat().repeat(to_usize(GAPS)));
    }
}
