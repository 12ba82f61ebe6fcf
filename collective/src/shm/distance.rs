//! Whether the ranks of a node share a cache.
//!
//! Between sockets or chiplets a cache line takes several times as long to move, and other ways of
//! copying win. A virtual machine hides its real topology and changes it, so the time is measured.
//! Between two chiplets an exchange takes up to three times as long as within one.
//!
//! One rank lays a *trail*, a short linked list with one step on each cache line, and another times
//! how long it takes to follow. `CollectiveOp` asks for this before a large interleaved access.

use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use weftio_datatype::to_usize;

/// How to copy into a round buffer that another core will read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum CopyMode {
    /// With ordinary stores, since the reader shares this core's cache.
    Cached,
    /// With stores that bypass the caches, since the reader is on a distant core.
    Streaming,
}

/// The size of a rank's trail.
pub(super) const TRAIL_WORDS: usize = STEPS * STEP_WORDS;
const STEPS: usize = 16;
/// Steps lie apart and out of order, so that no prefetcher follows the trail.
const STEP_WORDS: usize = 72;
/// A step takes about 40 ns within an EPYC chiplet, and 150 ns between two.
const DISTANT_STEP: Duration = Duration::from_nanos(80);

/// Writes in each step where the next one is, which brings all into this core's cache.
pub(super) fn lay(trail: &[AtomicU64]) {
    for step in 0..STEPS {
        let next = (5 * step + 3) % STEPS;
        trail[step * STEP_WORDS].store((next * STEP_WORDS) as u64, Relaxed);
    }
}

/// Maps the trail's pages by reading between its steps, so that following it takes no fault.
pub(super) fn approach(trail: &[AtomicU64]) {
    let between = trail.iter().skip(STEP_WORDS / 2).step_by(STEP_WORDS);
    for word in between.chain(&trail[..1]) {
        black_box(word.load(Relaxed));
    }
}

/// Follows a trail that another rank has just laid.
pub(super) fn is_distant(trail: &[AtomicU64]) -> bool {
    let (start, mut at) = (Instant::now(), 0);
    for _ in 0..STEPS {
        at = black_box(to_usize(trail[at].load(Relaxed)));
    }
    start.elapsed().div_duration_f64(DISTANT_STEP) > STEPS as f64
}
