//! Independent access, observed at the device.

use std::ops::Range;
use std::sync::{Arc, Barrier, Mutex};
use std::time::Duration;
use std::{fs, io, thread};

use tempfile::NamedTempFile;
use weftio_adio::{
    AdioFile, Device, FsProperties, HeldLock, Location, LockKind, LockTimeout, Locking,
    OpenOptions, Partial, ReadTransfer, Sieve, SieveParams, WriteTransfer,
};
use weftio_datatype::{Layout, Selection, Sink, Source, to_usize};

type Log = Arc<Mutex<Vec<Range<u64>>>>;

/// A real file that records its transfers, and may pretend to have no locks.
struct Observed {
    file: Box<dyn Device>,
    log: Log,
    announced: Log,
    has_locks: bool,
}

impl Observed {
    fn record(&self, offset: u64, len: usize) {
        self.log.lock().unwrap().push(offset..offset + len as u64);
    }
}

impl Device for Observed {
    fn backend(&self) -> &'static str {
        self.file.backend()
    }

    fn properties(&self) -> &FsProperties {
        self.file.properties()
    }

    fn write(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        transfers
            .iter()
            .for_each(|transfer| self.record(transfer.offset, transfer.data.len()));
        self.file.write(transfers)
    }

    fn read(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        transfers
            .iter()
            .for_each(|transfer| self.record(transfer.offset, transfer.data.len()));
        self.file.read(transfers)
    }

    fn size(&self) -> io::Result<u64> {
        self.file.size()
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.file.set_size(size)
    }

    fn preallocate(&self, size: u64) -> io::Result<()> {
        self.file.preallocate(size)
    }

    fn expect_write(&self, range: Range<u64>) {
        self.announced.lock().unwrap().push(range);
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync()
    }

    fn try_lock(&self, range: Range<u64>, kind: LockKind) -> io::Result<bool> {
        if self.has_locks {
            self.file.try_lock(range, kind)
        } else {
            Err(io::ErrorKind::Unsupported.into())
        }
    }

    fn locked_elsewhere(&self, range: Range<u64>) -> io::Result<Option<HeldLock>> {
        self.file.locked_elsewhere(range)
    }

    fn unlock(&self, range: Range<u64>) -> io::Result<()> {
        self.file.unlock(range)
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        self.file.close()
    }
}

fn observe(file: &NamedTempFile, has_locks: bool) -> Observed {
    let options = OpenOptions {
        read: true,
        write: true,
        ..OpenOptions::default()
    };
    Observed {
        file: Location::local(file.path()).open(&options).unwrap(),
        log: Log::default(),
        announced: Log::default(),
        has_locks,
    }
}

fn open(file: &NamedTempFile, has_locks: bool) -> (AdioFile, Log) {
    let device = observe(file, has_locks);
    let log = device.log.clone();
    (AdioFile::new(Box::new(device), Arc::default()), log)
}

fn params(buffer: u64) -> SieveParams {
    SieveParams {
        buffer,
        largest_transfer: u64::MAX,
        sieve: Sieve::Automatic,
        locking: Locking::Nonatomic,
        lock_timeout: Duration::from_secs(60),
    }
}

fn strided(start: i64, len: u64, stride: i64, count: u64) -> Layout {
    Layout::run(start, len)
        .unwrap()
        .repeated(count, stride)
        .unwrap()
}

fn whole(layout: &Layout) -> Selection<'_> {
    Selection::ascending(layout, 0..layout.size())
}

/// Writes and reads back 100-byte pieces, 130 apart from offset 7, and returns the transfers.
fn round_trip(buffer: u64, has_locks: bool) -> Vec<Range<u64>> {
    let (file, layout) = (NamedTempFile::new().unwrap(), strided(7, 100, 130, 500));
    let mut expected = vec![9; 70_000];
    fs::write(&file, &expected).unwrap();
    let (store, log) = open(&file, has_locks);
    let data: Vec<_> = (0..layout.size())
        .map(|at| (at % 251).to_le_bytes()[0])
        .collect();
    store
        .write_strided(&Source::from(&data[..]), whole(&layout), &params(buffer))
        .unwrap();
    for (index, piece) in data.chunks(100).enumerate() {
        expected[7 + 130 * index..][..100].copy_from_slice(piece);
    }
    assert!(fs::read(&file).unwrap() == expected);
    if has_locks {
        let mut back = vec![0; data.len()];
        let got = store.read_strided(
            &mut Sink::from(&mut back[..]),
            whole(&layout),
            &params(buffer),
        );
        assert!(got.unwrap() == layout.size() && back == data);
    }
    log.lock().unwrap().clone()
}

fn is_requested(transfer: &Range<u64>) -> bool {
    (transfer.start - 7) % 130 + (transfer.end - transfer.start) <= 100
}

#[test]
fn no_transfer_is_larger_than_the_buffer() {
    for buffer in [1, 33, 100, 101, 1000, 4096, 1 << 20] {
        assert!(
            round_trip(buffer, true)
                .iter()
                .all(|transfer| transfer.end - transfer.start <= buffer)
        );
    }
}

#[test]
fn a_large_buffer_saves_calls() {
    assert_eq!(round_trip(1 << 20, true).len(), 3);
}

#[test]
fn a_buffer_no_larger_than_the_pieces_touches_requested_bytes_only() {
    for buffer in [33, 64, 99, 100] {
        assert!(
            round_trip(buffer, true).iter().all(is_requested),
            "{buffer}"
        );
    }
}

