//! Moving a field's values between the ranks' arrays and the file, by collective I/O.
//!
//! Values must be converted on the way. So that this takes bounded memory, a field goes in rounds:
//! each covers one stretch of the file, and so is a contiguous write for the I/O rank.

use std::ops::Range;

use weftio::{Access, Element, File, Position, View};
use weftio_datatype::to_usize;
use weftio_lfi::{WORD, Words};

use crate::region::Region;
use crate::{Array, ArrayMut, Code, Result, Value};

/// Values of the whole field in a round.
const ROUND: u64 = (4 << 20) / WORD;

/// Collective, but a failure may be this rank's alone.
pub(crate) fn write<T: Value>(
    file: &File,
    place: Words,
    region: &Region,
    array: &Array<T>,
) -> Result<()> {
    let mut buffer: Vec<[u8; 8]> = Vec::new();
    in_rounds(file, place, region, |access, share| {
        buffer.clear();
        array.gather(region, share, |value| {
            buffer.push(place.order.encode(value.to_word()))
        });
        Ok(file.write(access, &buffer)?)
    })
}

/// Collective, but a failure may be this rank's alone.
pub(crate) fn read<T: Value>(
    file: &File,
    place: Words,
    region: &Region,
    array: &mut ArrayMut<T>,
) -> Result<()> {
    let mut buffer: Vec<[u8; 8]> = Vec::new();
    in_rounds(file, place, region, |access, share| {
        buffer.resize(to_usize(share.end - share.start), [0; 8]);
        if file.read(access, &mut buffer)? < buffer.len() {
            return Err(Code::NOT_LFI.because("truncated file: it has shrunk since it was opened"));
        }
        let (mut words, mut all_fit) = (buffer.iter(), true);
        array.scatter(region, share, || {
            let value = T::from_word(place.order.decode(*words.next()?));
            all_fit &= value.is_some();
            value
        });
        let misfit =
            || Code::OUT_OF_RANGE.because(format_args!("a value does not fit {}", T::NAME));
        all_fit.then_some(()).ok_or_else(misfit)
    })
}

/// Runs every round even after a failure, since the other ranks may not know of it.
/// Leaves the file with its plain view, which the index is accessed through.
fn in_rounds(
    file: &File,
    place: Words,
    region: &Region,
    mut round: impl FnMut(Access, Range<u64>) -> Result<()>,
) -> Result<()> {
    let word = i64::datatype();
    let filetype = file.agree_on_error(region.datatype(&word).map_err(Into::into))?;
    file.set_view(&View::new(place.offset(), &word, &filetype))?;
    let mut outcome = Ok(());
    for first in (0..place.count).step_by(to_usize(ROUND)) {
        let share = region.share_of(first..place.count.min(first + ROUND));
        outcome = outcome.and(round(Access::collective(Position::At(share.start)), share));
    }
    file.set_view(&View::default())?;
    outcome
}
