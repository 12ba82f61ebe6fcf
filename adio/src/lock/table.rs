//! The range locks of one open file.

use std::io;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::{Device, LockKind, hold};

/// A device, and the ranges that it has locked. The kernel merges the locks of one open file, so
/// that one thread's unlock would undo another's lock; overlapping requests therefore take turns.
pub(crate) struct LockTable {
    pub device: Box<dyn Device>,
    held: Mutex<Vec<Range<u64>>>,
    unsupported: AtomicBool,
}

/// What came of asking for a lock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Attempt {
    Granted,
    /// This open file holds some of the range.
    HeldHere,
    HeldElsewhere,
}

impl LockTable {
    pub fn new(device: Box<dyn Device>) -> Self {
        Self {
            device,
            held: Mutex::default(),
            unsupported: AtomicBool::default(),
        }
    }

    /// Whether the file system has been found to have no locks.
    pub(super) fn is_unsupported(&self) -> bool {
        self.unsupported.load(Relaxed)
    }

    pub(super) fn try_lock(&self, range: &Range<u64>, kind: LockKind) -> io::Result<Attempt> {
        if !self.claim(range) {
            return Ok(Attempt::HeldHere);
        }
        let outcome = self.device.try_lock(range.clone(), kind);
        if matches!(outcome, Ok(true)) {
            return Ok(Attempt::Granted);
        }
        self.forget(range);
        if matches!(&outcome, Err(error) if error.kind() == io::ErrorKind::Unsupported) {
            self.unsupported.store(true, Relaxed);
        }
        outcome.map(|_| Attempt::HeldElsewhere)
    }

    pub(super) fn unlock(&self, range: &Range<u64>) -> io::Result<()> {
        let unlocked = self.device.unlock(range.clone());
        self.forget(range);
        unlocked
    }

    fn claim(&self, range: &Range<u64>) -> bool {
        let mut held = hold(&self.held);
        let free = held
            .iter()
            .all(|other| other.end <= range.start || range.end <= other.start);
        if free {
            held.push(range.clone());
        }
        free
    }

    fn forget(&self, range: &Range<u64>) {
        hold(&self.held).retain(|other| other != range);
    }
}
