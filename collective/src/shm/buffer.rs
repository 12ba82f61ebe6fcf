//! The collective buffer, which `cb_buffer_size` sizes: where a node assembles each round.
//!
//! `Comm::reserve` makes it, and the pipeline uses it. It is an array of *slots*. Each is a
//! [`RoundBuffer`]: the bytes of one round range, and a bitmap of those in use.

use std::sync::atomic::AtomicU64;
use std::{mem, slice};

use weftio_datatype::FileImage;

use super::segment::{PAGE, Segment};

/// Equal round buffers, kept from call to call.
#[derive(Debug)]
pub(crate) struct CollectiveBuffer {
    segment: Segment,
    capacity: usize,
}

/// Room for one round range. The pipeline's barriers say who may use it when.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RoundBuffer<'a> {
    data: *mut u8,
    capacity: usize,
    /// After a read: the offset at which the file's bytes end.
    pub valid_end: &'a AtomicU64,
    /// Room for one bit a byte; all zero between uses.
    pub coverage: &'a [AtomicU64],
}

impl CollectiveBuffer {
    /// The size of `slots` slots of `capacity` bytes.
    pub fn bytes(slots: usize, capacity: usize) -> usize {
        slots * Self::stride(capacity)
    }

    pub fn new(segment: Segment, capacity: usize) -> Self {
        Self { segment, capacity }
    }

    pub fn slot(&self, index: usize) -> RoundBuffer<'_> {
        let start = index * Self::stride(self.capacity);
        let words = self.segment.words(
            start + self.capacity.next_multiple_of(PAGE),
            1 + self.capacity.div_ceil(64),
        );
        let data = self.segment.bytes(start, self.capacity);
        RoundBuffer {
            data,
            capacity: self.capacity,
            valid_end: &words[0],
            coverage: &words[1..],
        }
    }

    /// The bytes from one slot to the next. Each slot's data starts on a page, as `O_DIRECT` needs.
    fn stride(capacity: usize) -> usize {
        let words = (1 + capacity.div_ceil(64)) * mem::size_of::<u64>();
        capacity.next_multiple_of(PAGE) + words.next_multiple_of(PAGE)
    }
}

impl<'a> RoundBuffer<'a> {
    /// The slot as the file from `offset` on, for ranks to copy their own bytes to or from.
    ///
    /// # Safety
    /// Until the image is dropped, no rank holds [`bytes_mut`](Self::bytes_mut), nor
    /// [`bytes`](Self::bytes) if the image is written.
    pub unsafe fn image(&self, offset: u64) -> FileImage<'a> {
        // SAFETY: the slot is mapped for `'a`, and the caller rules out references.
        unsafe { FileImage::from_raw(offset, self.data, self.capacity) }
    }

    /// The slot's bytes, for the one rank that writes them to the file or packs them.
    ///
    /// # Safety
    /// No rank writes the slot while the slice lives.
    pub unsafe fn bytes(&self) -> &'a [u8] {
        // SAFETY: the slot is mapped for `'a`, and the caller rules out writes.
        unsafe { slice::from_raw_parts(self.data, self.capacity) }
    }

    /// The slot's bytes, for the aggregator to read the file into.
    ///
    /// # Safety
    /// No other rank uses the slot while the slice lives.
    pub unsafe fn bytes_mut(&self) -> &'a mut [u8] {
        // SAFETY: the slot is mapped for `'a`, and the caller rules out other uses.
        unsafe { slice::from_raw_parts_mut(self.data, self.capacity) }
    }
}
