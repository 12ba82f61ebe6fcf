//! How the horizontal domain is shared among the ranks.
//!
//! A rank *owns* a rectangle of points, its *part*. A file has a *border* around the domain. The
//! rank *writes* its points and the border beside them, and *holds* its points and their margins,
//! as far as the file reaches. `layout` builds on these.

use std::ops::Range;

use crate::region::{Axis, Run};
use crate::{Action, Code, IoComm, Result};

/// The directions' names, for messages.
pub(crate) const DIRECTIONS: [char; 2] = ['x', 'y'];

/// What one rank declares. Pairs are x, then y.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Part {
    /// Points in the whole domain.
    pub domain: [u32; 2],
    /// Points before the first that this rank owns.
    pub start: [u32; 2],
    /// Points that this rank owns.
    pub size: [u32; 2],
    /// Further points that its arrays have on each side. At the domain's edge they may have
    /// `border` instead, as MésoNH's do, and must if `border` is greater.
    pub halo: u32,
    /// Further points that files have on each side of the domain.
    pub border: u32,
}

/// A rank's part, known to tile the domain with those of the others.
#[derive(Debug, Clone, Copy)]
pub struct Domain(pub(crate) Part);

impl Domain {
    /// Checks the parts of all ranks against each other. Collective.
    pub fn declare(comm: &IoComm, part: Part) -> Result<Self> {
        comm.agree_on("the domain's size and border", part.check(), |()| {
            (part.domain, part.border)
        })?;
        let mine = [part.start[0], part.start[1], part.size[0], part.size[1]];
        let parts: Vec<Part> = comm
            .gather(mine)
            .into_iter()
            .map(|[x, y, width, height]| Part {
                start: [x, y],
                size: [width, height],
                ..part
            })
            .collect();
        comm.agree(check_tiling(&parts, comm.rank()))?;
        Ok(Self(part))
    }
}

impl Part {
    fn owned(&self, direction: usize) -> Range<u64> {
        let start = u64::from(self.start[direction]);
        start..start + u64::from(self.size[direction])
    }

    fn is_empty(&self) -> bool {
        self.size.contains(&0)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let [x, y] = self.domain;
        let fault = if (0..2).any(|along| self.owned(along).end > self.domain[along].into()) {
            format!("a part reaches outside the domain of {x} by {y} points")
        } else if self.domain.contains(&0) {
            "the domain has no points".to_owned()
        } else {
            return Ok(());
        };
        Err(Code::BAD_SPLIT.because(fault))
    }

    fn overlaps(&self, other: &Self) -> bool {
        (0..2).all(|along| {
            let (mine, theirs) = (self.owned(along), other.owned(along));
            mine.start.max(theirs.start) < mine.end.min(theirs.end)
        })
    }

    /// The length of a field along a direction.
    pub(crate) fn field_length(&self, direction: usize) -> u64 {
        u64::from(self.domain[direction]) + 2 * u64::from(self.border)
    }

    /// The points before and after the owned ones: the border at the domain's edge, else `inner`.
    fn margins(&self, direction: usize, inner: u32) -> [u64; 2] {
        let owned = self.owned(direction);
        let at_edge = [
            owned.start == 0,
            owned.end == u64::from(self.domain[direction]),
        ];
        at_edge.map(|at_edge| if at_edge { self.border } else { inner }.into())
    }

    /// The indices of a field that the rank writes, or those that it holds and so reads.
    pub(crate) fn moved(&self, direction: usize, action: Action) -> Range<u64> {
        if self.is_empty() {
            return 0..0;
        }
        let inner = if action == Action::Read { self.halo } else { 0 };
        let [before, after] = self.margins(direction, inner);
        let (owned, border) = (self.owned(direction), u64::from(self.border));
        (border + owned.start).saturating_sub(before)
            ..(border + owned.end + after).min(self.field_length(direction))
    }

    /// The axis of an array that has `extent` elements along a direction. The extent tells which
    /// margins it has: both kinds give the same only where they are the same.
    pub(crate) fn axis(&self, direction: usize, extent: u64, action: Action) -> Result<Axis> {
        let (owned, border) = (self.owned(direction), u64::from(self.border));
        let unequal = self.margins(direction, self.halo);
        let equal = if self.halo < self.border {
            unequal
        } else {
            [self.halo.into(); 2]
        };
        let with = |[before, after]: [u64; 2]| before + (owned.end - owned.start) + after;
        let Some([before, _]) = [equal, unequal]
            .into_iter()
            .find(|&one| with(one) == extent)
        else {
            let mut wanted = [equal, unequal].map(|one| with(one).to_string()).to_vec();
            wanted.dedup();
            return Err(Code::WRONG_SIZE.because(format_args!(
                "the array has {extent} points along {}, but the part and its margins make {}",
                DIRECTIONS[direction],
                wanted.join(" or ")
            )));
        };
        let moved = self.moved(direction, action);
        let run = (!moved.is_empty()).then(|| Run {
            start: moved.start,
            local_start: moved.start + before - (border + owned.start),
            count: moved.end - moved.start,
        });
        Ok(Axis::new(self.field_length(direction), run))
    }
}

/// Parts that lie inside the domain tile it if none overlap and their areas add up.
fn check_tiling(parts: &[Part], rank: usize) -> Result<()> {
    let mine = &parts[rank];
    if let Some(other) =
        (0..parts.len()).find(|&other| other != rank && mine.overlaps(&parts[other]))
    {
        return Err(Code::BAD_SPLIT.because(format_args!(
            "the parts of ranks {rank} and {other} overlap"
        )));
    }
    let area = |[x, y]: [u32; 2]| u128::from(x) * u128::from(y);
    let (covered, needed) = (
        parts.iter().map(|part| area(part.size)).sum::<u128>(),
        area(mine.domain),
    );
    if covered < needed {
        return Err(
            Code::BAD_SPLIT.because(format_args!("the parts cover {covered} of {needed} points"))
        );
    }
    Ok(())
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// Five uneven parts of a 7 by 5 domain, one of them empty.
    pub(crate) fn parts(halo: u32, border: u32) -> [Part; 5] {
        [
            ([0, 0], [3, 2]),
            ([3, 0], [4, 3]),
            ([0, 2], [3, 3]),
            ([3, 3], [4, 2]),
            ([0, 0], [0, 5]),
        ]
        .map(|(start, size)| Part {
            domain: [7, 5],
            start,
            size,
            halo,
            border,
        })
    }

    #[test]
    fn a_read_fills_either_kind_of_margin_as_far_as_the_file_goes() {
        let runs = |extent| Ok(parts(3, 1)[0].axis(0, extent, Action::Read)?.runs);
        let run = |local_start| Run {
            start: 0,
            local_start,
            count: 7,
        };
        assert_eq!(runs(9), Ok(vec![run(2)]));
        assert_eq!(runs(7), Ok(vec![run(0)]));
        let cause = "the array has 8 points along x, but the part and its margins make 9 or 7";
        assert_eq!(runs(8), Err(Code::WRONG_SIZE.because(cause)));
    }

    #[test]
    fn gaps_and_overlaps_are_refused() {
        let mut parts = parts(1, 1);
        assert!((0..5).all(|rank| check_tiling(&parts, rank).is_ok()));
        assert_eq!(
            check_tiling(&parts[..3], 0).unwrap_err().message,
            "the parts cover 27 of 35 points"
        );
        parts[2].start[1] = 1;
        assert_eq!(
            check_tiling(&parts, 0).unwrap_err().message,
            "the parts of ranks 0 and 2 overlap"
        );
    }
}
