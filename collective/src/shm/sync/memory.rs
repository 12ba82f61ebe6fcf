//! What [`ShmSync`](super::ShmSync) needs of the memory that it works in. The library gives it a
//! node's segment, and the tests give it `loom`'s model of weakly ordered memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use weftio_adio::Backoff;

use crate::shm::Segment;

/// Atomic words that several ranks share.
pub(crate) trait Memory {
    type Word: Word;

    /// `count` words from byte `at` on.
    fn words(&self, at: usize, count: usize) -> &[Self::Word];

    /// Lets the other ranks run.
    fn pause(backoff: &mut Backoff);
}

/// One of those words.
pub(crate) trait Word {
    fn load(&self, order: Ordering) -> u64;
    fn store(&self, value: u64, order: Ordering);
}

impl Memory for Arc<Segment> {
    type Word = AtomicU64;

    #[inline]
    fn words(&self, at: usize, count: usize) -> &[AtomicU64] {
        Segment::words(self, at, count)
    }

    fn pause(backoff: &mut Backoff) {
        backoff.pause();
    }
}

impl Word for AtomicU64 {
    #[inline]
    fn load(&self, order: Ordering) -> u64 {
        AtomicU64::load(self, order)
    }

    #[inline]
    fn store(&self, value: u64, order: Ordering) {
        AtomicU64::store(self, value, order);
    }
}
