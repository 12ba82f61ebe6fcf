//! A node-aware communicator: shared memory within a node, and messages between nodes.
//!
//! This file makes one and manages its memory. `collectives.rs` has its reductions, which are named
//! after MPI's, and `agreement.rs` the one way in which ranks agree on an error.
//!
//! A node's ranks share two pieces of memory: the small *control segment*, and the collective
//! buffer, which is made when a call first needs it. In the *flat map* each rank counts as a node
//! of its own, so that all data goes by messages.

mod agreement;
mod collectives;
mod node_comm;
mod node_map;

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use weftio_adio::LEASE_WORDS;
use weftio_datatype::to_usize;

pub use self::agreement::SharedError;
pub use self::node_comm::NodeComm;
use self::node_map::NodeMap;
use crate::plan::Topology;
use crate::shm::{
    CollectiveBuffer, CopyMode, NO_KEY, PAGE, Segment, SharedWords, ShmSync, WriteCombineBuffer,
};
use crate::transport::{NoTransport, Transport, allgather, to_bytes, to_words};

/// Offsets in the control segment, in bytes. It holds the shared file pointer's counter and the
/// lease's words, on cache lines of their own, then the words of two [`ShmSync`]s and of the
/// [`NodeComm`], and the write-combining buffer.
const LEASE_AT: usize = 128;
const SYNC_AT: usize = 256;
/// An idle communicator keeps buffers up to this size, so that the next file need not fault them
/// in.
const KEPT_BUFFER_BYTES: usize = 32 << 20;

/// The ranks that access a file together. Every method that takes `&mut self` is collective.
pub struct Comm {
    transport: Box<dyn Transport>,
    topology: Arc<Topology>,
    /// The real nodes, or the flat map if shared memory could not be had.
    node_map: NodeMap,
    /// The flat map, for calls that cannot use `node_map`.
    flat_map: Option<NodeMap>,
    /// `None` if shared memory could not be had.
    control: Option<Arc<Segment>>,
    write_combine: Option<WriteCombineBuffer>,
    has_transport: bool,
}

impl Comm {
    /// Arranges the ranks of `transport`, given the lowest rank of this rank's node.
    ///
    /// Where every node has shared memory, a second communicator comes with it: this node's ranks
    /// alone. That one sends no message, so a background thread may use it.
    pub fn form(mut transport: Box<dyn Transport>, leader: usize) -> (Self, Option<NodeComm>) {
        let (rank, size) = (transport.rank(), transport.size());
        let leaders = allgather(&mut *transport, (rank, size), |rank| rank, &[leader as u64]);
        let topology = Arc::new(Topology::from_leaders(leaders.into_iter().map(to_usize)));
        let members = topology.members(topology.node_of(rank));
        let (place, ranks) = (
            members.partition_point(|&other| other < rank),
            members.len(),
        );
        let second_sync = SYNC_AT + ShmSync::bytes(ranks, topology.nodes());
        let node_counts = second_sync + ShmSync::bytes(ranks, 0);
        let syncs_end = node_counts + 8 * NodeComm::words(ranks);
        let ring = (size > 1).then(|| syncs_end.next_multiple_of(PAGE));
        let len = ring.map_or(syncs_end, |start| {
            start + to_usize(WriteCombineBuffer::BYTES)
        });

        let mut comm = Self::new(transport, Arc::clone(&topology), NodeMap::flat(size));
        let Some(segment) = comm.share(members, len) else {
            return (comm, None);
        };
        let sync =
            |start| (ranks > 1).then(|| ShmSync::new(Arc::clone(&segment), start, place, ranks));
        let mut first = sync(SYNC_AT);
        let spins = first
            .as_mut()
            .is_some_and(|sync| sync.has_core_for_each(comm.transport()));
        let [first, second] = [first, sync(second_sync)].map(|sync| Some(sync?.spinning(spins)));
        comm.node_map = NodeMap::new(Arc::clone(&topology), first);
        comm.control = Some(Arc::clone(&segment));
        comm.write_combine = ring.map(|start| WriteCombineBuffer::new(Arc::clone(&segment), start));

        let node = Arc::new(Topology::from_leaders(vec![0; ranks]));
        let node_map = NodeMap::new(Arc::clone(&node), second);
        let node_comm = Self {
            has_transport: false,
            ..Self::new(Box::new(NoTransport { place, ranks }), node, node_map)
        };
        let counts = comm.control_words(node_counts, NodeComm::words(ranks));
        (comm, counts.map(|counts| NodeComm::new(node_comm, counts)))
    }

    fn new(transport: Box<dyn Transport>, topology: Arc<Topology>, node_map: NodeMap) -> Self {
        Self {
            transport,
            topology,
            node_map,
            flat_map: None,
            control: None,
            write_combine: None,
            has_transport: true,
        }
    }

