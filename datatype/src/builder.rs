//! Joins layouts one after another into a normalised tree.

use std::mem;

use crate::layout::{Facts, Kind, Part, Piece, Tree};
use crate::{Layout, TypeError, narrow};

/// A subtree with at most this many pieces is listed, which copies faster than a visit to it.
const LISTED_PIECES: u64 = 4;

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
            pieces: Vec::with_capacity(members),
            origin: 0,
            next: 0,
            finished: Vec::new(),
        }
    }

    /// Appends `len` bytes at `offset`.
    #[inline]
    pub fn push_run(&mut self, offset: i64, len: u64) -> Result<(), TypeError> {
        if len == 0 {
            return Ok(());
        }
        let size = self.pieces.last().map_or(0, |last| last.end);
        let end = narrow(i128::from(size) + i128::from(len))?;
        match self.pieces.last_mut() {
            Some(last) if offset == self.next => last.end = end,
            Some(_) => {
                let offset = offset.checked_sub(self.origin).ok_or(TypeError::Overflow)?;
                self.pieces.push(Piece { offset, end });
            }
            None => {
                self.origin = offset;
                self.pieces.push(Piece { offset: 0, end });
            }
        }
        self.next = offset
            .checked_add_unsigned(len)
            .ok_or(TypeError::Overflow)?;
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
            outcome = outcome.and_then(|()| self.push_run(offset, len));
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
            let mut facts = Tree::Run(first_len).facts();
            for pair in pieces.windows(2) {
                let piece = Tree::Run(pair[1].end - pair[0].end);
                append(&mut facts, pair[1].offset, &piece.facts())?;
            }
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
