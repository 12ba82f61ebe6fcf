//! The messages and lock requests of collective writes, counted on the real engine.
//!
//! Threads stand for ranks, and a local file that claims to be networked for a cluster's.
//! `benches/planner.rs` carries the same counts over to 1,000 nodes.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{io, thread};

use weftio_adio::{
    AdioFile, Data, Device, Direction, FsProperties, HeldLock, Location, LockKind, Locking,
    OpenOptions, Partial, PhaseTimers, ReadTransfer, Sieve, SieveParams, WriteTransfer,
};
use weftio_collective::plan::{AccessParams, CbMode, FsInfo};
use weftio_collective::{CollectiveOp, Comm, Concurrency, ThreadTransport, Transport};
use weftio_datatype::{Layout, Selection, Source, to_usize};

const NODES: usize = 4;
/// The messages that a node sends in one exchange among `NODES`.
const EXCHANGE: usize = 2;
const CALLS: usize = 40;
const BUFFER: u64 = 256 << 10;
/// No lease is renewed more often than this.
const SHORTEST_TERM: Duration = Duration::from_millis(64);

struct CountingTransport(ThreadTransport, Arc<AtomicUsize>);

impl Transport for CountingTransport {
    fn rank(&self) -> usize {
        self.0.rank()
    }

    fn size(&self) -> usize {
        self.0.size()
    }

    fn send(&mut self, to: usize, message: &[u8]) {
        self.1.fetch_add(1, Relaxed);
        self.0.send(to, message);
    }

    fn isend(&mut self, to: usize, message: Vec<u8>) {
        self.1.fetch_add(1, Relaxed);
        self.0.isend(to, message);
    }

    fn waitall(&mut self) {
        self.0.waitall();
    }

    fn recv(&mut self, from: usize) -> Vec<u8> {
        self.0.recv(from)
    }
}

struct NetworkedFile {
    local: Box<dyn Device>,
    properties: FsProperties,
    lock_requests: Arc<AtomicUsize>,
}

impl NetworkedFile {
    fn lock_server(&self) -> &dyn Device {
        self.lock_requests.fetch_add(1, Relaxed);
        &*self.local
    }
}

impl Device for NetworkedFile {
    fn backend(&self) -> &'static str {
        self.local.backend()
    }

    fn properties(&self) -> &FsProperties {
        &self.properties
    }

    fn write(&self, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        self.local.write(transfers)
    }

    fn read(&self, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        self.local.read(transfers)
    }

    fn size(&self) -> io::Result<u64> {
        self.local.size()
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.local.set_size(size)
    }

    fn preallocate(&self, size: u64) -> io::Result<()> {
        self.local.preallocate(size)
    }

    fn sync(&self) -> io::Result<()> {
        self.local.sync()
    }

    fn try_lock(&self, range: Range<u64>, kind: LockKind) -> io::Result<bool> {
        self.lock_server().try_lock(range, kind)
    }

    fn locked_elsewhere(&self, range: Range<u64>) -> io::Result<Option<HeldLock>> {
        self.lock_server().locked_elsewhere(range)
    }

    fn unlock(&self, range: Range<u64>) -> io::Result<()> {
        self.lock_server().unlock(range)
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        self.local.close()
    }
}

