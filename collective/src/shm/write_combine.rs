//! Where the ranks of a node merge small writes, for one of them to write.
//!
//! `small.rs` fills and writes this buffer. It lies in the control segment, so a small call needs
//! no collective buffer.

use std::ops::Range;
use std::slice;
use std::sync::Arc;

use weftio_datatype::{FileImage, Selection, Source, to_usize};

use super::segment::Segment;

/// A ring that holds each byte at its file offset modulo the ring's length. So a rank finds its
/// place before it knows the others' offsets, and the bytes of a short range never collide.
#[derive(Debug)]
pub(crate) struct WriteCombineBuffer {
    segment: Arc<Segment>,
    /// Where the ring starts in the segment: on a page, as `O_DIRECT` needs.
    start: usize,
}

impl WriteCombineBuffer {
    /// The longest range of the file that it holds.
    pub const BYTES: u64 = 128 << 10;

    pub fn new(segment: Arc<Segment>, start: usize) -> Self {
        Self { segment, start }
    }

    /// Copies `source` to the offsets of `extents`, which span at most [`BYTES`](Self::BYTES).
    ///
    /// # Safety
    /// No rank holds the [`parts`](Self::parts) meanwhile.
    pub unsafe fn lay_down(&self, source: &Source<'_>, extents: Selection<'_>) {
        for (lap, offsets) in laps(extents.span()) {
            let bytes = extents.bytes_within(&offsets);
            // SAFETY: the ring is mapped, and the caller rules out references to it.
            let mut image = unsafe { FileImage::from_raw(lap, self.ring(), to_usize(Self::BYTES)) };
            source.scatter(bytes.start, extents.slice(bytes), &mut image);
        }
    }

    /// The bytes of `range`, in one part or two, each with its offset.
    ///
    /// # Safety
    /// No rank lays anything down while the slices live.
    pub unsafe fn parts(&self, range: Range<u64>) -> impl Iterator<Item = (u64, &[u8])> {
        laps(range).map(|(lap, Range { start, end })| {
            let first = self.ring().wrapping_add(to_usize(start - lap));
            // SAFETY: a lap ends with the ring, and the caller rules out writes.
            let part = unsafe { slice::from_raw_parts(first, to_usize(end - start)) };
            (start, part)
        })
    }

    fn ring(&self) -> *mut u8 {
        self.segment.bytes(self.start, to_usize(Self::BYTES))
    }
}

/// Cuts `range` where the ring wraps. Each part comes with the offset at which its lap starts.
fn laps(range: Range<u64>) -> impl Iterator<Item = (u64, Range<u64>)> {
    (range.start / WriteCombineBuffer::BYTES..range.end.div_ceil(WriteCombineBuffer::BYTES)).map(
        move |lap| {
            let lap = lap * WriteCombineBuffer::BYTES;
            (
                lap,
                lap.max(range.start)..range.end.min(lap + WriteCombineBuffer::BYTES),
            )
        },
    )
}
