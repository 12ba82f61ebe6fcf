//! Lateral boundaries, for `FMWRIT_LB` and `FMREAD_LB`.
//!
//! The field is two *strips* of the domain, a low one and a high one, joined along the direction of
//! the *cut*. Along the cut, a rank's array has the indices of the low strip that it holds, then
//! those of the high strip. Across, it is like any split array.

use std::ops::Range;

use super::{Frame, axes_of};
use crate::domain::DIRECTIONS;
use crate::region::{Axis, Region, Run};
use crate::{Action, Code, Part, Result, Split};

/// Which sides of the domain a lateral boundary has: MésoNH's `HLBTYPE`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Strips {
    /// `LBX`: west and east.
    X,
    /// `LBXU`: the same at u points, whose west strip starts one point further in.
    Xu,
    /// `LBY`: south and north.
    Y,
    /// `LBYV`: the same at v points, whose south strip starts one point further in.
    Yv,
}

/// Two strips along opposite sides of the domain, stored as one field.
///
/// ```
/// use weftio_mesonh::{Action, Array, ArrayMut, FieldFile, IoComm, Label, Name};
/// use weftio_mesonh::{LateralBoundary, Strips};
///
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("STATE.lfi");
/// let (comm, name) = (IoComm::world()?, Name::new(b"LBXTHM")?);
/// let wide = LateralBoundary { strips: Strips::X, rim: 1, stored_width: 4 };
/// let mut file = FieldFile::open(&comm, &path, Action::Write)?;
/// let values = Array::new(&[1.0, 2.0, 8.0, 9.0], &[4, 1, 1]);
/// file.write_boundary(name, &Label::new(1, 0, b"")?, &values, wide, None)?;
/// file.close()?;
///
/// let file = FieldFile::open(&comm, &path, Action::Read)?;
/// let (narrow, mut ends) = (LateralBoundary { rim: 0, ..wide }, [0.0; 2]);
/// file.read_boundary(name, &mut ArrayMut::new(&mut ends, &[2, 1, 1]), narrow, None)?;
/// assert_eq!(ends, [1.0, 9.0]);
/// # Ok(file.close()?)
/// # }
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct LateralBoundary {
    /// Which sides.
    pub strips: Strips,
    /// `KRIM`: the width of a strip, less the border.
    pub rim: u32,
    /// `KL3D`: the field's length along the cut. A write needs the width of the two strips. A read
    /// may give more, and gets the field's two ends.
    pub stored_width: u32,
}

impl LateralBoundary {
    /// Checks `KL3D` for a write.
    pub(crate) fn check_width(rim: i64, stored_width: i64, border: u64) -> Result<()> {
        let needed = 2 * (rim + border.cast_signed());
        if stored_width == needed {
            return Ok(());
        }
        Err(Code::WRONG_RIM.because(format_args!(
            "KL3D is {stored_width}, but a rim of {rim} and a border of {border} make {needed}"
        )))
    }

    /// The direction along which the strips are joined.
    pub(super) fn cut(self) -> usize {
        matches!(self.strips, Strips::Y | Strips::Yv).into()
    }

    pub(super) fn region(self, frame: &Frame, shape: &[u64]) -> Result<Option<Region>> {
        let (width, stored) = (
            u64::from(self.rim) + frame.border,
            u64::from(self.stored_width),
        );
        if frame.action == Action::Write {
            Self::check_width(self.rim.into(), self.stored_width.into(), frame.border)?;
        } else if stored < 2 * width {
            return Err(Code::WRONG_SIZE.because(format_args!(
                "KL3D is {stored}, too little for two strips of {width}"
            )));
        }
        let part = frame.own_part()?;
        let (runs, held) = match &part {
            Some(part) => self.runs_of(part, width, frame.action)?,
            None => {
                let run = |start, local_start| Run {
                    start,
                    local_start,
                    count: width,
                };
                (vec![run(0, 0), run(stored - width, width)], 2 * width)
            }
        };
        if held == 0 {
            return Ok(None);
        }
        let axes = axes_of(Split::Xy, shape, |direction, extent| match part {
            Some(part) if direction != self.cut() => part.axis(direction, extent, frame.action),
            None if direction != self.cut() => Ok(Axis::whole(extent)),
            _ if extent == held => Ok(Axis::new(stored, runs.clone())),
            _ => Err(Code::WRONG_SIZE.because(format_args!(
                "the array has {extent} points along {}, but this rank holds {held} of the strips",
                DIRECTIONS[direction]
            ))),
        })?;
        Ok(Some(Region::new(axes, true)))
    }

    /// What a rank moves along the cut, and how many indices of the strips it holds.
    fn runs_of(self, part: &Part, width: u64, action: Action) -> Result<(Vec<Run>, u64)> {
        let (cut, length) = (self.cut(), part.field_length(self.cut()));
        let shift = u64::from(matches!(self.strips, Strips::Xu | Strips::Yv));
        if shift + width > length {
            return Err(Code::BAD_ARGUMENT.because(format_args!(
                "a strip of {width} points does not fit in the {length} along {}",
                DIRECTIONS[cut]
            )));
        }
        let stored_starts = [0, u64::from(self.stored_width) - width];
        let strips: [Range<u64>; 2] = [shift..shift + width, length - width..length];
        let (mut runs, mut held) = (Vec::new(), 0);
        for (strip, stored_start) in strips.into_iter().zip(stored_starts) {
            let all = Run {
                start: strip.start,
                local_start: 0,
                count: width,
            };
            let in_array = Run {
                local_start: held,
                ..all.within(&part.moved(cut, Action::Read))
            };
            let moved = in_array.within(&part.moved(cut, action));
            runs.push(Run {
                start: stored_start + (moved.start - strip.start),
                ..moved
            });
            held += in_array.count;
        }
        Ok((runs, held))
    }
}
