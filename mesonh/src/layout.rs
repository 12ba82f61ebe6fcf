//! How the ranks' arrays make up a field: split over the domain, or as strips or a box of one.
//!
//! A *layout* is what the caller says of that, and a *frame* is what else it depends on. From the
//! two and the shape of its array, each rank finds its region without communicating.
//! `field_file` then compares the ranks' findings.

mod boundary;
mod field_box;
mod other_domain;
mod packing;

pub use boundary::{LateralBoundary, Strips};
pub use field_box::{BoxSource, FieldBox};
pub use other_domain::OtherDomain;
pub use packing::Packing;

use crate::region::{Axis, Region};
use crate::{Action, Code, Part, Result, Rules, Split, Value};

/// MésoNH's usual `JPHEXT`, for a lone rank that has declared no domain.
const USUAL_BORDER: u64 = 1;

/// The way in which one call's arrays make up a field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Layout {
    Split(Split),
    OtherDomain(Split, OtherDomain),
    Boundary(LateralBoundary),
    Box(FieldBox),
}

/// The facts about a run that a layout is applied to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Frame {
    pub action: Action,
    /// This rank's part, if a domain is declared.
    pub part: Option<Part>,
    /// The points that a file has on each side of the domain.
    pub border: u64,
    pub is_alone: bool,
    pub is_io_rank: bool,
    pub rules: Rules,
    pub packing: Packing,
}

impl Layout {
    /// The layout without what may differ from rank to rank.
    pub fn common(self) -> Self {
        match self {
            Self::OtherDomain(split, _) => Self::Split(split),
            common => common,
        }
    }
}

impl Frame {
    /// The border of the domain that `part` belongs to.
    pub fn border_of(part: Option<Part>) -> u64 {
        part.map_or(USUAL_BORDER, |part| part.border.into())
    }

    /// Whether every rank has all of the field.
    pub fn is_whole(&self, layout: Layout, shape: &[u64]) -> bool {
        let Layout::Split(split) = layout.common() else {
            return false;
        };
        let is_too_flat = self.rules == Rules::MesoNh && split == Split::Xy && shape.len() == 1;
        split == Split::Whole || shape.is_empty() || is_too_flat
    }

    /// What this rank moves of a field of `T`. `None` if it has no values of strips or of a box:
    /// its array is then a placeholder, whose shape says nothing about the field's.
    pub fn region<T: Value>(&self, layout: Layout, shape: &[u64]) -> Result<Option<Region>> {
        let mut found = self.unpacked(layout, shape);
        let is_misfit = found
            .as_ref()
            .is_err_and(|error| error.code == Code::WRONG_SIZE);
        if is_misfit && self.is_alone && self.rules == Rules::MesoNh {
            // The model's lone process stores whatever array it is given.
            let without_domain = Self {
                part: None,
                ..*self
            };
            found = without_domain.unpacked(layout, shape);
        }
        let is_packable = (2..=T::MOST_PACKED_DIMENSIONS).contains(&shape.len());
        match found? {
            Some(region) if is_packable => self.pack(layout, region).map(Some),
            region => Ok(region),
        }
    }

    fn unpacked(&self, layout: Layout, shape: &[u64]) -> Result<Option<Region>> {
        if self.is_whole(layout, shape) {
            let axes = shape.iter().copied().map(Axis::whole);
            let active = self.action == Action::Read || self.is_io_rank;
            return Ok(Some(Region::new(axes, active)));
        }
        match layout {
            Layout::Split(split) => self.split(split, shape).map(Some),
            Layout::OtherDomain(split, other) => other.region(self, split, shape).map(Some),
            Layout::Boundary(boundary) => boundary.region(self, shape),
            Layout::Box(field_box) => field_box.region(self, shape),
        }
    }

    fn split(&self, split: Split, shape: &[u64]) -> Result<Region> {
        // Whole rows of ranks have the same values of a field along x. The first row writes them.
        let writes = self.part.is_none_or(|part| match split {
            Split::X => part.start[1] == 0,
            Split::Y => part.start[0] == 0,
            _ => true,
        });
        let Some(part) = self.own_part()? else {
            return Ok(Region::new(shape.iter().copied().map(Axis::whole), true));
        };
        let axes = axes_of(split, shape, |direction, extent| {
            part.axis(direction, extent, self.action)
        })?;
        Ok(Region::new(axes, writes || self.action == Action::Read))
    }

