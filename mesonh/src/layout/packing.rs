//! Packing, for `SET_FMPACK_ll`.
//!
//! A 2-D run has one row of points, and a 1-D run one column. The border only repeats them, so a
//! packed field leaves it out, and a read copies the row or the column back into it.

use super::{Frame, Layout};
use crate::region::{Axis, Region, Run};
use crate::{Action, Code, Result, Split};

/// Which fields are stored without their border. Nothing in a file marks them, so a reader must
/// choose as the writer did. Reals of 2 to 5 dimensions are packed, and integers of 2.
///
/// ```
/// use weftio_mesonh::{Action, Array, ArrayMut, FieldFile, IoComm, Label, Name};
/// use weftio_mesonh::{Packing, Split};
///
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("STATE.lfi");
/// let (comm, name) = (IoComm::world()?, Name::new(b"ZS")?);
/// let mut file = FieldFile::open(&comm, &path, Action::Write)?;
/// file.write(name, &Label::new(1, 0, b"")?, &Array::new(&[7.0, 8.0], &[2]), Split::X, None)?;
/// file.close()?;
///
/// let (mut file, mut rows) = (FieldFile::open(&comm, &path, Action::Read)?, [0.0; 6]);
/// file.set_packing(Packing { one_d: false, two_d: true });
/// file.read(name, &mut ArrayMut::new(&mut rows, &[2, 3]), Split::Xy, None)?;
/// assert_eq!(rows, [7.0, 8.0, 7.0, 8.0, 7.0, 8.0]);
/// # Ok(file.close()?)
/// # }
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Packing {
    /// A field of one point along x and y keeps that column. This is tried first.
    pub one_d: bool,
    /// A field of one point along y keeps that row, with its border along x.
    pub two_d: bool,
}

impl Frame {
    /// Packs a region of two dimensions or more, if the flags and the layout call for that.
    pub(super) fn pack(&self, layout: Layout, mut region: Region) -> Result<Region> {
        let applies = match layout {
            // The model's lone process goes by the shape, whatever the split.
            Layout::Split(split) | Layout::OtherDomain(split, _) => {
                split == Split::Xy || self.is_alone
            }
            Layout::Boundary(boundary) => boundary.cut() == 0,
            Layout::Box(_) => false,
        };
        let is_thin = |direction: usize| region.axes[direction].length == 2 * self.border + 1;
        let packed = match self.packing {
            _ if !applies => 0..0,
            Packing { one_d: true, .. } if is_thin(0) && is_thin(1) => 0..2,
            Packing { two_d: true, .. } if is_thin(1) => 1..2,
            Packing { two_d: true, .. } if !self.is_alone => {
                let cause = "2-D packing needs a domain of one point along y";
                return Err(Code::BAD_SPLIT.because(cause));
            }
            _ => 0..0,
        };
        for axis in &mut region.axes[packed] {
            *axis = self.keep_middle(axis);
        }
        Ok(region)
    }

    fn keep_middle(&self, axis: &Axis) -> Axis {
        match (self.action, &axis.runs[..]) {
            (Action::Read, &[held]) => Axis {
                copies: held.count,
                ..Axis::new(
                    1,
                    [Run {
                        start: 0,
                        count: 1,
                        ..held
                    }],
                )
            },
            _ => axis.cropped(&(self.border..self.border + 1)),
        }
    }
}
