//! Waiting for a lock, which ends on time.
//!
//! A wait polls, since only a signal could end a blocking `fcntl`, and signals are the program's.

use std::io;
use std::ops::Range;
use std::time::Duration;

use super::table::LockTable;
use crate::{Backoff, Phase};

/// The longest nap between two polls of the kernel, and of a lock server.
const LOCAL_NAP: Duration = Duration::from_millis(10);
const NETWORKED_NAP: Duration = Duration::from_millis(250);
/// Quicker polls of a lock server only slow down the holder, whose requests queue behind them.
const SHORTEST_NETWORKED_NAP: Duration = Duration::from_millis(8);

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

/// The pauses of one wait.
pub(super) struct Wait<'a> {
    table: &'a LockTable,
    backoff: Backoff,
    timeout: Duration,
}

impl<'a> Wait<'a> {
    pub fn new(table: &'a LockTable, timeout: Duration) -> Self {
        let networked = table.device.properties().networked;
        let backoff = if networked {
            Backoff::between(SHORTEST_NETWORKED_NAP, NETWORKED_NAP)
        } else {
            Backoff::up_to(LOCAL_NAP)
        };
        Self {
            table,
            backoff,
            timeout,
        }
    }

    /// The time since the first pause.
    pub fn waited(&self) -> Duration {
        self.backoff.waited()
    }

    /// Pauses until the next poll, or returns `false` if the time is up.
    pub fn pause(&mut self) -> bool {
        let in_time = self.backoff.waited() < self.timeout;
        if in_time {
            self.table
                .timers
                .add(Phase::Locks, || self.backoff.pause_within(self.timeout));
        }
        in_time
    }

    /// The same, for a wait that fails when the time is up and `range` is still locked.
    pub fn pause_for(&mut self, range: &Range<u64>) -> io::Result<()> {
        if self.pause() {
            return Ok(());
        }
        let (range, timeout) = (range.clone(), self.timeout);
        Err(io::Error::new(
            io::ErrorKind::TimedOut,
            LockTimeout { range, timeout },
        ))
    }
}
