//! Waiting by polling, without keeping a core from whoever is waited for.
//!
//! Waits for a lock, for a rank in shared memory and for the host MPI all pause through a
//! [`Backoff`]. Its naps follow the time waited, and not the number of polls.

use std::thread;
use std::time::{Duration, Instant};

/// Most waits end within this time, and waking from a sleep would lengthen them.
const EAGER_WAIT: Duration = Duration::from_millis(2);
/// A nap is this fraction of the wait so far, which bounds the time lost by oversleeping.
const NAP_DIVISOR: u32 = 8;

/// The pauses between the polls of one wait: yields at first, then ever longer naps.
#[derive(Debug)]
pub struct Backoff {
    since: Option<Instant>,
    /// Zero if the wait begins with yields.
    shortest_nap: Duration,
    longest_nap: Duration,
}

impl Default for Backoff {
    /// For polls that cost next to nothing.
    fn default() -> Self {
        Self::up_to(Duration::from_micros(500))
    }
}

impl Backoff {
    /// With naps of at most `longest_nap`.
    pub fn up_to(longest_nap: Duration) -> Self {
        Self::between(Duration::ZERO, longest_nap)
    }

    /// For polls that keep a server busy, and so are never made in quick succession.
    pub fn between(shortest_nap: Duration, longest_nap: Duration) -> Self {
        Self {
            since: None,
            shortest_nap,
            longest_nap,
        }
    }

    /// The time since the first pause.
    pub fn waited(&self) -> Duration {
        self.since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// Gives the core away until it is time to poll again.
    pub fn pause(&mut self) {
        self.pause_within(Duration::MAX);
    }

    /// As [`pause`](Self::pause), for a wait that is to end once it has lasted `timeout`.
    pub fn pause_within(&mut self, timeout: Duration) {
        let waited = self.since.get_or_insert_with(Instant::now).elapsed();
        if waited < EAGER_WAIT && self.shortest_nap.is_zero() {
            thread::yield_now();
        } else {
            let nap = (waited / NAP_DIVISOR).clamp(self.shortest_nap, self.longest_nap);
            thread::sleep(nap.min(timeout.saturating_sub(waited)));
        }
    }
}
