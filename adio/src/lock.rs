//! Range locks that exclude threads as well as processes, and give up on time.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{io, mem};

use crate::{Backoff, LockKind, Phase, Store};

/// A poll may be a round trip to a server.
const LONGEST_NAP: Duration = Duration::from_millis(10);

/// No file has this byte, so a lock on it is in nobody's way, and has no reads to make current.
pub(crate) const PROBED: Range<u64> = i64::MAX.cast_unsigned() - 1..i64::MAX.cast_unsigned();

/// The error of a wait that lasted too long, carried inside an [`io::Error`].
#[derive(Debug, thiserror::Error)]
#[error("bytes {}..{} were still locked after {:?}", .range.start, .range.end, .timeout)]
pub struct LockTimeout {
    range: Range<u64>,
    timeout: Duration,
}

impl LockTimeout {
    /// Whether `error` is one.
    pub fn is(error: &io::Error) -> bool {
        error.get_ref().is_some_and(|inner| inner.is::<Self>())
    }
}

/// The ranges that this process holds. The kernel merges the locks of one open file, so that one
/// thread's unlock would undo another's lock; overlapping requests therefore take turns here.
#[derive(Debug, Default)]
pub(crate) struct LockTable {
    held: Mutex<Vec<Range<u64>>>,
    unsupported: AtomicBool,
}

impl LockTable {
    fn held(&self) -> MutexGuard<'_, Vec<Range<u64>>> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn claim(&self, range: &Range<u64>) -> bool {
        let mut held = self.held();
        let free = held
            .iter()
            .all(|other| other.end <= range.start || range.end <= other.start);
        if free {
            held.push(range.clone());
        }
        free
    }

    fn forget(&self, range: &Range<u64>) {
        self.held().retain(|other| other != range);
    }
}

/// A range lock, held until it is released or dropped.
#[must_use]
pub struct RangeLock<'a> {
    store: &'a Store,
    /// Empty once released.
    range: Range<u64>,
}

impl Store {
    /// Waits up to `timeout` for a lock. Reads under it see what earlier holders wrote.
    ///
    /// The wait polls, since only a signal could end a blocking `fcntl`, and signals are the program's.
    pub fn lock(
        &self,
        range: Range<u64>,
        kind: LockKind,
        timeout: Duration,
    ) -> io::Result<RangeLock<'_>> {
        self.meter.time(Phase::Locks, || {
            let mut backoff = Backoff::up_to(LONGEST_NAP);
            while !range.is_empty() && !self.try_lock(&range, kind)? {
                if backoff.waited() >= timeout {
                    return Err(io::Error::new(
                        io::ErrorKind::TimedOut,
                        LockTimeout { range, timeout },
                    ));
                }
                backoff.pause();
            }
            let lock = RangeLock { store: self, range };
            if self.locks_leave_caches_stale() && lock.range != PROBED {
                self.device().refresh()?;
            }
            Ok(lock)
        })
    }

    /// Takes the lock that keeps a nonatomic write apart from a neighbour's read-modify-write.
    /// `None` means that no lock is to be had or needed, and that the caller must not rewrite gaps.
    pub fn guard(
        &self,
        range: Range<u64>,
        kind: LockKind,
        timeout: Duration,
    ) -> io::Result<Option<RangeLock<'_>>> {
        if self.locks_leave_caches_stale() || self.locks.unsupported.load(Relaxed) {
            return Ok(None);
        }
        match self.lock(range.clone(), kind, Duration::ZERO) {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(None),
            // That lock is not released before this call returns, and it keeps sieves out as well.
            Err(error)
                if LockTimeout::is(&error) && self.device().is_locked_by_program(range.clone()) =>
            {
                Ok(None)
            }
            Err(error) if LockTimeout::is(&error) => self.lock(range, kind, timeout).map(Some),

            outcome => outcome.map(Some),
        }
    }

    /// Whether the file system has range locks. Never waits.
    pub fn has_locks(&self) -> bool {
        let probe = self.lock(PROBED, LockKind::Shared, Duration::ZERO);
        !matches!(probe, Err(error) if error.kind() == io::ErrorKind::Unsupported)
    }

    fn locks_leave_caches_stale(&self) -> bool {
        self.traits().networked && !self.traits().rewritable
    }

    fn try_lock(&self, range: &Range<u64>, kind: LockKind) -> io::Result<bool> {
        if !self.locks.claim(range) {
            return Ok(false);
        }
        let outcome = self.device().try_lock(range.clone(), kind);
        if !matches!(outcome, Ok(true)) {
            self.locks.forget(range);
        }
        if matches!(&outcome, Err(error) if error.kind() == io::ErrorKind::Unsupported) {
            self.locks.unsupported.store(true, Relaxed);
        }
        outcome
    }
}

impl RangeLock<'_> {
    /// Unlocks. A networked file system writes back here, so this is where a write can fail.
    pub fn release(mut self) -> io::Result<()> {
        self.unlock()
    }

    fn unlock(&mut self) -> io::Result<()> {
        let (store, range) = (self.store, mem::take(&mut self.range));
        if range.is_empty() {
            return Ok(());
        }
        store.meter.time(Phase::Locks, || {
            let published = if store.locks_leave_caches_stale() {
                store.device().publish()
            } else {
                Ok(())
            };
            let unlocked = store.device().unlock(range.clone());
            store.locks.forget(&range);
            published.and(unlocked)
        })
    }
}

impl Drop for RangeLock<'_> {
    fn drop(&mut self) {
        // Reached while held only on a path that already has an error to report.
        let _ = self.unlock();
    }
}
