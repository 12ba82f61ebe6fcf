//! The lease that a run of writes holds, as other opens and other programs meet it.
//!
//! These tests use real locks on a local file. `lease_model.rs` checks every interleaving.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use nix::fcntl::{FcntlArg, fcntl};
use tempfile::NamedTempFile;
use weftio_adio::{
    AdioFile, Device, FsProperties, HeldLock, LEASE_WORDS, LeaseWords, Location, LockKind, Locking,
    OpenOptions, Partial, Phase, PhaseTimers, ReadTransfer, Sieve, SieveParams, WriteTransfer,
};
use weftio_datatype::{Layout, Selection, Source, to_usize};

const PATIENCE: Duration = Duration::from_secs(60);
/// The writers' byte. Jobs that run different releases must agree on it.
const WRITERS: Range<u64> = (1 << 63) - 4..(1 << 63) - 3;
const TURNSTILE: Range<u64> = (1 << 63) - 2..(1 << 63) - 1;
/// Far more writes than it takes to start a lease.
const MANY_WRITES: u64 = 20_000;

const PARAMS: SieveParams = SieveParams {
    buffer: 4096,
    largest_transfer: u64::MAX,
    sieve: Sieve::Always,
    locking: Locking::Nonatomic,
    lock_timeout: PATIENCE,
};

fn device(file: &NamedTempFile) -> Box<dyn Device> {
    let options = OpenOptions {
        read: true,
        write: true,
        ..OpenOptions::default()
    };
    Location::local(file.path()).open(&options).unwrap()
}

fn open_on_node(
    file: &NamedTempFile,
    timers: &Arc<PhaseTimers>,
    words: Option<LeaseWords>,
) -> AdioFile {
    let open = AdioFile::on_node(device(file), Arc::clone(timers), words);
    open.allow_lease(true);
    open
}

fn open(file: &NamedTempFile) -> AdioFile {
    open_on_node(file, &Arc::default(), None)
}

fn write(open: &AdioFile, layout: &Layout, byte: u8) {
    let data = vec![byte; to_usize(layout.size())];
    let extents = Selection::ascending(layout, 0..layout.size());
    open.write_strided(&Source::from(&data[..]), extents, &PARAMS)
        .unwrap();
}

fn write_word(open: &AdioFile) {
    write(open, &Layout::run(0, 8).unwrap(), 1);
}

fn sees_lease(observer: &AdioFile) -> bool {
    let holder = observer.device().locked_elsewhere(WRITERS);
    holder.unwrap().is_some()
}

#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE);
    }
}

fn write_until_leased(writer: &AdioFile, observer: &AdioFile) {
    eventually(|| {
        write_word(writer);
        sees_lease(observer)
    });
}

/// Runs `meet` while two other opens of `file` write without a pause, under leases.
fn amid_writes(file: &NamedTempFile, meet: impl FnOnce() + Send) {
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
        eventually(|| sees_lease(&observer));
        meet();
        done.store(true, Relaxed);
    });
}

/// A write lock, as another program takes it. A `len` of 0 reaches to infinity.
fn foreign_lock(start: i64, len: i64) -> libc::flock {
    libc::flock {
        l_type: libc::F_WRLCK.try_into().unwrap(),
        l_whence: 0,
        l_start: start,
        l_len: len,
        l_pid: 0,
    }
}

#[test]
fn it_goes_when_the_writes_pause_and_returns_with_them() {
    let file = NamedTempFile::new().unwrap();
    let (writer, observer) = (open(&file), open(&file));
    for _ in 0..3 {
        write_until_leased(&writer, &observer);
        eventually(|| !sees_lease(&observer));
    }
}

#[test]
fn it_goes_at_once_on_request_and_at_close() {
    let file = NamedTempFile::new().unwrap();
    let (writer, observer) = (open(&file), open(&file));
    write_until_leased(&writer, &observer);
    writer.end_lease().unwrap();
    assert!(!sees_lease(&observer));
    write_until_leased(&writer, &observer);
    writer.close().unwrap();
    assert!(!sees_lease(&observer));
}

