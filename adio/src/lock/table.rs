//! The range locks of one open file, and the flush that has to precede giving one up.
//!
//! Every lock request of the lease, the sieves and atomic mode goes through the [`LockTable`]. It
//! never waits for a lock; its callers poll.

use std::ops::Range;
use std::sync::atomic::{
    AtomicBool,
    Ordering::{Relaxed, SeqCst},
};
use std::sync::{Arc, Mutex};
use std::{io, mem};

use super::reserved::{self, TURNSTILE};
use crate::errno::explained;
use crate::{Device, HeldLock, LockKind, Phase, PhaseTimers, hold};

/// Another node's trial may end between a refusal and the query, but seldom this often in a row.
const MOST_TRIALS: u32 = 3;

/// A device, and the ranges that it has locked. The kernel merges the locks of one open file, so
/// that one thread's unlock would undo another's lock; overlapping requests therefore take turns.
pub(crate) struct LockTable {
    pub device: Box<dyn Device>,
    pub timers: Arc<PhaseTimers>,
    held: Mutex<Vec<Range<u64>>>,
    /// The file system has been found to have no locks that are of use.
    lockless: AtomicBool,
    /// Locks are not even to be tried, since they would be granted and exclude no other node.
    forgone: AtomicBool,
    /// This open has written since its last flush.
    unflushed: AtomicBool,
    /// Held during a flush, so that a thread that finds nothing left to flush waits for its end.
    flushing: Mutex<()>,
}

/// Why a lock was not granted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Refusal {
    /// This open file holds some of the range.
    HeldHere,
    HeldElsewhere,
    /// The file system has no locks.
    NoLocks,
}

/// Who holds a reserved byte.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Holder {
    /// An open of weftio's, this one included.
    Weftio,
    /// Another program, whose lock begins among the data.
    Foreign(LockKind),
}

impl Holder {
    fn of(lock: &HeldLock) -> Self {
        if lock.range.start < reserved::FIRST {
            Self::Foreign(lock.kind)
        } else {
            Self::Weftio
        }
    }
}

/// A range lock, held until it is released or dropped.
#[must_use]
pub struct RangeLock {
    /// `None` once released.
    table: Option<Arc<LockTable>>,
    range: Range<u64>,
}

impl LockTable {
    pub fn new(device: Box<dyn Device>, timers: Arc<PhaseTimers>) -> Self {
        Self {
            device,
            timers,
            held: Mutex::default(),
            lockless: AtomicBool::default(),
            forgone: AtomicBool::default(),
            unflushed: AtomicBool::default(),
            flushing: Mutex::default(),
        }
    }

    pub(super) fn is_lockless(&self) -> bool {
        self.lockless.load(Relaxed)
    }

    pub(super) fn forgo_locks(&self) {
        self.forgone.store(true, Relaxed);
        self.lockless.store(true, Relaxed);
    }

    /// Asks for a lock once.
    pub(super) fn try_lock(
        self: &Arc<Self>,
        range: Range<u64>,
        kind: LockKind,
    ) -> io::Result<Result<RangeLock, Refusal>> {
        if self.forgone.load(Relaxed) {
            return Ok(Err(Refusal::NoLocks));
        } else if !self.claim(&range) {
            return Ok(Err(Refusal::HeldHere));
        }
        let outcome = self.request(|device| device.try_lock(range.clone(), kind));
        if matches!(outcome, Ok(true)) {
            return Ok(Ok(RangeLock {
                table: Some(Arc::clone(self)),
                range,
            }));
        }
        self.forget(&range);
        match outcome {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => {
                self.lockless.store(true, Relaxed);
                Ok(Err(Refusal::NoLocks))
            }
            outcome => outcome.map(|_| Err(Refusal::HeldElsewhere)),
        }
    }

    /// Asks who holds a reserved `byte`, or any of a range. Where there are several, the answer may
    /// name any.
    pub(super) fn holder(&self, byte: Range<u64>) -> io::Result<Option<Holder>> {
        if self.device.properties().blind_queries {
            return self.holder_by_trial(byte);
        } else if hold(&self.held).iter().any(|held| overlap(held, &byte)) {
            return Ok(Some(Holder::Weftio));
        }
        Ok(self.query(byte)?.as_ref().map(Holder::of))
    }

