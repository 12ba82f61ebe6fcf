//! One arrangement of a communicator's ranks into nodes, and the memory that goes with it.
//!
//! A `Comm` has the real arrangement, and on demand a flat one: for when a node cannot have its
//! shared buffer, or overlapping writes must be put in rank order.

use std::sync::Arc;

use crate::plan::Topology;
use crate::shm::{CollectiveBuffer, ShmSync};

pub(super) struct NodeMap {
    pub topology: Arc<Topology>,
    /// `None` if this rank is alone on its node.
    pub sync: Option<ShmSync>,
    pub buffer: Option<Arc<CollectiveBuffer>>,
    /// What `buffer` has room for on every node: (round buffers, bytes in each).
    pub reserved: (usize, usize),
}

impl NodeMap {
    pub fn new(topology: Arc<Topology>, sync: Option<ShmSync>) -> Self {
        Self {
            topology,
            sync,
            buffer: None,
            reserved: (0, 0),
        }
    }

    /// Every rank as a node of its own, which needs no shared memory.
    pub fn flat(ranks: usize) -> Self {
        Self::new(Arc::new(Topology::from_leaders(0..ranks)), None)
    }

    pub fn free_buffer(&mut self) {
        (self.buffer, self.reserved) = (None, (0, 0));
    }
}
