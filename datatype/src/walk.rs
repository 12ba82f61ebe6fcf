//! Visits a range of a layout's positions, for the copy kernel and for [`Selection`](crate::Selection).
//!
//! The pieces come in *batches*, which are evenly spaced copies of one pattern. So an inner loop
//! sees many pieces at once, and is chosen once for all of them.

use std::mem;
use std::ops::Range;

use crate::Layout;
use crate::layout::{Kind, Piece, Tree};
use crate::seek::{part_at, piece_at, start_of};

/// `rows` rows of `count` copies of `shape`. The first copy is at `offset`, each is `stride` after
/// the one before in its row, and each row is `row_stride` after the one before.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Batch<'a> {
    pub offset: i64,
    pub count: u64,
    pub stride: i64,
    pub rows: u64,
    pub row_stride: i64,
    pub shape: Shape<'a>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Shape<'a> {
    Run(u64),
    /// Listed pieces, the first of which begins at position `start` of its list.
    Pieces {
        pieces: &'a [Piece],
        start: u64,
    },
}

impl<'a> Batch<'a> {
    /// One copy of `shape`.
    fn single(offset: i64, shape: Shape<'a>) -> Self {
        Self {
            offset,
            count: 1,
            stride: 0,
            rows: 1,
            row_stride: 0,
            shape,
        }
    }

    fn run(offset: i64, len: u64) -> Self {
        Self::single(offset, Shape::Run(len))
    }

    /// One of its rows.
    #[inline(always)]
    pub fn row(&self, index: u64) -> Self {
        let distance = index.cast_signed().wrapping_mul(self.row_stride);
        Self {
            offset: self.offset.wrapping_add(distance),
            rows: 1,
            ..*self
        }
    }

    #[inline(always)]
    pub fn for_each_piece(&self, mut visit: impl FnMut(i64, u64)) {
        for row in 0..self.rows {
            let mut base = self.row(row).offset;
            match self.shape {
                Shape::Run(len) => {
                    for _ in 0..self.count {
                        visit(base, len);
                        base = base.wrapping_add(self.stride);
                    }
                }
                Shape::Pieces { pieces, start } => {
                    for _ in 0..self.count {
                        let mut position = start;
                        for piece in pieces {
                            visit(base + piece.offset, piece.end - position);
                            position = piece.end;
                        }
                        base = base.wrapping_add(self.stride);
                    }
                }
            }
        }
    }
}

/// Some consecutive pieces of a selection: equal copies of a pattern, evenly spaced.
#[derive(Debug, Clone, Copy)]
pub struct Copies<'a>(pub(crate) Batch<'a>);

impl Copies<'_> {
    /// How many there are.
    #[inline]
    pub fn count(&self) -> u64 {
        self.0.count
    }

    /// The distance from each to the next.
    #[inline]
    pub fn stride(&self) -> u64 {
        self.0.stride.cast_unsigned()
    }

    /// The offsets of the first copy's pieces.
    #[inline]
    pub fn pattern(&self) -> impl Iterator<Item = Range<u64>> + Clone {
        let (run, pieces, start) = match self.0.shape {
            Shape::Run(end) => (Some(Piece { offset: 0, end }), &[][..], 0),
            Shape::Pieces { pieces, start } => (None, pieces, start),
        };
        let (base, pieces) = (self.0.offset, run.into_iter().chain(pieces.iter().copied()));
        pieces.scan(start, move |position, piece| {
            let offset = (base + piece.offset).cast_unsigned();
            Some(offset..offset + piece.end - mem::replace(position, piece.end))
        })
    }
}

