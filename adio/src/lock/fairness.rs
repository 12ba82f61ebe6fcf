//! Keeping a stream of short locks from starving a rank that waits for one.
//!
//! A wait polls, so it gets its range only if that is free at the moment of a poll. Under readers
//! that overlap in time it never is. So a rank that has had to wait posts a *notice*: a shared lock
//! on the [reserved](super::reserved) bytes that stand for its range. Before it locks, every rank
//! now and then looks for a notice on its own range, and lets that one go first.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::reserved;
use super::table::{Holder, LockTable, RangeLock};
use super::wait::Wait;
use crate::{LockKind, hold};

/// The time between two looks. A look is a lock request, so it is rarer where that is a round trip.
const LOCAL_INTERVAL: Duration = Duration::from_millis(10);
const NETWORKED_INTERVAL: Duration = Duration::from_millis(250);
/// A rank stands back for at most this many intervals, since the waiter may be held up by a lock
/// that is not ours. After standing back in vain, it does not look for ten times as long.
const LONGEST_DEFERENCE: u32 = 20;

pub(crate) struct Fairness {
    interval: Duration,
    next_look: Mutex<Instant>,
}

impl Fairness {
    pub fn new(networked: bool) -> Self {
        let interval = if networked {
            NETWORKED_INTERVAL
        } else {
            LOCAL_INTERVAL
        };
        Self {
            interval,
            next_look: Mutex::new(Instant::now() + interval),
        }
    }

    /// Lets ranks that wait for part of `range` go first, if it is time to look for them. That
    /// takes no longer than `timeout`. Where nobody can be asked, nobody is waited for.
    pub(super) fn defer(&self, table: &LockTable, range: &Range<u64>, timeout: Duration) {
        if Instant::now() < *hold(&self.next_look) || table.is_lockless() {
            return;
        }
        let longest = LONGEST_DEFERENCE * self.interval;
        let (mut wait, mut rest) = (Wait::new(table, longest.min(timeout)), self.interval);
        while let Ok(Some(Holder::Weftio)) = table.holder(reserved::notice_for(range)) {
            if !wait.pause() {
                rest = 10 * longest;
                break;
            }
        }
        *hold(&self.next_look) = Instant::now() + rest;
    }

    /// Posts a notice for `range`, if the caller has `waited` long enough to need one.
    pub(super) fn notice(
        &self,
        table: &Arc<LockTable>,
        range: &Range<u64>,
        waited: Duration,
    ) -> io::Result<Option<RangeLock>> {
        if waited < self.interval {
            return Ok(None);
        }
        Ok(table
            .try_lock(reserved::notice_for(range), LockKind::Shared)?
            .ok())
    }
}