#[test]
fn without_locks_no_gap_is_rewritten() {
    assert!(round_trip(1 << 20, false).iter().all(is_requested));
}

#[test]
fn space_is_reserved_only_where_a_sieve_writes_every_block() {
    const MIB: u64 = 1 << 20;
    let announced = |layout: &Layout, sieve| {
        let file = NamedTempFile::new().unwrap();
        let device = observe(&file, true);
        let announced = device.announced.clone();
        let data = vec![1; to_usize(layout.size())];
        let params = SieveParams {
            sieve,
            ..params(MIB / 4)
        };
        AdioFile::new(Box::new(device), Arc::default())
            .write_strided(&Source::from(&data[..]), whole(layout), &params)
            .unwrap();
        announced.lock().unwrap().clone()
    };
    let two_stretches = strided(0, 512, 1024, 1024).repeated(2, 64 << 20).unwrap();
    assert_eq!(
        announced(&two_stretches, Sieve::Automatic),
        [0..MIB - 512, 64 * MIB..65 * MIB - 512]
    );
    assert_eq!(announced(&two_stretches, Sieve::Never), []);
    let sparse = strided(0, 512, 100_000, 100);
    assert_eq!(announced(&sparse, Sieve::Automatic), []);
}

#[test]
fn long_pieces_are_read_in_place_as_far_as_the_file_goes() {
    let (file, layout) = (NamedTempFile::new().unwrap(), strided(7, 2000, 3000, 20));
    // The file ends in a gap, in a piece, and after the last piece.
    for (size, present) in [(32_500, 22_000), (31_007, 21_000), (70_000, 40_000)] {
        let content: Vec<_> = (0..size)
            .map(|at: u32| (at % 251).to_le_bytes()[0])
            .collect();
        fs::write(&file, &content).unwrap();
        let pieces = content[7..]
            .chunks(3000)
            .flat_map(|tile| tile.iter().take(2000));
        let mut expected: Vec<_> = pieces.copied().take(present).collect();
        expected.resize(40_000, 255);

        let ((store, log), mut back) = (open(&file, true), vec![255; 40_000]);
        let got = store.read_strided(
            &mut Sink::from(&mut back[..]),
            whole(&layout),
            &params(1 << 20),
        );
        assert!(to_usize(got.unwrap()) == present && back == expected);
        assert!(log.lock().unwrap().is_sorted_by(|a, b| a.end == b.start));
    }
}

#[test]
fn a_sieve_never_undoes_a_neighbours_write() {
    const PIECES: u64 = 4000;
    for same_open in [false, true] {
        let (file, start) = (NamedTempFile::new().unwrap(), Barrier::new(2));
        let (first, second) = (open(&file, true).0, open(&file, true).0);
        let neighbour = if same_open { &first } else { &second };
        thread::scope(|scope| {
            let filler = scope.spawn(|| {
                start.wait();
                for piece in 0..PIECES.cast_signed() {
                    let gap = strided(16 * piece + 8, 8, 0, 1);
                    neighbour
                        .write_strided(&Source::from(&[2; 8][..]), whole(&gap), &params(4096))
                        .unwrap();
                }
            });
            let (layout, ones) = (strided(0, 8, 16, PIECES), vec![1; to_usize(8 * PIECES)]);
            start.wait();
            loop {
                first
                    .write_strided(&Source::from(&ones[..]), whole(&layout), &params(4096))
                    .unwrap();
                if filler.is_finished() {
                    break;
                }
            }
        });
        assert!(fs::read(&file).unwrap() == [[1; 8], [2; 8]].concat().repeat(to_usize(PIECES)));
    }
}

#[test]
fn a_lock_that_is_held_times_out_and_is_granted_later() {
    let file = NamedTempFile::new().unwrap();
    let (holder, waiter) = (open(&file, true).0, open(&file, true).0);
    let held = holder
        .lock(10..20, LockKind::Exclusive, Duration::ZERO)
        .unwrap();
    let refused = waiter.lock(19..30, LockKind::Shared, Duration::from_millis(20));
    assert!(refused.is_err_and(|error| LockTimeout::is(&error)));
    held.release().unwrap();
    assert!(
        waiter
            .lock(19..30, LockKind::Shared, Duration::ZERO)
            .is_ok()
    );
}

#[test]
fn the_programs_own_lock_does_not_stop_its_writes() {
    use nix::fcntl::{FcntlArg, fcntl};
    for (kind, start, len) in [
        (libc::F_WRLCK, 0, 0),
        (libc::F_WRLCK, 300, 50),
        (libc::F_RDLCK, 0, 0),
    ] {
        let (file, layout) = (NamedTempFile::new().unwrap(), strided(0, 8, 16, 100));
        let lock = libc::flock {
            l_type: kind.try_into().unwrap(),
            l_whence: 0,
            l_start: start,
            l_len: len,
            l_pid: 0,
        };
        let store = open(&file, true).0;
        fcntl(file.as_file(), FcntlArg::F_SETLK(&lock)).unwrap();
        let impatient = SieveParams {
            lock_timeout: Duration::ZERO,
            ..params(4096)
        };
        store
            .write_strided(&Source::from(&[1; 800][..]), whole(&layout), &impatient)
            .unwrap();
        assert!(fs::read(&file).unwrap() == [[1; 8], [0; 8]].concat().repeat(100)[..1592]);
    }
}
