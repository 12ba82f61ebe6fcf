//! Counts where a file's time goes, for the report.
//!
//! Each open file has one set of [`PhaseTimers`], to which this crate and the collective layer
//! charge their work.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A kind of work.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// Agreeing on how to run a collective call, waiting for late ranks included.
    Planning,
    /// Moving data between ranks.
    Exchange,
    /// Calls to the device.
    Device,
    /// Requests to take, query or release a range lock, and waits for one.
    Locks,
    /// Handing cached writes to the file servers, or to the disk.
    Flushes,
}

/// Time spent in each [`Phase`]. Switched off, it costs one predictable branch.
#[derive(Debug, Default)]
pub struct PhaseTimers {
    enabled: bool,
    nanoseconds: [AtomicU64; 5],
    entries: [AtomicU64; 5],
}

impl PhaseTimers {
    /// Timers that count only if `enabled`.
    pub fn new(enabled: bool) -> Self {
        Self {
            enabled,
            ..Self::default()
        }
    }

    /// Runs `work`, charges its time to `phase`, and counts one entry.
    #[inline]
    pub fn time<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        if self.enabled {
            self.entries[phase as usize].fetch_add(1, Relaxed);
        }
        self.add(phase, work)
    }

    /// Runs `work` and charges its time to `phase`, but counts no entry. This is for waits.
    #[inline]
    pub fn add<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        let start = self.enabled.then(Instant::now);
        let result = work();
        if let Some(start) = start {
            let spent = u64::try_from(start.elapsed().as_nanos()).unwrap_or(u64::MAX);
            self.nanoseconds[phase as usize].fetch_add(spent, Relaxed);
        }
        result
    }

    /// The time charged to `phase`.
    pub fn spent(&self, phase: Phase) -> Duration {
        Duration::from_nanos(self.nanoseconds[phase as usize].load(Relaxed))
    }

    /// How often `phase` was entered.
    pub fn entries(&self, phase: Phase) -> u64 {
        self.entries[phase as usize].load(Relaxed)
    }
}
