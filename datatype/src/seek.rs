//! Conversions between positions and offsets, each one descent of the tree.
//!
//! [`Selection`](crate::Selection) uses them to cut an access at a file offset, and views use them
//! for `MPI_File_get_byte_offset` and `MPI_SEEK_END`.

use std::ops::Range;

use crate::layout::{Kind, Part, Piece, Tree};
use crate::{Layout, Order};

/// The piece that holds a position.
#[derive(Debug, Clone)]
pub(crate) struct Found {
    /// The offset of the byte at the position.
    pub offset: i64,
    /// The positions of the whole piece.
    pub positions: Range<u64>,
    /// How many pieces come before it.
    pub index: u64,
}

/// The index of the piece that holds `position`.
pub(crate) fn piece_at(pieces: &[Piece], position: u64) -> usize {
    pieces.partition_point(|piece| piece.end <= position)
}

/// The position of the first byte of `pieces[index]`.
pub(crate) fn start_of(pieces: &[Piece], index: usize) -> u64 {
    index.checked_sub(1).map_or(0, |before| pieces[before].end)
}

/// The index of the part that holds `position`.
pub(crate) fn part_at(parts: &[Part], position: u64) -> usize {
    parts.partition_point(|part| part.start <= position) - 1
}

impl Layout {
    /// Finds a position below the size.
    #[inline]
    pub(crate) fn find(&self, position: u64) -> Found {
        match self.tree {
            Tree::Run(len) => Found {
                offset: self.origin + position.cast_signed(),
                positions: 0..len,
                index: 0,
            },
            Tree::Branch(_) => self.descend(position),
        }
    }

    fn descend(&self, position: u64) -> Found {
        let (mut tree, mut offset, mut start, mut index) = (&self.tree, self.origin, 0, 0);
        let len = loop {
            let branch = match tree {
                Tree::Run(len) => break *len,
                Tree::Branch(branch) => branch,
            };
            match &branch.kind {
                Kind::Repeat { stride, child, .. } => {
                    let facts = child.facts();
                    let copy = (position - start) / facts.size;
                    offset = offset.wrapping_add(copy.cast_signed().wrapping_mul(*stride));
                    start += copy * facts.size;
                    index += copy * facts.pieces;
                    tree = child;
                }
                Kind::Sequence(parts) => {
                    let part = &parts[part_at(parts, position - start)];
                    offset += part.offset;
                    start += part.start;
                    index += part.pieces_before;
                    tree = &part.tree;
                }
                Kind::Pieces(pieces) => {
                    let at = piece_at(pieces, position - start);
                    offset += pieces[at].offset;
                    start += start_of(pieces, at);
                    index += at as u64;
                    break pieces[at].end - start_of(pieces, at);
                }
            }
        };
        let offset = offset + (position - start).cast_signed();
        Found {
            offset,
            positions: start..start + len,
            index,
        }
    }

    /// The offset of the byte at `position`, if there is one.
    pub fn offset_of(&self, position: u64) -> Option<i64> {
        (position < self.size()).then(|| self.find(position).offset)
    }

    /// How many bytes lie below `offset`. Exact for an ascending layout; otherwise, a position
    /// in the last piece that starts at or below it.
    #[inline]
    pub fn bytes_below(&self, offset: i64) -> u64 {
        self.tree.bytes_below(offset.saturating_sub(self.origin))
    }

    /// The end of a stretch of positions, starting at `position`, whose pieces ascend.
    pub(crate) fn ascends_until(&self, position: u64) -> u64 {
        self.tree.ascends_until(position)
    }
}

impl Tree {
    #[inline]
    fn bytes_below(&self, offset: i64) -> u64 {
        match self {
            _ if offset <= 0 => 0,
            Self::Branch(branch) if offset < branch.facts.high => branch.kind.bytes_below(offset),
            Self::Branch(branch) => branch.facts.size,
            Self::Run(len) => offset.cast_unsigned().min(*len),
        }
    }

    fn ascends_until(&self, position: u64) -> u64 {
        let kind = match self {
            Self::Branch(branch) if branch.facts.order != Order::Ascending => &branch.kind,
            _ => return self.size(),
        };
        let within = |start, child: &Self| start + child.ascends_until(position - start);
        match kind {
            Kind::Repeat { child, .. } => within(position - position % child.size(), child),
            Kind::Sequence(parts) => {
                let part = &parts[part_at(parts, position)];
                within(part.start, &part.tree)
            }
            Kind::Pieces(pieces) => {
                let after = |at: usize| {
                    pieces[at].offset + (pieces[at].end - start_of(pieces, at)).cast_signed()
                };
                let last = (piece_at(pieces, position)..pieces.len() - 1)
                    .find(|&at| pieces[at + 1].offset < after(at));
                pieces[last.unwrap_or(pieces.len() - 1)].end
            }
        }
    }
}

impl Kind {
    /// For a positive `offset`.
    fn bytes_below(&self, offset: i64) -> u64 {
        match self {
            Self::Repeat { stride, child, .. } if *stride <= 0 => child.bytes_below(offset),
            Self::Repeat {
                count,
                stride,
                child,
            } => {
                let copy = (offset / stride).cast_unsigned().min(count - 1);
                copy * child.size() + child.bytes_below(offset - copy.cast_signed() * stride)
            }
            Self::Sequence(parts) => {
                let part = &parts[parts.partition_point(|part| part.offset <= offset).max(1) - 1];
                part.start + part.tree.bytes_below(offset.saturating_sub(part.offset))
            }
            Self::Pieces(pieces) => {
                let at = pieces
                    .partition_point(|piece| piece.offset <= offset)
                    .max(1)
                    - 1;
                let into = offset
                    .saturating_sub(pieces[at].offset)
                    .max(0)
                    .cast_unsigned();
                pieces[at].end.min(start_of(pieces, at) + into)
            }
        }
    }
}
