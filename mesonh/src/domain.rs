//! How the horizontal domain is shared among the ranks, and so what each moves of a field.

use std::ops::Range;

use crate::region::{Axis, Region};
use crate::{Action, Code, IoComm, Result, Split};

/// What one rank declares. Pairs are x, then y.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Part {
    /// Points in the whole domain.
    pub domain: [u32; 2],
    /// Points before the first that this rank owns.
    pub start: [u32; 2],
    /// Points that this rank owns.
    pub size: [u32; 2],
    /// Further points that its arrays have on each side.
    pub halo: u32,
    /// Further points that files have on each side of the domain; at most `halo`.
    pub border: u32,
}

/// A rank's part, known to tile the domain with those of the others.
#[derive(Debug, Clone, Copy)]
pub struct Domain(Part);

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

    fn check(&self) -> Result<()> {
        let Self {
            domain: [x, y],
            halo,
            border,
            ..
        } = self;
        let fault = if (0..2).any(|along| self.owned(along).end > self.domain[along].into()) {
            format!("a part reaches outside the domain of {x} by {y} points")
        } else if self.domain.contains(&0) {
            "the domain has no points".to_owned()
        } else if halo < border {
            format!("a halo of {halo} cannot hold a border of {border}")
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

    /// A rank writes its own points and the border beside them. It reads its halo too.
    fn axis(&self, direction: usize, action: Action) -> Axis {
        let (halo, border) = (u64::from(self.halo), u64::from(self.border));
        let (owned, points) = (self.owned(direction), u64::from(self.domain[direction]));
        let margin = |to_edge: u64| match action {
            Action::Read => halo.min(to_edge + border),
            Action::Write if to_edge == 0 => border,
            Action::Write => 0,
        };
        let (before, after) = (margin(owned.start), margin(points - owned.end));
        let count = before + (owned.end - owned.start) + after;
        Axis {
            length: points + 2 * border,
            start: border + owned.start - before,
            local_start: halo - before,
            count: if self.is_empty() { 0 } else { count },
        }
    }

    fn region(&self, split: Split, shape: &[u64], action: Action) -> Result<Region> {
        // Whole rows of ranks have the same values of a field along x. The first row writes them.
        let (directions, writes): (&[usize], _) = match split {
            Split::X => (&[0], self.start[1] == 0),
            Split::Y => (&[1], self.start[0] == 0),
            _ => (&[0, 1], true),
        };
        let extent = |&along: &usize| u64::from(self.size[along]) + 2 * u64::from(self.halo);
        let expected: Vec<u64> = directions.iter().map(extent).collect();
        let Some(others) = shape.strip_prefix(&expected[..]) else {
            return Err(Code::WRONG_SIZE.because(format_args!(
                "the array's shape is {shape:?}, but the part and its halo make {expected:?}"
            )));
        };
        let split_axes = directions.iter().map(|&along| self.axis(along, action));
        let axes = split_axes.chain(others.iter().copied().map(Axis::whole));
        Ok(Region::new(axes, writes || action == Action::Read))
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

/// What this rank moves of a field, given the shape of its array.
pub(crate) fn region(
    comm: &IoComm,
    domain: Option<&Domain>,
    split: Split,
    shape: &[u64],
    action: Action,
) -> Result<Region> {
    let whole = split == Split::Whole || shape.is_empty();
    match domain {
        Some(Domain(part)) if !whole => part.region(split, shape, action),
        None if !whole && comm.size() > 1 => {
            Err(Code::BAD_SPLIT.because("a split field needs a domain: call SET_DOMAIN_ll first"))
        }
        _ => {
            let axes = shape.iter().copied().map(Axis::whole);
            Ok(Region::new(
                axes,
                action == Action::Read || comm.is_io_rank(),
            ))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Five uneven parts of a 7 by 5 domain, one of them empty.
    fn parts(halo: u32, border: u32) -> [Part; 5] {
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
    fn every_value_has_exactly_one_writer() {
        for (halo, border) in [(0, 0), (1, 1), (3, 1), (3, 3)] {
            for (split, directions) in
                [(Split::Xy, &[0, 1][..]), (Split::X, &[0]), (Split::Y, &[1])]
            {
                let regions = parts(halo, border).map(|part| {
                    let extents = directions.iter().map(|&along| part.size[along] + 2 * halo);
                    let shape: Vec<u64> = extents.chain([2]).map(u64::from).collect();
                    part.region(split, &shape, Action::Write).unwrap()
                });
                for at in 0..regions[0].field_values() {
                    let writers = regions
                        .iter()
                        .filter(|one| !one.share_of(at..at + 1).is_empty());
                    assert_eq!(writers.count(), 1, "{split:?}, halo {halo}, value {at}");
                }
            }
        }
    }

    #[test]
    fn a_read_fills_the_halo_as_far_as_the_file_goes() {
        let axis = parts(3, 1)[0].axis(0, Action::Read);
        assert_eq!(
            axis,
            Axis {
                length: 9,
                start: 0,
                local_start: 2,
                count: 7
            }
        );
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
