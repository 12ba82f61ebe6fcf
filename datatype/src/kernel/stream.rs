//! Copies whose stores bypass the caches.
//!
//! An ordinary store first fetches its line, from memory or from the core that last read it.
//! These do not, which pays where the line is far away and will not be read here soon.

use std::ops::Range;
use std::ptr;

use super::Cursor;
use super::cpu::{LINE, VECTOR, fence, prefetch, stream};
use crate::Layout;
use crate::walk::Shape;

/// Does what [`copy`](super::copy) does.
///
/// # Safety
/// As for that function.
pub(crate) unsafe fn copy_past_caches<const SCATTER: bool>(
    layout: &Layout,
    positions: Range<u64>,
    base: *mut u8,
    packed: *mut u8,
) {
    let mut cursor = Cursor::<SCATTER>::new(layout, base, packed);
    layout.walk(positions, &mut |batch| {
        let aligned = |len: u64| (len | cursor.packed.addr() as u64).is_multiple_of(VECTOR as u64);
        // SAFETY: the batches are the pieces that the caller vouches for, in order. Whole vectors
        // keep the packed bytes aligned.
        unsafe {
            match batch.shape {
                Shape::Run(len) if !SCATTER && aligned(len) => {
                    cursor.each(&batch, 0, whole_vectors)
                }
                Shape::Run(len) if SCATTER && len >= LINE as u64 => {
                    cursor.each(&batch, 0, whole_lines)
                }
                _ => cursor.copy_batch(&batch),
            }
        }
    });
    fence();
}

/// Streams the lines that the piece covers whole. A part of one would be slow.
///
/// # Safety
/// `len` bytes can be copied from `from` to `to`, and [`fence`] follows before they are used.
#[inline(always)]
pub(crate) unsafe fn whole_lines(from: *const u8, to: *mut u8, len: usize) {
    let start = (to.addr().wrapping_neg() % LINE).min(len);
    let end = len - (len - start) % LINE;
    // SAFETY: the three parts make up `len` bytes, and the second is aligned.
    unsafe {
        if start > 0 {
            ptr::copy_nonoverlapping(from, to, start);
        }
        if start < end {
            whole_vectors(from.add(start), to.add(start), end - start);
        }
        if end < len {
            ptr::copy_nonoverlapping(from.add(end), to.add(end), len - end);
        }
    }
}

/// # Safety
/// As for [`whole_lines`], and `len` and `to` are multiples of [`VECTOR`].
#[inline(always)]
unsafe fn whole_vectors(from: *const u8, to: *mut u8, len: usize) {
    prefetch(from);
    for at in (0..len).step_by(VECTOR) {
        // SAFETY: each move is aligned, and stays within `len` bytes.
        unsafe { stream(from.add(at), to.add(at)) };
    }
}