    /// This rank's part. Only a lone rank may do without, and its arrays are then whole fields.
    fn own_part(&self) -> Result<Option<Part>> {
        if self.part.is_none() && !self.is_alone {
            let cause = "a split field needs a domain: call SET_DOMAIN_ll first";
            return Err(Code::BAD_SPLIT.because(cause));
        }
        Ok(self.part)
    }
}

/// The axes of an array: `horizontal(direction, extent)` for the split ones, then whole ones.
fn axes_of(
    split: Split,
    shape: &[u64],
    horizontal: impl Fn(usize, u64) -> Result<Axis>,
) -> Result<Vec<Axis>> {
    let directions: &[usize] = match split {
        Split::Whole => &[],
        Split::X => &[0],
        Split::Y => &[1],
        Split::Xy => &[0, 1],
    };
    if shape.len() < directions.len() {
        return Err(Code::WRONG_SIZE.because(format_args!(
            "the array's shape is {shape:?}, but it needs dimensions along x and y"
        )));
    }
    let axis = |(dimension, &extent): (usize, &u64)| match directions.get(dimension) {
        Some(&direction) => horizontal(direction, extent),
        None => Ok(Axis::whole(extent)),
    };
    shape.iter().enumerate().map(axis).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::tests::parts;

    /// The indices of a field that a part holds, which is its array's extent with MésoNH's margins
    /// as long as the halo stays inside the file.
    fn held(part: &Part, direction: usize) -> Vec<u64> {
        part.moved(direction, Action::Read).collect()
    }

    fn assert_one_writer(
        halo: u32,
        border: u32,
        layout: Layout,
        shape: impl Fn(&Part) -> Vec<u64>,
    ) {
        let regions = parts(halo, border).map(|part| {
            let frame = Frame {
                action: Action::Write,
                part: Some(part),
                border: border.into(),
                is_alone: false,
                is_io_rank: false,
                rules: Rules::Weftio,
                packing: Packing::default(),
            };
            frame.region::<f64>(layout, &shape(&part)).unwrap()
        });
        let regions: Vec<Region> = regions.into_iter().flatten().collect();
        for at in 0..regions[0].field_values() {
            let writes = |one: &&Region| !one.share_of(&(at..at + 1)).is_empty();
            let writers = regions.iter().filter(writes).count();
            assert_eq!(writers, 1, "{layout:?}, halo {halo}, value {at}");
        }
    }

    #[test]
    fn every_value_of_a_split_field_has_one_writer() {
        for (halo, border) in [(0, 0), (1, 1), (3, 1), (3, 3)] {
            for (split, directions) in
                [(Split::Xy, &[0, 1][..]), (Split::X, &[0]), (Split::Y, &[1])]
            {
                assert_one_writer(halo, border, Layout::Split(split), |part| {
                    let extents = directions.iter().map(|&along| part.size[along] + 2 * halo);
                    extents.chain([2]).map(u64::from).collect()
                });
            }
        }
    }

    #[test]
    fn every_value_of_the_strips_has_one_writer() {
        let kinds = [
            (Strips::X, 0, 0),
            (Strips::Xu, 0, 1),
            (Strips::Y, 1, 0),
            (Strips::Yv, 1, 1),
        ];
        for (halo, border, rim) in [(1, 1, 0), (1, 1, 3), (2, 1, 2), (1, 3, 1)] {
            for (strips, cut, shift) in kinds {
                let width = u64::from(rim + border);
                let boundary = LateralBoundary {
                    strips,
                    rim,
                    stored_width: 2 * (rim + border),
                };
                assert_one_writer(halo, border, Layout::Boundary(boundary), |part| {
                    let length = part.field_length(cut);
                    let inside = [shift..shift + width, length - width..length].map(|strip| {
                        held(part, cut)
                            .iter()
                            .filter(|at| strip.contains(at))
                            .count()
                    });
                    let mut shape = vec![held(part, 0).len(), held(part, 1).len(), 2];
                    shape[cut] = inside.iter().sum();
                    shape.into_iter().map(|extent| extent as u64).collect()
                });
            }
        }
    }
}
