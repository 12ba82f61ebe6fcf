//! Copies between scattered pieces and *packed* bytes, which lie side by side in type-map order.
//!
//! Every copy of a [`Region`](crate::region::Region) ends here. A call to `memcpy` for each short
//! piece would cost more than moving it, so each batch of pieces gets a loop for its length.

mod cpu;
mod stream;
mod transpose;

use std::ops::Range;
use std::ptr;

pub use self::cpu::warm;
pub(crate) use self::cpu::{LINE, fence, prefetch};
pub(crate) use self::stream::{copy_past_caches, whole_lines};
use self::transpose::{lie_apart, transposed_piece};
use crate::layout::is_fine_pattern;
use crate::walk::{Batch, Shape};
use crate::{Layout, Order, to_usize};

/// The copies of a pattern that are taken by columns at once. Their lines stay in the first cache.
const COLUMN_HEIGHT: u64 = 64;

/// Copies `positions` of `layout` from `base` plus their offsets to `packed`, or back if `SCATTER`.
///
/// # Safety
/// `positions` lies below the layout's size. Each piece, and as many bytes at `packed`, are valid
/// for the copy, and no piece overlaps the packed bytes.
pub(crate) unsafe fn copy<const SCATTER: bool>(
    layout: &Layout,
    positions: Range<u64>,
    base: *mut u8,
    packed: *mut u8,
) {
    let mut cursor = Cursor::<SCATTER>::new(layout, base, packed);
    // SAFETY: the batches are the pieces that the caller vouches for, in order.
    layout.walk(positions, &mut |batch| unsafe { cursor.copy_batch(&batch) });
}

struct Cursor<const SCATTER: bool> {
    base: *mut u8,
    packed: *mut u8,
    /// No byte is written twice, so the pieces may be copied in any order.
    any_order: bool,
    /// Every offset and length is a multiple of 8.
    whole_words: bool,
}

impl<const SCATTER: bool> Cursor<SCATTER> {
    fn new(layout: &Layout, base: *mut u8, packed: *mut u8) -> Self {
        Self {
            base,
            packed,
            any_order: !SCATTER || layout.order() == Order::Ascending,
            whole_words: layout.tree.facts().bits.is_multiple_of(8),
        }
    }

    /// Wrapping, because `base` is `MPI_BOTTOM` when offsets are addresses.
    #[inline(always)]
    fn address(&self, offset: i64) -> *mut u8 {
        self.base.wrapping_add(to_usize(offset.cast_unsigned()))
    }

    /// # Safety
    /// As for [`copy`].
    unsafe fn copy_batch(&mut self, batch: &Batch<'_>) {
        if let Shape::Pieces { pieces, start } = batch.shape
            && self.any_order
            && let Some(last) = pieces.last()
            && is_fine_pattern(batch.count, pieces.len() as u64, last.end - start)
        {
            // SAFETY: the caller vouches for the pieces, and their order does not matter.
            return unsafe { self.copy_columns(batch, last.end - start) };
        }
        if let Some(len) = transposed_piece(batch).filter(|&len| !SCATTER || lie_apart(batch, len))
        {
            // SAFETY: the caller vouches for the memory, and pieces that are written lie apart.
            return unsafe { self.copy_tiles(batch, len) };
        }
        // SAFETY: the caller vouches for the pieces, and no packed byte is skipped.
        unsafe { self.copy_spaced(batch, 0) }
    }

    /// Copies a pattern of `size` bytes one piece at a time, so that each loop has one length.
    ///
    /// # Safety
    /// As for [`copy`].
    unsafe fn copy_columns(&mut self, batch: &Batch<'_>, size: u64) {
        for first in (0..batch.count).step_by(to_usize(COLUMN_HEIGHT)) {
            let count = COLUMN_HEIGHT.min(batch.count - first);
            let distance = first.cast_signed().wrapping_mul(batch.stride);
            let mut top = self.packed;
            Batch { count: 1, ..*batch }.for_each_piece(|offset, len| {
                let column = Batch {
                    offset: offset.wrapping_add(distance),
                    count,
                    shape: Shape::Run(len),
                    ..*batch
                };
                let mut cursor = Self {
                    packed: top,
                    ..*self
                };
                // SAFETY: the columns are the batch's pieces, each with its own packed bytes.
                unsafe { cursor.copy_spaced(&column, to_usize(size - len)) };
                top = top.wrapping_add(to_usize(len));
            });
            self.packed = self.packed.wrapping_add(to_usize(count * size));
        }
    }

