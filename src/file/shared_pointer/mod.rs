//! The shared file pointer (MPI 4.1, §14.4.4).
//!
//! The pointer is a *base*, which only collective calls change and every rank keeps, plus a
//! *counter* that independent calls add to and that never goes back. On one node the counter is a
//! word of shared memory. Across nodes it is a small file, made by the first rank that needs it.
//!
//! `access.rs` advances the pointer, and seeks, ordered accesses and changes of view set it. All
//! values are in etypes.

mod counter_file;
mod node_batch;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use weftio_collective::{Comm, SharedWords};

use self::counter_file::CounterFile;
use super::Role;
use crate::error::{ErrorClass, Result};

pub(super) struct SharedPointer {
    base: AtomicU64,
    counter: CounterPlace,
    /// The counter at the last collective call, and whether this rank has added to it since.
    last_seen: AtomicU64,
    touched: AtomicBool,
}

enum CounterPlace {
    Private(AtomicU64),
    Memory(SharedWords),
    File(CounterFile),
}

impl SharedPointer {
    /// Collective. The ranks must synchronise once more before any uses the pointer.
    pub fn new(comm: &mut Comm, role: &Role, names_agree: bool, start: u64) -> Self {
        let counter = match comm
            .counter_words()
            .filter(|_| comm.topology().nodes() == 1)
        {
            _ if role.private => CounterPlace::Private(AtomicU64::new(0)),
            Some(counter) => {
                counter.as_ref()[0].store(0, Relaxed);
                CounterPlace::Memory(counter)
            }
            None => CounterPlace::File(CounterFile::name(comm, role, names_agree)),
        };
        Self {
            base: start.into(),
            counter,
            last_seen: 0.into(),
            touched: false.into(),
        }
    }

    /// Corrects the pointer's starting position, before its first use.
    pub fn start_at(&mut self, start: u64) {
        self.base = start.into();
    }

    /// Where the pointer is. Waits for no rank to call MPI.
    pub fn position(&self, timeout: Duration) -> Result<u64> {
        self.advance(0, 0, timeout)
    }

    /// Moves the pointer on by `etypes` unless that takes it past `limit`, and returns where it
    /// was. Waits for no rank to call MPI.
    pub fn advance(&self, etypes: u64, limit: u64, timeout: Duration) -> Result<u64> {
        let base = self.base.load(Relaxed);
        let step = |count: u64| {
            let end = base.wrapping_add(count).checked_add(etypes)?;
            (etypes > 0 && end <= limit).then(|| {
                self.touched.store(true, Relaxed);
                count.wrapping_add(etypes)
            })
        };
        let in_memory = |word: &AtomicU64| {
            let (Ok(before) | Err(before)) = word.fetch_update(Relaxed, Relaxed, step);
            before
        };
        let before = match &self.counter {
            CounterPlace::Private(word) => in_memory(word),
            CounterPlace::Memory(counter) => in_memory(&counter.as_ref()[0]),
            CounterPlace::File(file) => match file.fetch_update(step, timeout) {
                // Where the counter cannot be used, no rank has added to it.
                Err(error) if etypes == 0 && error.class() == ErrorClass::UnsupportedOperation => 0,
                before => before?,
            },
        };
        Ok(base.wrapping_add(before))
    }

    /// Whether this rank has moved the pointer since the last collective call that looked at it.
    pub fn is_touched(&self) -> bool {
        self.touched.load(Relaxed)
    }

    /// The pointer, once every rank's earlier calls have moved it. The ranks have just told one
    /// another whether any [has](Self::is_touched). Collective.
    pub fn synchronize(&self, comm: &mut Comm, touched: bool, timeout: Duration) -> Result<u64> {
        if touched {
            self.touched.store(false, Relaxed);
            let private = matches!(self.counter, CounterPlace::Private(_));
            let reading = if private || comm.rank() == 0 {
                self.position(timeout)
            } else {
                Ok(0)
            };
            let word = reading.clone().unwrap_or(0);
            let (own, [first_ranks]) = comm
                .agree_with_max(reading, [word])
                .inspect_err(|_| self.touched.store(true, Relaxed))?;
            let position = if private { own } else { first_ranks };
            self.last_seen
                .store(position.wrapping_sub(self.base.load(Relaxed)), Relaxed);
        }
        Ok(self
            .base
            .load(Relaxed)
            .wrapping_add(self.last_seen.load(Relaxed)))
    }

    /// Moves the pointer to `position`. Every rank does so, straight after
    /// [`synchronize`](Self::synchronize).
    pub fn set(&self, position: u64) {
        self.base
            .store(position.wrapping_sub(self.last_seen.load(Relaxed)), Relaxed);
    }

    /// Lets go of the counter's file, and returns its path if this rank has used it.
    pub fn close(self) -> Option<PathBuf> {
        match self.counter {
            CounterPlace::File(file) => file.close(),
            _ => None,
        }
    }
}
