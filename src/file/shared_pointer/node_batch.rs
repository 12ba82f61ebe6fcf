//! Letting a node's ranks share one visit to the counter's file.
//!
//! A visit locks, reads, writes, flushes and unlocks, and only one rank of the job can make one at
//! a time. So the first rank of a node to need the counter *leads* a visit, and the ranks that come
//! while it waits for the lock are its *riders*: they update the counter in shared memory before
//! the leader writes it back. The lock server then sees one client for each node.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use weftio_adio::Backoff;

/// The phases of a visit. With the counts below they fill the state's word, which is zero between
/// visits.
const BOARDING: u64 = 1 << 60;
const UPDATING: u64 = 2 << 60;
const STORED: u64 = 3 << 60;
const FAILED: u64 = 4 << 60;
const PHASE: u64 = 7 << 60;
/// One rider, or the leader, that has not yet learnt the outcome.
const ABOARD: u64 = 1;
/// One rider that has not yet made its update.
const UNSERVED: u64 = 1 << 30;

/// What the ranks of a node share.
pub(super) struct NodeBatch<'a> {
    /// The counter, while a visit is in its updating phase.
    pub counter: &'a AtomicU64,
    pub state: &'a AtomicU64,
}

/// A rank's part in a visit.
pub(super) enum Seat<'a> {
    Leader(Visit<'a>),
    /// The counter was this before the rank's update, which has been stored.
    Served(u64),
    TimedOut,
}

/// The leader's hold on the node's words. Dropping it ends the visit.
pub(super) struct Visit<'a> {
    batch: &'a NodeBatch<'a>,
    outcome: u64,
}

impl<'a> NodeBatch<'a> {
    /// Has `step` applied to the counter in another rank's visit, or else starts one. A rider whose
    /// leader fails tries again, and so meets the failure for itself.
    pub fn join(&'a self, step: impl Fn(u64) -> Option<u64>, timeout: Duration) -> Seat<'a> {
        let mut backoff = Backoff::default();
        loop {
            let boarded = self
                .state
                .fetch_update(SeqCst, SeqCst, |state| match state & PHASE {
                    0 => Some(BOARDING + ABOARD),
                    BOARDING => Some(state + ABOARD + UNSERVED),
                    _ => None,
                });
            match boarded {
                Ok(0) => {
                    return Seat::Leader(Visit {
                        batch: self,
                        outcome: FAILED,
                    });
                }
                Ok(_) => {
                    if let Some(before) = self.ride(&step, &mut backoff, timeout) {
                        return Seat::Served(before);
                    }
                }
                Err(_) => backoff.pause(),
            }
            if backoff.waited() > timeout {
                return Seat::TimedOut;
            }
        }
    }

    /// A rider's part in a visit. Returns the counter as it was before `step`, or `None` if the
    /// time ran out or the leader failed.
    fn ride(
        &self,
        step: impl Fn(u64) -> Option<u64>,
        backoff: &mut Backoff,
        timeout: Duration,
    ) -> Option<u64> {
        let leave_early = |state| (state & PHASE == BOARDING).then(|| state - ABOARD - UNSERVED);
        while self.phase() == BOARDING {
            if backoff.waited() > timeout
                && self.state.fetch_update(SeqCst, SeqCst, leave_early).is_ok()
            {
                return None;
            }
            backoff.pause();
        }
        let before = (self.phase() == UPDATING).then(|| self.update(step));
        self.state.fetch_sub(UNSERVED, SeqCst);
        while self.phase() == UPDATING {
            backoff.pause();
        }
        let is_stored = self.phase() == STORED;
        self.leave();
        before.filter(|_| is_stored)
    }

    fn update(&self, step: impl Fn(u64) -> Option<u64>) -> u64 {
        let (Ok(before) | Err(before)) = self.counter.fetch_update(SeqCst, SeqCst, step);
        before
    }

    fn phase(&self) -> u64 {
        self.state.load(SeqCst) & PHASE
    }

    fn change_state(&self, change: impl Fn(u64) -> u64) {
        // The closure never declines, so this cannot fail.
        let _ = self
            .state
            .fetch_update(SeqCst, SeqCst, |state| Some(change(state)));
    }

    /// The last to leave clears the phase, so that the next visit can begin.
    fn leave(&self) {
        self.change_state(|state| {
            if state & !PHASE == ABOARD {
                0
            } else {
                state - ABOARD
            }
        });
    }
}

impl Visit<'_> {
    /// Applies the leader's `step` and those of its riders to the `stored` counter, and returns
    /// the result.
    pub fn update_all(&self, stored: u64, step: impl Fn(u64) -> Option<u64>) -> u64 {
        let (batch, mut backoff) = (self.batch, Backoff::default());
        batch.counter.store(stored, SeqCst);
        batch.update(step);
        batch.change_state(|state| state & !PHASE | UPDATING);
        while batch.state.load(SeqCst) & !PHASE >= UNSERVED {
            backoff.pause();
        }
        batch.counter.load(SeqCst)
    }

    /// Tells the riders that their updates are in the file.
    pub fn succeed(mut self) {
        self.outcome = STORED;
    }
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        self.batch
            .change_state(|state| state & !PHASE | self.outcome);
        self.batch.leave();
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn each_place_is_given_once_though_visits_fail() {
        let [counter, state, stored, visits] = &[const { AtomicU64::new(0) }; 4];
        let batch = NodeBatch { counter, state };
        let step = |count| Some(count + 1);
        let take = |_| match batch.join(step, Duration::MAX) {
            Seat::Leader(visit) => {
                thread::yield_now();
                let turn = visits.fetch_add(1, SeqCst) % 5;
                // One visit in five fails before the update, and one after it.
                let before = (turn != 0).then(|| stored.load(SeqCst))?;
                let after = Some(visit.update_all(before, step)).filter(|_| turn != 1)?;
                stored.store(after, SeqCst);
                visit.succeed();
                Some(before)
            }
            Seat::Served(before) => Some(before),
            Seat::TimedOut => unreachable!("there is no timeout"),
        };
        let mut places: Vec<_> = thread::scope(|scope| {
            let ranks =
                [(); 4].map(|()| scope.spawn(|| (0..500).filter_map(take).collect::<Vec<_>>()));
            ranks
                .into_iter()
                .flat_map(|rank| rank.join().unwrap())
                .collect()
        });
        places.sort_unstable();
        assert!(places.into_iter().eq(0..stored.load(SeqCst)));
        assert_eq!(state.load(SeqCst), 0);
    }
}