impl Layout {
    /// Visits `positions`, which lie below the size, in order.
    #[inline]
    pub(crate) fn walk(&self, positions: Range<u64>, visit: &mut impl FnMut(Batch<'_>)) {
        if !positions.is_empty() {
            walk(&self.tree, self.origin, positions, visit);
        }
    }

    /// Calls `visit(offset, len)` for each piece of `positions`, in order.
    ///
    /// # Panics
    /// If `positions` reaches past the size.
    #[inline]
    pub fn for_each_piece(&self, positions: Range<u64>, mut visit: impl FnMut(i64, u64)) {
        assert!(positions.end <= self.size());
        self.walk(positions, &mut |batch| batch.for_each_piece(&mut visit));
    }
}

/// Splits `positions` into a partial first unit, whole units and a partial last unit.
/// The partial ones come as (unit, positions within it).
pub(crate) fn split_units(positions: &Range<u64>, unit: u64) -> Units {
    let (first, last) = (positions.start / unit, positions.end / unit);
    let (from, to) = (positions.start % unit, positions.end % unit);
    if first == last {
        return Units {
            head: Some((first, from..to)),
            whole: 0..0,
            tail: None,
        };
    }
    Units {
        head: (from > 0).then_some((first, from..unit)),
        whole: first + u64::from(from > 0)..last,
        tail: (to > 0).then_some((last, 0..to)),
    }
}

pub(crate) struct Units {
    pub head: Option<(u64, Range<u64>)>,
    pub whole: Range<u64>,
    pub tail: Option<(u64, Range<u64>)>,
}

fn walk(tree: &Tree, base: i64, positions: Range<u64>, visit: &mut impl FnMut(Batch<'_>)) {
    let Range { start, end } = positions;
    let kind = match tree {
        Tree::Run(_) => return visit(Batch::run(base + start.cast_signed(), end - start)),
        Tree::Branch(branch) => &branch.kind,
    };
    match kind {
        Kind::Repeat { stride, child, .. } => {
            let offset = |copy: u64| base.wrapping_add(copy.cast_signed().wrapping_mul(*stride));
            let Units { head, whole, tail } = split_units(&positions, child.size());
            if let Some((copy, part)) = head {
                walk(child, offset(copy), part, visit);
            }
            walk_copies(
                child,
                offset(whole.start),
                whole.end - whole.start,
                *stride,
                visit,
            );
            if let Some((copy, part)) = tail {
                walk(child, offset(copy), part, visit);
            }
        }
        Kind::Sequence(parts) => {
            for part in parts[part_at(parts, start)..]
                .iter()
                .take_while(|part| part.start < end)
            {
                let within =
                    start.saturating_sub(part.start)..part.tree.size().min(end - part.start);
                walk(&part.tree, base + part.offset, within, visit);
            }
        }
        Kind::Pieces(pieces) => walk_pieces(pieces, base, positions, visit),
    }
}

/// Visits whole copies of `tree`, which takes no searching or dividing.
fn walk_copies(
    tree: &Tree,
    offset: i64,
    count: u64,
    stride: i64,
    visit: &mut impl FnMut(Batch<'_>),
) {
    let batch = |shape| Batch {
        count,
        stride,
        ..Batch::single(offset, shape)
    };
    let kind = match tree {
        Tree::Run(len) => return visit(batch(Shape::Run(*len))),
        Tree::Branch(branch) => &branch.kind,
    };
    let bases = (0..count).map(|copy| offset.wrapping_add(copy.cast_signed().wrapping_mul(stride)));
    match kind {
        Kind::Pieces(pieces) => visit(batch(Shape::Pieces { pieces, start: 0 })),
        &Kind::Repeat {
            count: columns,
            stride: step,
            child: Tree::Run(len),
        } => visit(Batch {
            count: columns,
            stride: step,
            rows: count,
            row_stride: stride,
            ..Batch::run(offset, len)
        }),
        Kind::Repeat {
            count,
            stride,
            child,
        } => {
            bases.for_each(|base| walk_copies(child, base, *count, *stride, visit));
        }
        Kind::Sequence(parts) => bases.for_each(|base| {
            parts
                .iter()
                .for_each(|part| walk_copies(&part.tree, base + part.offset, 1, 0, visit));
        }),
    }
}

fn walk_pieces(
    pieces: &[Piece],
    base: i64,
    positions: Range<u64>,
    visit: &mut impl FnMut(Batch<'_>),
) {
    let Range { start, end } = positions;
    let (first, last) = (piece_at(pieces, start), piece_at(pieces, end - 1));
    let skipped = (start - start_of(pieces, first)).cast_signed();
    visit(Batch::run(
        base + pieces[first].offset + skipped,
        pieces[first].end.min(end) - start,
    ));
    if first < last {
        let shape = Shape::Pieces {
            pieces: &pieces[first + 1..last],
            start: pieces[first].end,
        };
        visit(Batch::single(base, shape));
        visit(Batch::run(
            base + pieces[last].offset,
            end - start_of(pieces, last),
        ));
    }
}