/// Has each rank write its `extents` atomically, `CALLS` times. Checks the lock requests, and
/// returns the messages of one node in one call.
fn messages_for(ranks_per_node: usize, extents: impl Fn(u64) -> Layout + Sync) -> usize {
    let file = tempfile::NamedTempFile::new().unwrap();
    let options = OpenOptions {
        read: true,
        write: true,
        ..OpenOptions::default()
    };
    let (lock_requests, start) = (Arc::new(AtomicUsize::new(0)), Instant::now());
    let run_rank = |transport: ThreadTransport| {
        let (rank, sent) = (transport.rank(), Arc::new(AtomicUsize::new(0)));
        let transport = Box::new(CountingTransport(transport, Arc::clone(&sent)));
        let comm = &mut Comm::form(transport, rank - rank % ranks_per_node).0;
        let local = Location::local(file.path()).open(&options).unwrap();
        let properties = FsProperties {
            networked: true,
            ..local.properties().clone()
        };
        let device = Box::new(NetworkedFile {
            local,
            properties,
            lock_requests: Arc::clone(&lock_requests),
        });
        let words = comm.fresh_lease_words().map(|words| Arc::new(words) as _);
        // No rank may start the lease until all have cleared its words.
        comm.max([0]);
        let (file, layout) = (
            AdioFile::on_node(device, Arc::default(), words),
            extents(rank as u64),
        );
        file.allow_lease(true);
        // The first call also reserves the buffers.
        write(comm, &file, &layout);
        sent.store(0, Relaxed);
        (0..CALLS).for_each(|_| write(comm, &file, &layout));
        file.close().unwrap();
        sent.load(Relaxed)
    };
    let sent: usize = thread::scope(|scope| {
        let transports = ThreadTransport::create(NODES * ranks_per_node).into_iter();
        let ranks: Vec<_> = transports
            .map(|transport| scope.spawn(|| run_rank(transport)))
            .collect();
        ranks.into_iter().map(|rank| rank.join().unwrap()).sum()
    });
    // A lease takes three requests to start and end, and one for each renewal. One that falls idle
    // has lasted two terms, so no term costs more than two.
    let terms = to_usize(
        (start.elapsed().as_millis() / SHORTEST_TERM.as_millis())
            .try_into()
            .unwrap(),
    );
    assert!((3..=NODES * (3 + 2 * terms)).contains(&lock_requests.load(Relaxed)));
    sent.div_ceil(NODES * CALLS)
}

fn write(comm: &mut Comm, file: &AdioFile, layout: &Layout) {
    let params = AccessParams {
        direction: Direction::Write,
        atomic: true,
        read_only: false,
        sieve: SieveParams {
            buffer: BUFFER,
            largest_transfer: BUFFER,
            sieve: Sieve::Automatic,
            locking: Locking::Nonatomic,
            lock_timeout: Duration::from_secs(60),
        },
        cb_mode: CbMode::Automatic,
        aggregators: &comm.topology().aggregators(None, None, None),
        components: None,
        cb_nodes_given: false,
        cb_buffer_size: BUFFER,
        claimed_contiguous: false,
        fs: FsInfo {
            networked: true,
            needs_flush: false,
            slow_calls: true,
            block: 4096,
            stripe: None,
        },
    };
    let (timers, data) = (PhaseTimers::default(), vec![1; to_usize(layout.size())]);
    let extents = Selection::ascending(layout, 0..layout.size());
    let mut op = CollectiveOp::new(
        comm,
        params,
        file,
        &timers,
        extents.span(),
        Concurrency::default(),
    );
    assert_eq!(
        op.step(Data::Write(Source::from(&data[..])), extents, false),
        layout.size()
    );
    assert_eq!(op.finish().result, Ok(()));
}

#[test]
fn a_small_call_takes_two_exchanges_whatever_the_ranks_of_a_node() {
    for ranks_per_node in [1, 2, 8] {
        let record = |rank| Layout::run(512 * u64::cast_signed(rank), 512).unwrap();
        assert_eq!(messages_for(ranks_per_node, record), 2 * EXCHANGE);
    }
}

#[test]
fn a_large_call_adds_a_search_and_one_message_for_each_round_and_aggregator() {
    const ROUNDS: usize = 2;
    // Each aggregator has four rounds in flight, so a round covers one buffer's worth of the file.
    const REGION: u64 = ROUNDS as u64 * BUFFER;
    for ranks_per_node in [1, 2, 8] {
        let stride = 1024 * (NODES * ranks_per_node) as u64;
        let interleaved = |rank| {
            let piece = Layout::run(1024 * u64::cast_signed(rank), 1024).unwrap();
            piece
                .repeated(REGION / stride, stride.cast_signed())
                .unwrap()
        };
        assert_eq!(
            messages_for(ranks_per_node, interleaved),
            3 * EXCHANGE + ROUNDS * (NODES - 1)
        );
    }
}
