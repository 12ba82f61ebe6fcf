//! The tree that says where a type's bytes lie. Views and memory are both described by one.
//!
//! A leaf is a *run* of bytes. A branch repeats its child at a stride, lists pieces, or puts
//! subtrees in sequence. Each branch keeps *facts* about all below it, such as its size and its
//! order, so that nobody has to visit it for them.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::{Fingerprint, MAX_DEPTH, TypeError, narrow};

/// How the pieces of a layout follow one another, from the most to the least regular.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Order {
    /// Each piece starts at or after the end of the one before.
    Ascending,
    /// No piece starts before the one before, but some overlap.
    Overlapping,
    /// Anything else.
    Unordered,
}

/// A sequence of byte ranges, or *pieces*. Cloning is cheap.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The offset of the first byte.
    pub(crate) origin: i64,
    pub(crate) tree: Tree,
}

/// A layout moved so that its first byte is at offset 0.
#[derive(Debug, Clone)]
pub(crate) enum Tree {
    /// One piece of this length, which is 0 only at the root.
    Run(u64),
    Branch(Arc<Branch>),
}

#[derive(Debug)]
pub(crate) struct Branch {
    pub kind: Kind,
    pub facts: Facts,
    pub fingerprint: OnceLock<Fingerprint>,
}

#[derive(Debug)]
pub(crate) enum Kind {
    Repeat {
        count: u64,
        stride: i64,
        child: Tree,
    },
    /// Irregular pieces, apart from `Sequence` because meshes have millions of them.
    Pieces(Vec<Piece>),
    Sequence(Vec<Part>),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Piece {
    pub offset: i64,
    /// The position after its last byte.
    pub end: u64,
}

#[derive(Debug)]
pub(crate) struct Part {
    pub offset: i64,
    /// The position of its first byte.
    pub start: u64,
    pub pieces_before: u64,
    pub tree: Tree,
}

/// What is known about a tree without visiting it. Offsets count from its first byte.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Facts {
    pub size: u64,
    pub pieces: u64,
    pub low: i64,
    pub high: i64,
    /// The offset of the last piece.
    pub last: i64,
    pub order: Order,
    /// All offsets and lengths, or-ed together.
    pub bits: u64,
    pub depth: u32,
}

impl Facts {
    #[inline]
    fn of_run(len: u64) -> Self {
        Self {
            size: len,
            pieces: u64::from(len > 0),
            low: 0,
            high: len.cast_signed(),
            last: 0,
            order: Order::Ascending,
            bits: len,
            depth: 0,
        }
    }

    /// The order of this tree and a piece that follows it at `offset`.
    #[inline]
    pub fn order_before(&self, offset: i64) -> Order {
        self.order.max(if offset >= self.high {
            Order::Ascending
        } else if offset >= self.last {
            Order::Overlapping
        } else {
            Order::Unordered
        })
    }
}

/// Whether `count` copies of a pattern are many, and its `pieces` of `size` bytes few and short.
/// They are then best copied by columns: one piece of every copy, and then the next.
#[inline]
pub(crate) fn is_fine_pattern(count: u64, pieces: u64, size: u64) -> bool {
    count >= 16 && pieces <= 16 && size < 64 * pieces
}

impl Tree {
    pub fn branch(kind: Kind, mut facts: Facts) -> Result<Self, TypeError> {
        facts.depth += 1;
        if facts.depth > MAX_DEPTH {
            return Err(TypeError::TooDeep);
        }
        let fingerprint = OnceLock::new();
        Ok(Self::Branch(Arc::new(Branch {
            kind,
            facts,
            fingerprint,
        })))
    }

    #[inline]
    pub fn facts(&self) -> Facts {
        match self {
            Self::Run(len) => Facts::of_run(*len),
            Self::Branch(branch) => branch.facts,
        }
    }

    #[inline]
    pub fn size(&self) -> u64 {
        self.facts().size
    }

    fn repeat(&self, count: u64, stride: i64) -> Result<Self, TypeError> {
        let one = self.facts();
        let size = narrow(i128::from(one.size) * i128::from(count))?;
        if let Self::Branch(branch) = self
            && let Kind::Repeat {
                count: inner,
                stride: step,
                child,
            } = &branch.kind
            && i128::from(*inner) * i128::from(*step) == i128::from(stride)
        {
            return child.repeat(count * inner, *step);
        }
        let reach = i128::from(count - 1) * i128::from(stride);
        let facts = Facts {
            size,
            pieces: one.pieces * count,
            low: narrow(i128::from(one.low) + reach.min(0))?,
            high: narrow(i128::from(one.high) + reach.max(0))?,
            last: narrow(i128::from(one.last) + reach)?,
            order: one.order_before(stride),
            bits: one.bits | stride.cast_unsigned(),
            depth: one.depth,
        };
        let child = if is_fine_pattern(count, one.pieces, one.size) {
            self.listed()
        } else {
            self.clone()
        };
        Self::branch(
            Kind::Repeat {
                count,
                stride,
                child,
            },
            facts,
        )
    }

