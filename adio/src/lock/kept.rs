//! One shared lock for a whole run of small writes.
//!
//! Taking and releasing a lock costs more than a small write to the page cache. So once writes have
//! followed one another closely for a while, the whole file is locked and stays so between them.
//! It is an ordinary kernel lock, which keeps out every sieve that a lock for each write would.
//!
//! A thread gives it up when the writes pause or another open of the file waits, so nobody depends
//! on the program's next call. After a conflict the file goes back to a lock for each write.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use super::SENTINEL;
use super::table::{Attempt, LockTable};
use crate::{LockKind, hold, spawn_helper};

/// Every byte that a file can have.
pub(super) const KEPT: Range<u64> = 0..SENTINEL.start;

/// The locks of this many writes cost more than starting and ending a thread.
const LONG_RUN: u32 = 128;
/// Writes that begin further apart gain under 2% from sharing a lock.
const LONGEST_STEP: Duration = Duration::from_micros(100);
/// The thread looks for a reason to give the lock up after naps that double between these bounds.
/// Waking often would stall the writers; this way nobody waits much longer than the run has lasted.
const SHORTEST_NAP_MILLIS: u64 = 1;
const LONGEST_NAP_MILLIS: u64 = 16;
/// Other programs do not tell us that they wait. So that several writers cannot keep one out for
/// ever, all go by the same clock and keep no lock during the start of each period.
const PERIOD_MILLIS: u64 = 100;
const TRUCE_MILLIS: u64 = 3;
const STACK_BYTES: usize = 256 << 10;

/// Decides when one open file keeps its lock.
pub(crate) struct Keeper {
    allowed: AtomicBool,
    lock: Arc<KeptLock>,
    run: Mutex<Run>,
}

/// What the thread shares with the writers.
struct KeptLock {
    table: Arc<LockTable>,
    /// Writers that rely on the lock hold this for reading.
    held: RwLock<bool>,
    /// A write has relied on it since the thread last looked.
    used: AtomicBool,
    contested: AtomicBool,
}

#[derive(Default)]
struct Run {
    writes: u32,
    latest: Option<Instant>,
    thread: Option<JoinHandle<()>>,
}

impl Keeper {
    pub fn new(table: Arc<LockTable>) -> Self {
        Self {
            allowed: AtomicBool::default(),
            lock: Arc::new(KeptLock {
                table,
                held: RwLock::default(),
                used: AtomicBool::default(),
                contested: AtomicBool::default(),
            }),
            run: Mutex::default(),
        }
    }

    pub(super) fn allow(&self, allowed: bool) {
        self.allowed.store(allowed, Relaxed);
    }

    /// The kept lock, if there is one. It stays until the result is dropped.
    #[inline]
    pub fn borrow(&self) -> Option<RwLockReadGuard<'_, bool>> {
        let held = self.lock.borrow()?;
        self.lock.used.store(true, Relaxed);
        Some(held)
    }

    /// Counts a write that has released a lock of its own. A sieve ends the run.
    pub fn count_write(&self, kind: LockKind) {
        if !self.allowed.load(Relaxed) || self.lock.contested.load(Relaxed) {
            return;
        }
        let (mut run, now) = (hold(&self.run), Instant::now());
        let follows = run
            .latest
            .replace(now)
            .is_some_and(|latest| now - latest <= LONGEST_STEP);
        run.writes = if follows && kind == LockKind::Shared {
            run.writes + 1
        } else {
            0
        };
        if run.writes == LONG_RUN {
            run.writes = 0;
            self.keep(&mut run);
        }
    }

    /// Gives up the lock, if it is kept, once the writes that rely on it have ended.
    pub(super) fn let_go(&self) {
        if self.lock.borrow().is_some() {
            self.lock.release();
        }
    }

    /// Locks the file and starts the thread. If either fails, writes go on taking their own locks.
    fn keep(&self, run: &mut Run) {
        let (lock, now) = (&self.lock, millis());
        if now % PERIOD_MILLIS < TRUCE_MILLIS || lock.borrow().is_some() {
            return;
        }
        run.join();
        if !lock.take() {
            return;
        }
        let watched = Arc::clone(lock);
        match spawn_helper(STACK_BYTES, move || watched.watch(now / PERIOD_MILLIS)) {
            Ok(thread) => run.thread = Some(thread),
            Err(_) => lock.release(),
        }
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        self.let_go();
        hold(&self.run).join();
    }
}

impl Run {
    /// Waits for the thread of a lock that has been given up.
    fn join(&mut self) {
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            // The thread has no result, and a panic has been printed.
            let _ = thread.join();
        }
    }
}

impl KeptLock {
    #[inline]
    fn borrow(&self) -> Option<RwLockReadGuard<'_, bool>> {
        Some(self.held.read().unwrap_or_else(PoisonError::into_inner)).filter(|held| **held)
    }

    fn take(&self) -> bool {
        let mut held = self.held.write().unwrap_or_else(PoisonError::into_inner);
        if !self.is_wanted_elsewhere() {
            match self.table.try_lock(&KEPT, LockKind::Shared) {
                Ok(Attempt::Granted) => *held = true,
                Ok(Attempt::HeldHere) => {}
                Ok(Attempt::HeldElsewhere) | Err(_) => self.contested.store(true, Relaxed),
            }
        }
        *held
    }

    fn release(&self) {
        let mut held = self.held.write().unwrap_or_else(PoisonError::into_inner);
        if std::mem::take(&mut *held) {
            // Undoing a whole lock on a local file needs nothing that could be lacking.
            let _ = self.table.unlock(&KEPT);
        }
    }

    fn watch(&self, period: u64) {
        let mut nap = SHORTEST_NAP_MILLIS;
        while self.borrow().is_some() {
            let until_truce = PERIOD_MILLIS - millis() % PERIOD_MILLIS;
            thread::park_timeout(Duration::from_millis(nap.min(until_truce)));
            nap = LONGEST_NAP_MILLIS.min(2 * nap);
            if self.is_wanted_elsewhere()
                || !self.used.swap(false, Relaxed)
                || millis() / PERIOD_MILLIS != period
            {
                self.release();
            }
        }
    }

    /// Whether another open of the file says that it waits, or the device cannot tell.
    fn is_wanted_elsewhere(&self) -> bool {
        let wanted = !matches!(self.table.device.locked_elsewhere(SENTINEL), Ok(None));
        self.contested.fetch_or(wanted, Relaxed);
        wanted
    }
}

fn millis() -> u64 {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    now.as_secs() * 1000 + u64::from(now.subsec_millis())
}
