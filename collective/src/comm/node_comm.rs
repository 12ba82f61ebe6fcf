//! A node's ranks alone, for nonblocking calls, which background threads carry out.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::Comm;
use crate::shm::SharedWords;

/// A communicator that sends no message, and the count of the calls that each rank has posted on
/// it.
///
/// A thread that entered a call too early would wait there for the other ranks, so a process would
/// need a thread for each open file. Instead the node's first rank begins a call once all have
/// posted it, and the others follow.
pub struct NodeComm {
    /// Locked for the whole of a call.
    pub comm: Mutex<Comm>,
    /// The calls that the first rank has begun, and then those that each rank has posted.
    counts: SharedWords,
    place: usize,
}

impl NodeComm {
    /// The words that it needs for `ranks` ranks.
    pub(super) fn words(ranks: usize) -> usize {
        1 + ranks
    }

    pub(super) fn new(comm: Comm, counts: SharedWords) -> Self {
        Self {
            place: comm.rank(),
            comm: Mutex::new(comm),
            counts,
        }
    }

    /// Whether this rank decides when a call begins.
    pub fn leads(&self) -> bool {
        self.place == 0
    }

    /// Says that this rank has made a further call, and gives the call's number.
    pub fn post(&self) -> u64 {
        self.counts()[1 + self.place].fetch_add(1, SeqCst) + 1
    }

    /// Whether this rank may begin call number `call`.
    pub fn is_due(&self, call: u64) -> bool {
        let (begun, posted) = self.counts().split_at(1);
        let awaited = if self.leads() { posted } else { begun };
        awaited.iter().all(|count| count.load(SeqCst) >= call)
    }

    /// Says that this rank begins `call`, which is due.
    pub fn begin(&self, call: u64) {
        self.counts()[0].fetch_max(call, SeqCst);
    }

    fn counts(&self) -> &[AtomicU64] {
        self.counts.as_ref()
    }
}
