//! Boxes, for `FMWRITBOX`: a rectangle of a split field, stored as a field of its own.

use super::{Frame, axes_of};
use crate::domain::DIRECTIONS;
use crate::region::{Axis, Region, Run};
use crate::{Action, Code, Result, Split};

/// What the arrays hold that a box is written from: MésoNH's `HBUDGET`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum BoxSource {
    /// A rank's array is its part of the whole field, with the margins.
    Field,
    /// `BUDGET`: a rank's array starts with the part of the box that it writes. A lone rank's array
    /// is stored whole, whatever the corners.
    Budget,
}

/// A rectangle of a field. Pairs are x, then y, and indices count from 0 at the file's border.
///
/// ```
/// use weftio_mesonh::{Action, Array, ArrayMut, FieldFile, IoComm, Label, Name};
/// use weftio_mesonh::{BoxSource, FieldBox, Rules, Split};
///
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("STATE.lfi");
/// let (mut comm, name) = (IoComm::world()?, Name::new(b"CORNER")?);
/// // Under the model's rules a file that is open for writing can be read too.
/// comm.set_rules(Rules::MesoNh)?;
/// let mut file = FieldFile::open(&comm, &path, Action::Write)?;
/// let corner = FieldBox { start: [1, 1], size: [2, 1], source: BoxSource::Field };
/// let values = Array::new(&[1, 2, 3, 4, 5, 6], &[3, 2]);
/// file.write_box(name, &Label::new(1, 0, b"")?, &values, corner, None)?;
///
/// let mut stored = [0; 2];
/// file.read(name, &mut ArrayMut::new(&mut stored, &[2]), Split::Whole, None)?;
/// assert_eq!(stored, [5, 6]);
/// # Ok(file.close()?)
/// # }
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct FieldBox {
    /// Its first point.
    pub start: [u32; 2],
    /// How many points it has.
    pub size: [u32; 2],
    /// What it is written from.
    pub source: BoxSource,
}

impl FieldBox {
    pub(super) fn region(self, frame: &Frame, shape: &[u64]) -> Result<Option<Region>> {
        let part = frame.own_part()?;
        let axes = match (self.source, part) {
            (BoxSource::Budget, Some(part)) if !frame.is_alone => {
                let [x, y] = [0, 1].map(|direction| {
                    let written = part.moved(direction, Action::Write);
                    let run = Run {
                        start: written.start,
                        local_start: 0,
                        count: written.end - written.start,
                    };
                    self.crop(direction, &Axis::new(part.field_length(direction), [run]))
                });
                let own = [x?, y?];
                if own.iter().any(|axis| axis.count() == 0) {
                    return Ok(None);
                }
                axes_of(Split::Xy, shape, |direction, extent| {
                    from_first_element(&own[direction], direction, extent)
                })
            }
            (BoxSource::Budget, _) => {
                axes_of(Split::Xy, shape, |_, extent| Ok(Axis::whole(extent)))
            }
            (BoxSource::Field, _) => axes_of(Split::Xy, shape, |direction, extent| {
                let axis = part.map(|part| part.axis(direction, extent, Action::Write));
                self.crop(direction, &axis.unwrap_or(Ok(Axis::whole(extent)))?)
            }),
        };
        Ok(Some(Region::new(axes?, true)))
    }

    fn crop(self, direction: usize, axis: &Axis) -> Result<Axis> {
        let start = u64::from(self.start[direction]);
        let end = start + u64::from(self.size[direction]);
        if end > axis.length {
            return Err(Code::BAD_ARGUMENT.because(format_args!(
                "the box reaches point {end} along {}, and the field has {}",
                DIRECTIONS[direction], axis.length
            )));
        }
        Ok(axis.cropped(&(start..end)))
    }
}

/// The same axis, for an array of `extent` elements that starts with what the rank writes.
fn from_first_element(axis: &Axis, direction: usize, extent: u64) -> Result<Axis> {
    if extent < axis.count() {
        return Err(Code::WRONG_SIZE.because(format_args!(
            "the array has {extent} points along {}, but this rank writes {} of the box",
            DIRECTIONS[direction],
            axis.count()
        )));
    }
    let runs = axis.runs.iter().map(|&run| Run {
        local_start: 0,
        ..run
    });
    Ok(Axis::new(axis.length, runs))
}
