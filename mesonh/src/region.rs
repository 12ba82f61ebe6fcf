//! The box of a field that one rank moves.

use std::ops::Range;

use weftio::{ArrayOrder, Datatype, SubarrayAxis, TypeError};

/// One dimension of a [`Region`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Axis {
    /// The length of the whole field.
    pub length: u64,
    /// Where the box starts in the field.
    pub start: u64,
    /// Where the box starts in the rank's array.
    pub local_start: u64,
    /// The length of the box.
    pub count: u64,
}

impl Axis {
    pub fn whole(length: u64) -> Self {
        Self {
            length,
            start: 0,
            local_start: 0,
            count: length,
        }
    }
}

/// A box inside both a field and a rank's array. The first axis varies fastest.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Region {
    axes: Vec<Axis>,
    /// False where another rank moves these values.
    active: bool,
}

impl Region {
    pub fn new(axes: impl IntoIterator<Item = Axis>, active: bool) -> Self {
        Self {
            axes: axes.into_iter().collect(),
            active,
        }
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The lengths of the whole field.
    pub fn field_shape(&self) -> Vec<u64> {
        self.axes.iter().map(|axis| axis.length).collect()
    }

    /// How many values the whole field has.
    pub fn field_values(&self) -> u64 {
        self.axes
            .iter()
            .fold(1, |product, axis| product.saturating_mul(axis.length))
    }

    /// Which of the box's values, counted in order, lie in a stretch of the field.
    pub fn share_of(&self, stretch: Range<u64>) -> Range<u64> {
        if !self.active {
            return 0..0;
        }
        self.values_before(stretch.start)..self.values_before(stretch.end)
    }

    fn values_before(&self, mut index: u64) -> u64 {
        let (mut before, mut slice) = (0, 1);
        for axis in &self.axes {
            before = match (index % axis.length).checked_sub(axis.start) {
                None => 0,
                Some(inside) if inside < axis.count => inside * slice + before,
                Some(_) => axis.count * slice,
            };
            index /= axis.length;
            slice *= axis.count;
        }
        if index == 0 { before } else { slice }
    }

    /// The box as a filetype, for a field of `element`s.
    pub fn datatype(&self, element: &Datatype) -> Result<Datatype, TypeError> {
        let axis = |axis: &Axis| SubarrayAxis {
            size: axis.length,
            start: axis.start,
            len: axis.count,
        };
        element.subarray(
            &self.axes.iter().map(axis).collect::<Vec<_>>(),
            ArrayOrder::Fortran,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_agree_with_counting() {
        let axis = |length, start, count| Axis {
            length,
            start,
            local_start: 0,
            count,
        };
        let region = Region::new([axis(5, 1, 3), axis(4, 2, 2), axis(3, 0, 2)], true);
        let inside = |at: &u64| (1..4).contains(&(at % 5)) && at / 5 % 4 >= 2 && at / 20 < 2;
        for end in 0..=60 {
            assert_eq!(
                region.share_of(0..end),
                0..(0..end).filter(inside).count() as u64
            );
        }
        assert_eq!(
            region
                .datatype(&Datatype::byte())
                .unwrap()
                .layout()
                .bounds(),
            11..39
        );
    }
}
