//! Copies a transposed array tile by tile.
//!
//! In such a batch the pieces of one row lie far apart, and each lies beside its like in the next
//! row. Copied row by row, every piece takes a cache line and a page-table entry of its own. A tile
//! of several rows uses each line whole. A matrix of 4,096 by 4,096 doubles is then written 1.5
//! times and read 7 times as fast; where the side is no power of two, reads gain a fifth.

use super::Cursor;
use super::cpu::{LINE, fetch};
use crate::to_usize;
use crate::walk::{Batch, Shape};

/// The lines of a tile's packed rows stay in the first cache until they are used up.
const TILE_ROWS: u64 = 32;
/// The processor cannot foresee a step to another page, so we ask this many columns ahead.
const COLUMNS_AHEAD: i64 = 8;

/// The length of the pieces of `batch`, if it is transposed.
#[inline]
pub(super) fn transposed_piece(batch: &Batch<'_>) -> Option<u64> {
    let Shape::Run(len) = batch.shape else {
        return None;
    };
    let (across, along) = (batch.row_stride.unsigned_abs(), batch.stride.unsigned_abs());
    let shares_lines = batch.rows >= 4 && 2 * across <= LINE as u64 && along > LINE as u64;
    // Short rows are in the cache when the next one comes to them.
    (shares_lines && batch.count >= 64).then_some(len)
}

/// Whether no two pieces of a transposed batch overlap, so that their order does not matter.
pub(super) fn lie_apart(batch: &Batch<'_>, len: u64) -> bool {
    let across = batch.row_stride.unsigned_abs();
    len <= across && batch.rows.saturating_mul(across) <= batch.stride.unsigned_abs()
}

impl<const SCATTER: bool> Cursor<SCATTER> {
    /// Copies a transposed batch, whose pieces have `len` bytes.
    ///
    /// # Safety
    /// As for [`copy`](super::copy), and no two pieces that are written overlap.
    pub(super) unsafe fn copy_tiles(&mut self, batch: &Batch<'_>, len: u64) {
        let row_bytes = to_usize(batch.count * len);
        for first in (0..batch.rows).step_by(to_usize(TILE_ROWS)) {
            let rows = TILE_ROWS.min(batch.rows - first);
            let mut column = Batch {
                offset: batch.row(first).offset,
                count: rows,
                stride: batch.row_stride,
                ..batch.row(0)
            };
            let reach = batch.row_stride.wrapping_mul(rows.cast_signed() - 1);
            for index in 0..batch.count {
                let ahead = column
                    .offset
                    .wrapping_add(batch.stride.wrapping_mul(COLUMNS_AHEAD));
                let lowest = self.address(ahead.wrapping_add(reach.min(0)));
                for line in (0..to_usize(reach.unsigned_abs()) + LINE).step_by(LINE) {
                    fetch(lowest.wrapping_add(line));
                }
                let mut cursor = Self {
                    packed: self.packed.wrapping_add(to_usize(index * len)),
                    ..*self
                };
                // SAFETY: the columns are the batch's pieces, each with its own packed bytes.
                unsafe { cursor.copy_spaced(&column, row_bytes - to_usize(len)) };
                column.offset = column.offset.wrapping_add(batch.stride);
            }
            self.packed = self.packed.wrapping_add(to_usize(rows) * row_bytes);
        }
    }
}
