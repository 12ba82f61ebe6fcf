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

/// A word that all ranks of a node share: the first of a segment.
#[derive(Debug, Clone)]
pub struct Counter(pub(crate) Arc<Segment>);

impl Counter {
    /// The word.
    pub fn word(&self) -> &AtomicU64 {
        &self.0.words(0, 1)[0]
    }
}