#[test]
fn it_can_be_forbidden() {
    let file = NamedTempFile::new().unwrap();
    let (writer, observer) = (open(&file), open(&file));
    writer.allow_lease(false);
    for _ in 0..MANY_WRITES {
        write_word(&writer);
        assert!(!sees_lease(&observer));
    }
}

#[test]
fn a_rank_writes_under_the_lease_of_its_node() {
    let (file, timers) = (
        NamedTempFile::new().unwrap(),
        Arc::new(PhaseTimers::new(true)),
    );
    let words: LeaseWords = Arc::new(<[AtomicU64; LEASE_WORDS]>::default());
    let holder = open_on_node(&file, &Arc::default(), Some(Arc::clone(&words)));
    let guest = open_on_node(&file, &timers, Some(words));
    guest.allow_lease(false);
    eventually(|| {
        write_word(&holder);
        let requests = timers.entries(Phase::Locks);
        write_word(&guest);
        timers.entries(Phase::Locks) == requests
    });
}

#[test]
fn another_programs_blocking_lock_is_granted() {
    for len in [8, 0] {
        let file = NamedTempFile::new().unwrap();
        amid_writes(&file, || {
            let lock = foreign_lock(0, len);
            fcntl(file.as_file(), FcntlArg::F_OFD_SETLKW(&lock)).unwrap();
        });
    }
}

#[test]
fn another_programs_lock_stops_no_write() {
    let pieces = Layout::run(0, 8).unwrap().repeated(100, 16).unwrap();
    for (start, len) in [(0, 0), (300, 0), (0, 4), (300, 50)] {
        let file = NamedTempFile::new().unwrap();
        let lock = foreign_lock(start, len);
        fcntl(file.as_file(), FcntlArg::F_OFD_SETLK(&lock)).unwrap();
        write(&open(&file), &pieces, 1);
        assert!(fs::read(&file).unwrap() == [[1; 8], [0; 8]].concat().repeat(100)[..1592]);
    }
}

#[test]
fn a_sieve_undoes_no_write_that_relies_on_it() {
    const GAPS: u64 = 20_000;
    for same_open in [false, true] {
        let file = NamedTempFile::new().unwrap();
        let (filler, other) = (open(&file), open(&file));
        let sieve = if same_open { &filler } else { &other };
        let pieces = Layout::run(0, 8).unwrap().repeated(GAPS, 16).unwrap();
        write_until_leased(&filler, &other);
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

/// A client of NFS version 3, whose lock queries see exclusive locks only.
struct Blind(Box<dyn Device>, FsProperties);

impl Device for Blind {
    fn backend(&self) -> &'static str {
        self.0.backend()
    }

    fn properties(&self) -> &FsProperties {
        &self.1
    }

    fn write(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        self.0.write(transfers)
    }

    fn read(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        self.0.read(transfers)
    }

    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.0.set_size(size)
    }

    fn preallocate(&self, size: u64) -> io::Result<()> {
        self.0.preallocate(size)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync()
    }

    fn try_lock(&self, range: Range<u64>, kind: LockKind) -> io::Result<bool> {
        self.0.try_lock(range, kind)
    }

    fn locked_elsewhere(&self, range: Range<u64>) -> io::Result<Option<HeldLock>> {
        let lock = self.0.locked_elsewhere(range)?;
        Ok(lock.filter(|lock| lock.kind == LockKind::Exclusive))
    }

    fn unlock(&self, range: Range<u64>) -> io::Result<()> {
        self.0.unlock(range)
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        self.0.close()
    }
}

#[test]
fn where_queries_are_blind_it_gives_way_to_a_sieve_and_not_to_another_nodes_trial() {
    for (on_turnstile, is_leased) in [(LockKind::Shared, false), (LockKind::Exclusive, true)] {
        let file = NamedTempFile::new().unwrap();
        let (client, other) = (device(&file), open(&file));
        let properties = FsProperties {
            networked: true,
            blind_queries: true,
            ..client.properties().clone()
        };
        let writer = AdioFile::new(Box::new(Blind(client, properties)), Arc::default());
        writer.allow_lease(true);
        assert!(other.device().try_lock(TURNSTILE, on_turnstile).unwrap());
        if is_leased {
            write_until_leased(&writer, &other);
        } else {
            write_word(&writer);
            assert!(!sees_lease(&other));
        }
    }
}
