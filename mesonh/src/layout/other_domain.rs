//! Reading a field of another domain than the declared one, such as a parent model's.
//!
//! These are the arguments `KIMAX_ll`, `KJMAX_ll` and `TPSPLITTING` of MésoNH 5.3's `FMREAD`. A
//! *zone* is the rectangle that one rank asks for. Zones may overlap, and need not cover the field.

use super::{Frame, axes_of};
use crate::domain::DIRECTIONS;
use crate::region::{Axis, Region, Run};
use crate::{Code, Part, Result, Split};

/// What replaces the declared domain for one read. Pairs are x, then y.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct OtherDomain {
    /// The points of the field's domain, without its border.
    pub points: [Option<u32>; 2],
    /// The first point of this rank's zone, counted from 0 at the file's border, and the zone's
    /// size. The array is the zone, with equal margins of any width on opposite sides.
    pub zone: Option<([u32; 2], [u32; 2])>,
}

impl OtherDomain {
    pub(super) fn region(self, frame: &Frame, split: Split, shape: &[u64]) -> Result<Region> {
        let points = |direction: usize| {
            self.points[direction].or(frame.part.map(|part| part.domain[direction]))
        };
        let axes = axes_of(split, shape, |direction, extent| {
            let Some(points) = points(direction) else {
                // A lone rank has the whole field, and a domain is only needed by several.
                return frame.own_part().map(|_| Axis::whole(extent));
            };
            let length = u64::from(points) + 2 * frame.border;
            if let Some((start, size)) = self.zone {
                let [start, size] = [start, size].map(|pair| u64::from(pair[direction]));
                return zone_axis(direction, (start, size), length, extent);
            }
            match frame.own_part()? {
                Some(part) if !frame.is_alone => {
                    let mut domain = part.domain;
                    domain[direction] = points;
                    let part = Part { domain, ..part };
                    part.check()?;
                    part.axis(direction, extent, frame.action)
                }
                _ => Ok(Axis::whole(extent)),
            }
        })?;
        Ok(Region::new(axes, true))
    }
}

fn zone_axis(
    direction: usize,
    (start, size): (u64, u64),
    length: u64,
    extent: u64,
) -> Result<Axis> {
    let along = DIRECTIONS[direction];
    if size == 0 {
        return Ok(Axis::new(length, []));
    } else if start + size > length {
        return Err(Code::BAD_SPLIT.because(format_args!(
            "the zone reaches point {} along {along}, and the field has {length}",
            start + size
        )));
    }
    let Some(margins) = extent
        .checked_sub(size)
        .filter(|both| both.is_multiple_of(2))
    else {
        return Err(Code::WRONG_SIZE.because(format_args!(
            "the array has {extent} points along {along}: not a zone of {size} with equal margins"
        )));
    };
    let outside = (margins / 2).saturating_sub(start);
    let run = Run {
        start: start + outside - margins / 2,
        local_start: outside,
        count: extent - outside,
    };
    Ok(Axis::new(length, [run.within(&(0..length))]))
}