    /// The same pieces as one list, so that a walk visits all copies of it in one batch.
    fn listed(&self) -> Self {
        match self {
            Self::Branch(branch) if !matches!(branch.kind, Kind::Pieces(_)) => {
                let (mut pieces, mut end) = (Vec::new(), 0);
                let layout = Layout {
                    origin: 0,
                    tree: self.clone(),
                };
                layout.for_each_piece(0..self.size(), |offset, len| {
                    end += len;
                    pieces.push(Piece { offset, end });
                });
                Self::Branch(Arc::new(Branch {
                    kind: Kind::Pieces(pieces),
                    facts: branch.facts,
                    fingerprint: OnceLock::new(),
                }))
            }
            _ => self.clone(),
        }
    }
}

impl Layout {
    /// No bytes at all.
    pub const EMPTY: Self = Self {
        origin: 0,
        tree: Tree::Run(0),
    };

    /// One piece of `len` bytes at `offset`.
    #[inline]
    pub fn run(offset: i64, len: u64) -> Result<Self, TypeError> {
        Self::place(offset.into(), Tree::Run(narrow(len.into())?))
    }

    #[inline]
    pub(crate) fn place(origin: i128, tree: Tree) -> Result<Self, TypeError> {
        let facts = tree.facts();
        if facts.size == 0 {
            return Ok(Self::EMPTY);
        }
        narrow::<i64>(origin + i128::from(facts.low))?;
        narrow::<i64>(origin + i128::from(facts.high))?;
        Ok(Self {
            origin: narrow(origin)?,
            tree,
        })
    }

    /// The same pieces, `distance` bytes further on.
    pub fn shifted(&self, distance: i64) -> Result<Self, TypeError> {
        Self::place(
            i128::from(self.origin) + i128::from(distance),
            self.tree.clone(),
        )
    }

    /// `count` copies, each `stride` bytes after the one before.
    #[inline]
    pub fn repeated(&self, count: u64, stride: i64) -> Result<Self, TypeError> {
        match count {
            _ if self.size() == 0 => Ok(Self::EMPTY),
            0 => Ok(Self::EMPTY),
            1 => Ok(self.clone()),
            _ if matches!(self.tree, Tree::Run(len) if len.cast_signed() == stride) => {
                Self::run(self.origin, self.size().saturating_mul(count))
            }
            _ => Self::place(self.origin.into(), self.tree.repeat(count, stride)?),
        }
    }

    /// As many copies, `stride` bytes apart, as fit between offset 0 and the largest offset.
    pub fn tiled(&self, stride: i64) -> Result<Self, TypeError> {
        let Range { start, end } = self.bounds();
        let room = if stride < 0 {
            start.max(0)
        } else {
            i64::MAX - end.max(0)
        };
        let by_offset = room.cast_unsigned() / stride.unsigned_abs().max(1) + 1;
        self.repeated(
            by_offset.min(i64::MAX.cast_unsigned() / self.size().max(1)),
            stride,
        )
    }

    /// The number of bytes in all pieces.
    #[inline]
    pub fn size(&self) -> u64 {
        self.tree.size()
    }

    /// The number of pieces. Some that touch may be counted apart.
    #[inline]
    pub fn pieces(&self) -> u64 {
        self.tree.facts().pieces
    }

    /// The memory of the list of pieces at its root, if it has one.
    pub fn listed_bytes(&self) -> usize {
        match &self.tree {
            Tree::Branch(branch) => match &branch.kind {
                Kind::Pieces(pieces) => size_of_val(&**pieces),
                Kind::Repeat { .. } | Kind::Sequence(_) => 0,
            },
            Tree::Run(_) => 0,
        }
    }

    /// The smallest range of offsets that holds every piece.
    #[inline]
    pub fn bounds(&self) -> Range<i64> {
        let facts = self.tree.facts();
        self.origin + facts.low..self.origin + facts.high
    }

    /// How the pieces follow one another.
    #[inline]
    pub fn order(&self) -> Order {
        self.tree.facts().order
    }
}
