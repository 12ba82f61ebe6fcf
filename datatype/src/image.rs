//! The *image* of a part of a file: a buffer in which each byte stands for one file offset.
//!
//! A sieve's buffer and an aggregator's round buffer are images. A [`Source`](crate::Source) is
//! scattered into one, and a [`Sink`](crate::Sink) is gathered from one.

use std::marker::PhantomData;
use std::ops::Range;

use crate::{Selection, to_usize};

/// Memory that stands for a range of a file.
#[derive(Debug)]
pub struct FileImage<'a> {
    /// Where offset 0 of the file would be.
    pub(crate) base: *mut u8,
    offsets: Range<u64>,
    pub(crate) distant: bool,
    borrow: PhantomData<&'a mut [u8]>,
}

impl<'a> FileImage<'a> {
    /// `bytes` as the image of the file from `offset` on.
    pub fn new(offset: u64, bytes: &'a mut [u8]) -> Self {
        // SAFETY: the slice is borrowed exclusively for `'a`.
        unsafe { Self::from_raw(offset, bytes.as_mut_ptr(), bytes.len()) }
    }

    /// An image that other processes may be using too.
    ///
    /// # Safety
    /// `len` bytes at `start` stay readable and writable for `'a`, and no reference covers a byte
    /// while it is copied to.
    pub unsafe fn from_raw(offset: u64, start: *mut u8, len: usize) -> Self {
        let base = start.wrapping_sub(to_usize(offset));
        Self {
            base,
            offsets: offset..offset + len as u64,
            distant: false,
            borrow: PhantomData,
        }
    }

    /// Tells whether the core that will read the image shares no cache with this one.
    /// Only speed depends on it.
    #[must_use]
    pub fn distant(self, distant: bool) -> Self {
        Self { distant, ..self }
    }

    pub(crate) fn check(&self, selection: &Selection<'_>) {
        let span = selection.span();
        assert!(
            span.is_empty() || (self.offsets.start <= span.start && span.end <= self.offsets.end)
        );
    }
}
