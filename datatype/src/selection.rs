//! The part of a file view that one access touches.
//!
//! Independent and two-phase I/O both take a [`Selection`] where ROMIO takes a list of offsets and
//! lengths. They usually call it `extents`.

use std::ops::Range;

use crate::{Copies, Fingerprint, Layout};

/// A range of a layout's positions whose pieces ascend from offset 0 or above.
///
/// Because they ascend, the bytes within any range of offsets are again one range of positions.
/// That is what lets each layer cut an access into ranges without listing its pieces.
#[derive(Debug, Clone, Copy)]
pub struct Selection<'a> {
    layout: &'a Layout,
    start: u64,
    end: u64,
}

impl<'a> Selection<'a> {
    /// No bytes.
    pub const EMPTY: Self = Self {
        layout: &Layout::EMPTY,
        start: 0,
        end: 0,
    };

    /// The start of `positions`, as far as its pieces ascend: all of it, unless pieces overlap.
    ///
    /// # Panics
    /// If `positions` reaches past the layout's size, or the layout below offset 0.
    #[inline]
    pub fn ascending(layout: &'a Layout, positions: Range<u64>) -> Self {
        assert!(positions.end <= layout.size() && layout.bounds().start >= 0);
        if positions.is_empty() {
            return Self::EMPTY;
        }
        let end = positions.end.min(layout.ascends_until(positions.start));
        Self {
            layout,
            start: positions.start,
            end,
        }
    }

    /// The number of bytes.
    #[inline]
    pub fn len(&self) -> u64 {
        self.end - self.start
    }

    /// Whether there are no bytes.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.start == self.end
    }

    /// The offsets from the first byte to after the last; `0..0` if there is none.
    #[inline]
    pub fn span(&self) -> Range<u64> {
        if self.is_empty() {
            return 0..0;
        }
        self.offset_at(self.start)..self.offset_at(self.end - 1) + 1
    }

    /// The number of pieces.
    pub fn pieces(&self) -> u64 {
        if self.is_empty() {
            return 0;
        }
        self.layout.find(self.end - 1).index - self.layout.find(self.start).index + 1
    }

    /// All offsets and lengths or-ed together: its lowest set bit divides each of them.
    pub fn alignment_bits(&self) -> u64 {
        match self.pieces() {
            0 => 0,
            1 => self.span().start | self.len(),
            _ => {
                let layout = self.layout.origin.cast_unsigned() | self.layout.tree.facts().bits;
                layout | self.start | self.end
            }
        }
    }

    /// The bytes numbered `bytes`, counting from the first.
    ///
    /// # Panics
    /// If there are not that many.
    #[inline]
    pub fn slice(&self, bytes: Range<u64>) -> Self {
        assert!(bytes.start <= bytes.end && bytes.end <= self.len());
        Self {
            layout: self.layout,
            start: self.start + bytes.start,
            end: self.start + bytes.end,
        }
    }

    /// How many of the bytes lie below `offset`.
    #[inline]
    pub fn bytes_below(&self, offset: u64) -> u64 {
        if self.layout.order() == crate::Order::Ascending {
            let offset = i64::try_from(offset).unwrap_or(i64::MAX);
            return self.layout.bytes_below(offset).clamp(self.start, self.end) - self.start;
        }
        // Other stretches of the layout may cover the same offsets, so search this one alone.
        let (mut low, mut high) = (self.start, self.end);
        while low < high {
            let middle = low + (high - low) / 2;
            if self.offset_at(middle) < offset {
                low = middle + 1
            } else {
                high = middle
            }
        }
        low - self.start
    }

    /// The numbers of the bytes that lie within `offsets`.
    #[inline]
    pub fn bytes_within(&self, offsets: &Range<u64>) -> Range<u64> {
        self.bytes_below(offsets.start)..self.bytes_below(offsets.end.max(offsets.start))
    }

    /// The first offset at or after `offset` that holds one of the bytes.
    pub fn next_offset(&self, offset: u64) -> Option<u64> {
        let position = self.start + self.bytes_below(offset);
        (position < self.end).then(|| self.offset_at(position))
    }

    /// For the piece that holds byte number `byte`: the number of its first selected byte, and
    /// its whole length in the layout.
    pub fn piece_around(&self, byte: u64) -> (u64, u64) {
        let Range { start, end } = self.layout.find(self.start + byte).positions;
        (start.saturating_sub(self.start), end - start)
    }

    /// Calls `visit(offset, len)` for each piece, in order.
    #[inline]
    pub fn for_each_piece(&self, mut visit: impl FnMut(u64, u64)) {
        self.layout.for_each_piece(self.positions(), |offset, len| {
            visit(offset.cast_unsigned(), len)
        });
    }

    /// Visits the same pieces, as many at once as follow one pattern.
    #[inline]
    pub fn for_each_copies(&self, mut visit: impl FnMut(Copies<'_>)) {
        self.layout.walk(self.positions(), &mut |batch| {
            (0..batch.rows).for_each(|row| visit(Copies(batch.row(row))));
        });
    }

    /// The fingerprint of the bytes' offsets.
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of_positions(self.layout, self.positions())
    }

    pub(crate) fn layout(&self) -> &'a Layout {
        self.layout
    }

    pub(crate) fn positions(&self) -> Range<u64> {
        self.start..self.end
    }

    #[inline]
    fn offset_at(&self, position: u64) -> u64 {
        self.layout.find(position).offset.cast_unsigned()
    }
}
