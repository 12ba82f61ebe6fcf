//! What the ranks of a node share in memory. [`Comm`](crate::Comm) makes and owns these parts.

mod buffer;
mod cores;
mod distance;
mod segment;
mod sync;
mod write_combine;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

pub(crate) use self::buffer::{CollectiveBuffer, RoundBuffer};
pub(crate) use self::distance::CopyMode;
pub(crate) use self::segment::{NO_KEY, PAGE, Segment};
pub(crate) use self::sync::{BarrierEpoch, RECORD_WORDS, ShmSync};
pub(crate) use self::write_combine::WriteCombineBuffer;

/// Words that all ranks of a node can update at any time.
#[derive(Debug, Clone)]
pub struct SharedWords {
    pub(crate) segment: Arc<Segment>,
    /// Where they start in the segment, in bytes.
    pub(crate) start: usize,
    pub(crate) count: usize,
}

impl AsRef<[AtomicU64]> for SharedWords {
    #[inline]
    fn as_ref(&self) -> &[AtomicU64] {
        self.segment.words(self.start, self.count)
    }
}