    /// Picks the loop once for the whole batch, so that its body is a few fixed-size moves.
    ///
    /// # Safety
    /// As for [`copy`], with `gap` packed bytes skipped after each piece.
    #[inline(always)]
    unsafe fn copy_spaced(&mut self, batch: &Batch<'_>, gap: usize) {
        // SAFETY: each arm's copy suits its lengths; the caller vouches for the memory.
        unsafe {
            match batch.shape {
                Shape::Run(1) => self.each(batch, gap, exactly::<1>),
                Shape::Run(2) => self.each(batch, gap, exactly::<2>),
                Shape::Run(3) => self.each(batch, gap, both_ends::<2>),
                Shape::Run(4) => self.each(batch, gap, exactly::<4>),
                Shape::Run(8) => self.each(batch, gap, exactly::<8>),
                Shape::Run(16) => self.each(batch, gap, exactly::<16>),
                Shape::Run(5..8) => self.each(batch, gap, both_ends::<4>),
                Shape::Run(9..16) => self.each(batch, gap, both_ends::<8>),
                Shape::Run(17..=32) => self.each(batch, gap, both_ends::<16>),
                Shape::Run(33..=64) => self.each(batch, gap, both_ends::<32>),
                Shape::Run(65..=128) => self.each(batch, gap, both_ends::<64>),
                Shape::Run(_) => self.each(batch, gap, ptr::copy_nonoverlapping),
                Shape::Pieces { pieces, start } => {
                    let bytes = pieces.last().map_or(0, |last| last.end - start);
                    self.copy_listed(batch, gap, bytes / pieces.len().max(1) as u64);
                }
            }
        }
    }

    /// Copies listed pieces of `mean` bytes, with as few moves as suit most of them.
    ///
    /// # Safety
    /// As for [`copy_spaced`](Self::copy_spaced).
    #[inline(never)]
    unsafe fn copy_listed(&mut self, batch: &Batch<'_>, gap: usize, mean: u64) {
        // SAFETY: each of these copies takes any length; the caller vouches for the memory.
        unsafe {
            match (mean, self.whole_words) {
                (..=4, _) => self.each(batch, gap, mostly::<4, 1>),
                (..=8, true) => self.each(batch, gap, mostly::<8, 1>),
                (..=12, false) => self.each(batch, gap, mostly::<4, 6>),
                (..=16, true) => self.each(batch, gap, mostly::<8, 5>),
                _ => self.each(batch, gap, mostly::<8, 8>),
            }
        }
    }

    /// # Safety
    /// As for [`copy_spaced`](Self::copy_spaced), and `copy_piece` suits the length of every piece.
    #[inline(always)]
    unsafe fn each(
        &mut self,
        batch: &Batch<'_>,
        gap: usize,
        copy_piece: unsafe fn(*const u8, *mut u8, usize),
    ) {
        let mut packed = self.packed;
        batch.for_each_piece(
            #[inline(always)]
            |offset, len| {
                let piece = self.address(offset);
                let (from, to) = if SCATTER {
                    (packed, piece)
                } else {
                    (piece, packed)
                };
                // SAFETY: the caller vouches for the piece and for the next packed bytes.
                unsafe { copy_piece(from, to, to_usize(len)) };
                packed = packed.wrapping_add(to_usize(len) + gap);
            },
        );
        self.packed = packed;
    }
}

/// # Safety
/// `N` bytes can be copied from `from` to `to`, which do not overlap.
#[inline(always)]
unsafe fn exactly<const N: usize>(from: *const u8, to: *mut u8, _len: usize) {
    // SAFETY: the caller vouches for `N` bytes on each side, which do not overlap.
    unsafe { ptr::copy_nonoverlapping(from, to, N) }
}

/// Copies any length from `N` to `2 N` as two moves that may overlap.
///
/// # Safety
/// `len` is in that range, and that many bytes can be copied from `from` to `to`.
#[inline(always)]
unsafe fn both_ends<const N: usize>(from: *const u8, to: *mut u8, len: usize) {
    // SAFETY: both moves stay within `len` bytes.
    unsafe {
        ptr::copy_nonoverlapping(from, to, N);
        ptr::copy_nonoverlapping(from.add(len - N), to.add(len - N), N);
    }
}

/// Copies any length, and those up to `MOVES` times `WIDTH` without a branch. Lengths in a mesh are
/// random, and moves that repeat cost less than a mispredicted branch.
///
/// # Safety
/// `len` bytes can be copied from `from` to `to`, which do not overlap.
#[inline(always)]
unsafe fn mostly<const WIDTH: usize, const MOVES: usize>(from: *const u8, to: *mut u8, len: usize) {
    // SAFETY: every move stays within `len` bytes.
    unsafe {
        if (WIDTH..=WIDTH * MOVES).contains(&len) {
            for index in 0..MOVES {
                let at = (index * WIDTH).min(len - WIDTH);
                ptr::copy_nonoverlapping(from.add(at), to.add(at), WIDTH);
            }
            return;
        }
        match len {
            4..8 => both_ends::<4>(from, to, len),
            2..4 => both_ends::<2>(from, to, len),
            1 => exactly::<1>(from, to, len),
            _ => ptr::copy_nonoverlapping(from, to, len),
        }
    }
}
