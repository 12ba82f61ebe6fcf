//! Joins the members of an indexed or struct type into one tree, for the constructors.
//!
//! The tree is *normalised*: pieces that touch become one, and a list with one length and one
//! stride becomes a repeat. So the copy loops see the simplest form, however the type was built.

use std::{hint, iter, mem};

use crate::layout::{Facts, Kind, Part, Piece, Tree};
use crate::{Layout, Order, TypeError, narrow};

/// A subtree with at most this many pieces is listed, which copies faster than a visit to it.
const LISTED_PIECES: u64 = 4;
/// A long list grows by this many pieces at a time, so that few runs find it full.
const SPARE_PIECES: usize = 256;

/// Collects the members of an indexed or struct type.
pub(crate) struct Builder {
    /// The latest members that are plain pieces. Offsets count from `origin`.
    pieces: Vec<Piece>,
    origin: i64,
    /// The offset after the last of `pieces`.
    next: i64,
    /// Everything before `pieces`.
    finished: Vec<Layout>,
}

impl Builder {
    pub fn with_capacity(members: usize) -> Self {
        Self {
            pieces: Vec::with_capacity(members + members.min(SPARE_PIECES)),
            origin: 0,
            next: 0,
            finished: Vec::new(),
        }
    }

    /// Appends runs, each given as its offset and its length.
    ///
    /// An index of millions goes through here. Whether a run touches the one before is as good as
    /// random, so each is stored without a branch: over the last piece if it extends that.
    #[inline(always)]
    pub fn push_runs(&mut self, runs: impl Iterator<Item = (i64, u64)>) -> Result<(), TypeError> {
        let mut pieces = mem::take(&mut self.pieces);
        let spare = runs.size_hint().0.clamp(1, SPARE_PIECES);
        let (mut origin, mut next, mut overflows) = (self.origin, self.next, false);
        let mut last = pieces
            .last()
            .copied()
            .unwrap_or(Piece { offset: 0, end: 0 });
        let mut count = pieces.len();
        for (offset, len) in runs {
            if len == 0 {
                continue;
            } else if count == 0 {
                (origin, next, count) = (offset, offset, 1);
            }
            let (relative, too_far) = offset.overflowing_sub(origin);
            let (after, too_long) = offset.overflowing_add_unsigned(len);
            let (end, too_large) = last.end.cast_signed().overflowing_add_unsigned(len);
            overflows |= too_far | too_long | too_large | after.overflowing_sub(origin).1;
            let touches = offset == next;
            last = Piece {
                offset: hint::select_unpredictable(touches, last.offset, relative),
                end: end.cast_unsigned(),
            };
            (count, next) = (count + usize::from(!touches), after);
            if count > pieces.len() {
                pieces.resize(count - 1 + spare, last);
            }
            pieces[count - 1] = last;
        }
        if overflows {
            return Err(TypeError::Overflow);
        }
        pieces.truncate(count);
        (self.pieces, self.origin, self.next) = (pieces, origin, next);
        Ok(())
    }

    pub fn push(&mut self, member: Layout) -> Result<(), TypeError> {
        if member.pieces() > LISTED_PIECES {
            self.finish_pieces()?;
            self.finished.push(member);
            return Ok(());
        }
        let mut outcome = Ok(());
        member.for_each_piece(0..member.size(), |offset, len| {
            outcome = outcome.and_then(|()| self.push_runs(iter::once((offset, len))));
        });
        outcome
    }

    pub fn finish(mut self) -> Result<Layout, TypeError> {
        self.finish_pieces()?;
        if self.finished.len() <= 1 {
            return Ok(self.finished.pop().unwrap_or(Layout::EMPTY));
        }
        let origin = self.finished[0].origin;
        let mut facts = self.finished[0].tree.facts();
        let mut parts = Vec::with_capacity(self.finished.len());
        for Layout { origin: at, tree } in self.finished {
            let offset = at.checked_sub(origin).ok_or(TypeError::Overflow)?;
            let (mut start, mut pieces_before) = (0, 0);
            if !parts.is_empty() {
                (start, pieces_before) = (facts.size, facts.pieces);
                append(&mut facts, offset, &tree.facts())?;
            }
            parts.push(Part {
                offset,
                start,
                pieces_before,
                tree,
            });
        }
        Layout::place(origin.into(), Tree::branch(Kind::Sequence(parts), facts)?)
    }

    fn finish_pieces(&mut self) -> Result<(), TypeError> {
        let mut pieces = mem::take(&mut self.pieces);
        let Some(&Piece { end: first_len, .. }) = pieces.first() else {
            return Ok(());
        };
        let layout = if let Some(stride) = regular_stride(&pieces) {
            Layout::run(self.origin, first_len)?.repeated(pieces.len() as u64, stride)?
        } else {
            let facts = facts_of(&pieces);
            pieces.shrink_to_fit();
            Layout::place(
                self.origin.into(),
                Tree::branch(Kind::Pieces(pieces), facts)?,
            )?
        };
        self.finished.push(layout);
        Ok(())
    }
}

/// The facts of a list whose pieces all end below the largest offset. It is the same as
/// [`append`]ing each, but takes no branch that depends on the pieces.
fn facts_of(pieces: &[Piece]) -> Facts {
    let mut facts = Tree::Run(0).facts();
    let (mut ascends, mut is_sorted) = (true, true);
    for &Piece { offset, end } in pieces {
        let len = end - facts.size;
        ascends &= offset >= facts.high;
        is_sorted &= offset >= facts.last;
        facts.low = facts.low.min(offset);
        facts.high = facts.high.max(offset + len.cast_signed());
        facts.bits |= offset.cast_unsigned() | len;
        (facts.size, facts.last) = (end, offset);
    }
    facts.pieces = pieces.len() as u64;
    facts.order = match (ascends, is_sorted) {
        (true, _) => Order::Ascending,
        (false, true) => Order::Overlapping,
        (false, false) => Order::Unordered,
    };
    facts
}

/// The stride of a list that is a vector in disguise, as many programs build.
fn regular_stride(pieces: &[Piece]) -> Option<i64> {
    let (len, stride) = (
        pieces[0].end,
        pieces.get(1).map_or(0, |second| second.offset),
    );
    let regular = |pair: &[Piece]| {
        pair[1].end - pair[0].end == len
            && pair[1].offset.checked_sub(pair[0].offset) == Some(stride)
    };
    pieces.windows(2).all(regular).then_some(stride)
}

/// Extends `facts` with those of a tree that follows at `offset`.
#[inline]
fn append(facts: &mut Facts, offset: i64, next: &Facts) -> Result<(), TypeError> {
    let moved = |relative: i64| offset.checked_add(relative).ok_or(TypeError::Overflow);
    *facts = Facts {
        size: narrow((facts.size + next.size).into())?,
        pieces: facts.pieces + next.pieces,
        low: facts.low.min(moved(next.low)?),
        high: facts.high.max(moved(next.high)?),
        last: moved(next.last)?,
        order: facts.order_before(offset).max(next.order),
        bits: facts.bits | next.bits | offset.cast_unsigned(),
        depth: facts.depth.max(next.depth),
    };
    Ok(())
}
