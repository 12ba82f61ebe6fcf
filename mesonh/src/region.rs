//! Which values of a field one rank moves, and where they lie in its array.
//!
//! A *field* is the whole array as the file has it. Along each *axis* a rank moves a few *runs* of
//! consecutive indices, and its *region* is their product. A *stretch* is a range of the field's
//! values in the file's order, and a rank's *share* of it is the part inside its region.
//! `layout` makes regions, `array` walks them in memory, and `transfer` sets them as views.

use std::ops::Range;

use weftio::{Datatype, TypeError};

/// Consecutive indices along one axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Run {
    /// The first of them in the field.
    pub start: u64,
    /// The first of them in the rank's array.
    pub local_start: u64,
    /// How many there are.
    pub count: u64,
}

impl Run {
    /// The part of this run that lies in `range` of the field, which may be empty.
    pub fn within(self, range: &Range<u64>) -> Self {
        let start = self.start.max(range.start);
        let end = (self.start + self.count).min(range.end);
        Self {
            start,
            local_start: self.local_start + (start - self.start),
            count: end.saturating_sub(start),
        }
    }
}

/// One dimension of a [`Region`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Axis {
    /// The length of the whole field.
    pub length: u64,
    /// In ascending order, and none of them empty.
    pub runs: Vec<Run>,
    /// How many consecutive indices of the array a read gives each value to. Packing makes it
    /// more than 1.
    pub copies: u64,
}

impl Axis {
    pub fn new(length: u64, runs: impl IntoIterator<Item = Run>) -> Self {
        Self {
            length,
            runs: runs.into_iter().filter(|run| run.count > 0).collect(),
            copies: 1,
        }
    }

    /// An axis that is the same in the array as in the field.
    pub fn whole(length: u64) -> Self {
        let run = Run {
            start: 0,
            local_start: 0,
            count: length,
        };
        Self::new(length, [run])
    }

    /// The axis of a field that has only `range` of this one's indices.
    pub fn cropped(&self, range: &Range<u64>) -> Self {
        let inside = self.runs.iter().map(|run| run.within(range));
        let shifted = inside.map(|run| Run {
            start: run.start - range.start,
            ..run
        });
        Self::new(range.end - range.start, shifted)
    }

    /// How many indices the rank moves.
    pub fn count(&self) -> u64 {
        self.count_in(&(0..self.length))
    }

    fn count_in(&self, range: &Range<u64>) -> u64 {
        self.runs.iter().map(|run| run.within(range).count).sum()
    }
}

/// Values that are consecutive in the field, and along the first dimension of the array.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Row {
    /// How many values of the field come before the first.
    pub start: u64,
    /// Bytes from the array's first element to the row's.
    pub offset: i64,
    /// How many values it has.
    pub count: u64,
}

/// The values that a rank moves. The first axis varies fastest.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Region {
    pub axes: Vec<Axis>,
    /// False where another rank moves these values.
    pub active: bool,
}

impl Region {
    pub fn new(axes: impl IntoIterator<Item = Axis>, active: bool) -> Self {
        Self {
            axes: axes.into_iter().collect(),
            active,
        }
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

    /// How many values the rank moves.
    pub fn own_values(&self) -> u64 {
        let counts = self.axes.iter().map(Axis::count);
        counts.fold(self.active.into(), u64::saturating_mul)
    }

    /// Which of the rank's values, counted in order, lie in a stretch of the field.
    pub fn share_of(&self, stretch: &Range<u64>) -> Range<u64> {
        if self.own_values() == 0 {
            return 0..0;
        }
        self.values_before(stretch.start)..self.values_before(stretch.end)
    }

    fn values_before(&self, mut index: u64) -> u64 {
        let (mut before, mut slice) = (0, 1);
        for axis in &self.axes {
            let at = index % axis.length;
            before = axis.count_in(&(0..at)) * slice + axis.count_in(&(at..at + 1)) * before;
            index /= axis.length;
            slice *= axis.count();
        }
        if index == 0 { before } else { slice }
    }

    /// Visits the rank's share of `stretch` in order, in an array with these `strides` in bytes.
    pub fn for_each_row(&self, stretch: &Range<u64>, strides: &[i64], mut visit: impl FnMut(Row)) {
        if self.share_of(stretch).is_empty() {
            return;
        }
        let field = Row {
            start: 0,
            offset: 0,
            count: self.field_values(),
        };
        visit_block(&self.axes, strides, field, stretch, &mut visit);
    }

    /// The region as a filetype, for a field of `element`s.
    pub fn datatype(&self, element: &Datatype) -> Result<Datatype, TypeError> {
        self.axes.iter().try_fold(element.clone(), |slice, axis| {
            let bytes = |slices: u64| {
                let bytes = slices.cast_signed().checked_mul(slice.extent());
                bytes.ok_or(TypeError::Overflow)
            };
            let blocks = axis
                .runs
                .iter()
                .map(|run| Ok((bytes(run.start)?, run.count)));
            slice
                .hindexed(blocks.collect::<Result<Vec<_>, _>>()?)?
                .resized(0, bytes(axis.length)?)
        })
    }
}

/// Visits the rows of a `block` of the field that spans `axes` and overlaps `stretch`.
fn visit_block(
    axes: &[Axis],
    strides: &[i64],
    block: Row,
    stretch: &Range<u64>,
    visit: &mut impl FnMut(Row),
) {
    let Some((axis, inner)) = axes.split_last() else {
        return visit(block);
    };
    let (first, end) = (
        stretch.start.saturating_sub(block.start),
        stretch.end - block.start,
    );
    // The innermost axis is the hot one, and needs no division.
    let (step, wanted) = if inner.is_empty() {
        (1, first..end)
    } else {
        let step = block.count / axis.length;
        (step, first / step..end.div_ceil(step))
    };
    let runs = axis.runs.iter().map(|run| run.within(&wanted));
    for run in runs.filter(|run| run.count > 0) {
        let slice = |along: u64, count| Row {
            start: block.start + (run.start + along) * step,
            offset: block.offset + (run.local_start + along).cast_signed() * strides[inner.len()],
            count,
        };
        if inner.is_empty() {
            visit(slice(0, run.count));
        } else {
            for along in 0..run.count {
                visit_block(inner, strides, slice(along, step), stretch, visit);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_and_rows_agree_with_counting() {
        let run = |start, count| Run {
            start,
            local_start: start,
            count,
        };
        let axes = [
            Axis::new(5, [run(0, 1), run(2, 2)]),
            Axis::new(4, [run(2, 2)]),
            Axis::new(3, [run(0, 1), run(2, 1)]),
        ];
        let region = Region::new(axes, true);
        let inside = |at: &u64| [0, 2, 3].contains(&(at % 5)) && at / 5 % 4 >= 2 && at / 20 != 1;
        let before = |end| (0..end).filter(inside).count() as u64;
        for (start, end) in (0..=60).flat_map(|end| (0..=end).map(move |start| (start, end))) {
            assert_eq!(region.share_of(&(start..end)), before(start)..before(end));
            let mut visited = Vec::new();
            region.for_each_row(&(start..end), &[1, 5, 20], |row| {
                assert_eq!(row.offset, row.start.cast_signed());
                visited.extend(row.start..row.start + row.count);
            });
            assert_eq!(visited, Vec::from_iter((start..end).filter(inside)));
        }
        let filetype = region.datatype(&Datatype::byte()).unwrap();
        assert_eq!((filetype.layout().bounds(), filetype.size()), (10..59, 12));
    }
}