    fn query(&self, byte: Range<u64>) -> io::Result<Option<HeldLock>> {
        self.request(|device| device.locked_elsewhere(byte))
    }

    /// Finds a shared lock by asking for an exclusive one, where a query sees exclusive locks only.
    ///
    /// Nodes that start their leases in one collective call refuse one another's trials. But sieves
    /// lock the turnstile shared, so an exclusive lock on it proves that no sieve is there. A
    /// refusal that no query explains is believed when it keeps coming, which costs only speed.
    fn holder_by_trial(&self, byte: Range<u64>) -> io::Result<Option<Holder>> {
        if !self.claim(&byte) {
            return Ok(Some(Holder::Weftio));
        }
        let trials = || {
            for _ in 0..MOST_TRIALS {
                if self.request(|device| device.try_lock(byte.clone(), LockKind::Exclusive))? {
                    self.request(|device| device.unlock(byte.clone()))?;
                    return Ok(None);
                }
                if let Some(lock) = self.query(byte.clone())? {
                    let is_trial = lock.range == TURNSTILE && lock.kind == LockKind::Exclusive;
                    return Ok((!is_trial).then(|| Holder::of(&lock)));
                }
            }
            Ok(Some(Holder::Weftio))
        };
        let holder = trials();
        self.forget(&byte);
        holder
    }

    /// Notes a write, once it has ended, whether well or not.
    #[inline]
    pub fn note_write(&self) {
        if self.device.properties().needs_flush {
            self.unflushed.store(true, SeqCst);
        }
    }

    pub fn has_unflushed(&self) -> bool {
        self.unflushed.load(SeqCst)
    }

    /// Hands this open's writes to the file servers, if it has made any that need it.
    pub fn flush(&self) -> io::Result<()> {
        self.flush_by(false, |device| device.flush_client_cache())
    }

    /// Runs `flush` if there is something to flush, or `always`.
    pub fn flush_by(
        &self,
        always: bool,
        flush: impl FnOnce(&dyn Device) -> io::Result<()>,
    ) -> io::Result<()> {
        if !(always || self.device.properties().needs_flush) {
            return Ok(());
        }
        let _turn = hold(&self.flushing);
        if !(self.unflushed.swap(false, SeqCst) || always) {
            return Ok(());
        }
        self.timers.time(Phase::Flushes, || flush(&*self.device))
    }

    fn request<T>(&self, request: impl FnOnce(&dyn Device) -> T) -> T {
        self.timers.time(Phase::Locks, || request(&*self.device))
    }

    fn claim(&self, range: &Range<u64>) -> bool {
        let mut held = hold(&self.held);
        let free = !held.iter().any(|other| overlap(other, range));
        if free {
            held.push(range.clone());
        }
        free
    }

    fn forget(&self, range: &Range<u64>) {
        hold(&self.held).retain(|other| other != range);
    }
}

fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}

/// The error of a call that cannot do without a lock.
pub(super) fn no_locks() -> io::Error {
    explained(
        libc::EOPNOTSUPP,
        "the file system has no range locks that exclude other nodes",
    )
}

impl RangeLock {
    /// A lock on no bytes.
    pub(super) fn empty() -> Self {
        Self {
            table: None,
            range: 0..0,
        }
    }

    /// Flushes what was written, so that the next holder sees it, and unlocks. On a networked file
    /// system this is where a write can fail.
    pub fn release(mut self) -> io::Result<()> {
        self.unlock()
    }

    fn unlock(&mut self) -> io::Result<()> {
        let (Some(table), range) = (self.table.take(), mem::take(&mut self.range)) else {
            return Ok(());
        };
        let flushed = table.flush();
        let unlocked = table.request(|device| device.unlock(range.clone()));
        table.forget(&range);
        flushed.and(unlocked)
    }
}

impl Drop for RangeLock {
    fn drop(&mut self) {
        // Reached while held only on a path that already has an error to report.
        let _ = self.unlock();
    }
}
