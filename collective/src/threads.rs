//! A [`Transport`] of threads, so that collective I/O runs without an MPI launcher.
//!
//! Tests and benchmarks run many ranks this way. `weftio` uses it for a communicator of one rank.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

use crate::Transport;

/// A wait this long is a deadlock, which should fail a test rather than hang it.
const PATIENCE: Duration = Duration::from_secs(60);

/// One rank of a group of threads.
///
/// A send lasts until its message is received, which is the least that MPI may do, so a schedule
/// that ends here cannot depend on buffering.
pub struct ThreadTransport {
    rank: usize,
    size: usize,
    shared: Arc<(Mutex<Queues>, Condvar)>,
}

/// The messages from rank `i` to rank `j` are at `i * size + j`.
type Queues = Vec<VecDeque<Vec<u8>>>;

impl ThreadTransport {
    /// The ranks of a new group, one for each thread.
    pub fn create(size: usize) -> Vec<Self> {
        let shared = Arc::new((
            Mutex::new(vec![VecDeque::new(); size * size]),
            Condvar::new(),
        ));
        (0..size)
            .map(|rank| Self {
                rank,
                size,
                shared: Arc::clone(&shared),
            })
            .collect()
    }

    fn wait_until(&self, ready: impl Fn(&Queues) -> bool) -> MutexGuard<'_, Queues> {
        let (queues, changed) = &*self.shared;
        let queues = queues.lock().expect("another rank panicked");
        let waited = changed.wait_timeout_while(queues, PATIENCE, |queues| !ready(queues));
        let (queues, wait) = waited.expect("another rank panicked");
        assert!(!wait.timed_out(), "rank {} is deadlocked", self.rank);
        queues
    }
}

impl Transport for ThreadTransport {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn send(&mut self, to: usize, message: &[u8]) {
        self.isend(to, message.to_vec());
        drop(self.wait_until(|queues| queues[self.rank * self.size + to].is_empty()));
    }

    fn isend(&mut self, to: usize, message: Vec<u8>) {
        self.wait_until(|_| true)[self.rank * self.size + to].push_back(message);
        self.shared.1.notify_all();
    }

    fn waitall(&mut self) {
        let outgoing = self.rank * self.size..(self.rank + 1) * self.size;
        drop(self.wait_until(|queues| queues[outgoing.clone()].iter().all(VecDeque::is_empty)));
    }

    fn recv(&mut self, from: usize) -> Vec<u8> {
        let at = from * self.size + self.rank;
        let message = self.wait_until(|queues| !queues[at].is_empty())[at].pop_front();
        self.shared.1.notify_all();
        message.expect("the queue is not empty")
    }
}