    /// A segment shared by the node's `members`, if every node can have one.
    fn share(&mut self, members: &[usize], len: usize) -> Option<Arc<Segment>> {
        let (segment, _offer) = if members.len() == 1 {
            (Segment::private(len).ok(), None)
        } else if members[0] == self.rank() {
            let (segment, offer) = Segment::create(len).ok().unzip();
            let key = to_bytes(&offer.as_ref().map_or(NO_KEY, |offer| offer.key));
            for &member in &members[1..] {
                self.transport.send(member, &key);
            }
            (segment, offer)
        } else {
            let key = to_words(&self.transport.recv(members[0]));
            (Segment::attach([key[0], key[1], key[2]], len).ok(), None)
        };
        let [missing] = self.any([segment.is_none()]);
        segment.filter(|_| !missing).map(Arc::new)
    }

    /// This rank's number.
    pub fn rank(&self) -> usize {
        self.transport.rank()
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.transport.size()
    }

    /// The nodes that the ranks are on.
    pub fn topology(&self) -> &Arc<Topology> {
        &self.topology
    }

    /// Two words in which this node's ranks keep the shared file pointer, if they share memory.
    pub fn counter_words(&self) -> Option<SharedWords> {
        self.control_words(0, 2)
    }

    /// The words in which this node's ranks keep the lease of the file that they are opening. All
    /// ranks must have closed the last file, and must synchronise once more before any writes.
    pub fn fresh_lease_words(&self) -> Option<SharedWords> {
        let words = self.control_words(LEASE_AT, LEASE_WORDS)?;
        // A rest that the last file's sieves called for would cost this one a lock for each write.
        for word in words.as_ref() {
            word.store(0, Relaxed);
        }
        Some(words)
    }

    fn control_words(&self, start: usize, count: usize) -> Option<SharedWords> {
        Some(SharedWords {
            segment: self.control.clone()?,
            start,
            count,
        })
    }

    /// The transport, for messages of the caller's own.
    pub fn transport(&mut self) -> &mut dyn Transport {
        &mut *self.transport
    }

    /// Frees buffers that are too large to keep while no file is open.
    pub fn rest(&mut self) {
        self.flat_map = None;
        let (count, capacity) = self.node_map.reserved;
        if CollectiveBuffer::bytes(count, capacity) > KEPT_BUFFER_BYTES {
            self.node_map.free_buffer();
        }
    }

    /// The groups of ranks that share memory. Without it, each rank is a group of its own.
    pub(crate) fn shared_memory_topology(&self) -> &Arc<Topology> {
        &self.node_map.topology
    }

    /// Measures how the ranks of this node should copy to one another. They all get one answer.
    pub(crate) fn probe_copy_mode(&mut self) -> CopyMode {
        let sync = self.node_map.sync.as_mut();
        sync.map_or(CopyMode::Cached, |sync| {
            sync.probe_copy_mode(&mut *self.transport)
        })
    }

    pub(crate) fn write_combine_buffer(&self) -> Option<&WriteCombineBuffer> {
        self.write_combine.as_ref()
    }

    pub(crate) fn has_transport(&self) -> bool {
        self.has_transport
    }

    /// Runs `work` with each rank as a node of its own, if there is a transport to do that with.
    pub(crate) fn with_flat_map<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let size = self.has_transport.then(|| self.size())?;
        let flat = self.flat_map.take().unwrap_or_else(|| NodeMap::flat(size));
        let real = mem::replace(&mut self.node_map, flat);
        let result = work(self);
        self.flat_map = Some(mem::replace(&mut self.node_map, real));
        Some(result)
    }

    /// At least `count` round buffers of `capacity` bytes, unless some node cannot have them.
    pub(crate) fn reserve(
        &mut self,
        count: usize,
        capacity: usize,
    ) -> Option<Arc<CollectiveBuffer>> {
        let reserved = self.node_map.reserved;
        if reserved.0 < count || reserved.1 < capacity {
            self.node_map.free_buffer();
            let (count, capacity) = (count.max(reserved.0), capacity.max(reserved.1));
            let segment = self.allocate(CollectiveBuffer::bytes(count, capacity))?;
            self.node_map.buffer = Some(Arc::new(CollectiveBuffer::new(segment, capacity)));
            self.node_map.reserved = (count, capacity);
        }
        self.node_map.buffer.clone()
    }

    fn allocate(&mut self, len: usize) -> Option<Segment> {
        let (segment, _offer) = if self.node_map.sync.is_none() {
            (Segment::private(len).ok(), None)
        } else {
            let made = self.leads_node().then(|| Segment::create(len).ok());
            let (made, offer) = made.flatten().unzip();
            let mine = offer.as_ref().map_or(NO_KEY, |offer| offer.key);
            let key = self.allreduce_on_node(mine, |leaders, _| leaders);
            (made.or_else(|| Segment::attach(key, len).ok()), offer)
        };
        let [missing] = self.any([segment.is_none()]);
        segment.filter(|_| !missing)
    }

    /// This rank's node, in the map in use.
    pub(crate) fn node(&self) -> usize {
        self.node_map.topology.node_of(self.rank())
    }

    /// Whether this rank is the first of those that it shares memory with.
    pub fn leads_node(&self) -> bool {
        self.node_map.topology.members(self.node())[0] == self.rank()
    }
}
