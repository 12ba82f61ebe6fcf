//! Moving a field's values between the ranks' arrays and the file, by collective I/O.
//!
//! `field_file` calls this once it knows where the values lie. Each rank sets its region as its
//! view. Values must be converted on the way, and so that this takes bounded memory, a large field
//! goes in *rounds*: each covers one stretch of the file without holes.

use std::ops::Range;

use weftio::{Access, Datatype, Element, File, Position, View};
use weftio_datatype::to_usize;
use weftio_lfi::{ByteOrder, WORD, Words};

use crate::region::{Region, Row};
use crate::{Array, ArrayMut, Code, Error, Result, Value};

/// Values that the busiest rank moves in a round on one node: few enough to stay in its cache
/// between their conversion and their transfer.
const ROUND_ON_NODE: u64 = (1 << 20) / WORD;
/// The same across nodes, where each round costs messages and a flush.
const ROUND_ACROSS_NODES: u64 = (16 << 20) / WORD;

/// Values as the file stores them. A file keeps its buffer, so that a field pays no page faults.
pub(crate) type Buffer = Vec<[u8; 8]>;

/// One rank's part in moving a field.
pub(crate) struct Transfer {
    pub region: Region,
    filetype: Datatype,
    /// How many values the field has.
    pub field_values: u64,
    /// How many of them a round covers.
    stretch: u64,
}

impl Transfer {
    /// The filetype for a rank that moves `region`, or nothing.
    pub fn filetype(region: Option<&Region>) -> Result<Datatype> {
        let word = i64::datatype();
        match region.filter(|region| region.own_values() > 0) {
            Some(region) => Ok(region.datatype(&word).map_err(weftio::Error::from)?),
            None => Ok(word),
        }
    }

    /// Cuts a field into rounds. The busiest rank moves `most_values` of it, so that the number of
    /// rounds falls as ranks are added.
    pub fn new(
        (region, filetype): (Option<Region>, Datatype),
        [field_values, most_values]: [u64; 2],
        spans_nodes: bool,
    ) -> Self {
        let round = if spans_nodes {
            ROUND_ACROSS_NODES
        } else {
            ROUND_ON_NODE
        };
        Self {
            region: region.unwrap_or(Region::new([], false)),
            filetype,
            field_values,
            stretch: field_values.div_ceil(most_values.div_ceil(round).max(1)),
        }
    }

    /// Collective, but a failure may be this rank's alone.
    pub fn write<T: Value>(
        &self,
        file: &File,
        place: Words,
        array: &Array<T>,
        buffer: &mut Buffer,
    ) -> Result<()> {
        self.in_rounds(file, place, |access, stretch, _| {
            buffer.clear();
            // The order is chosen here, to keep that choice out of the loop over the values.
            match place.order {
                ByteOrder::Big => array.gather(&self.region, stretch, buffer, |value| {
                    value.to_word().to_be_bytes()
                }),
                ByteOrder::Little => array.gather(&self.region, stretch, buffer, |value| {
                    value.to_word().to_le_bytes()
                }),
            }
            Ok(file.write(access, buffer)?)
        })
    }

    /// Collective, but a failure may be this rank's alone.
    pub fn read<T: Value>(
        &self,
        file: &File,
        place: Words,
        array: &mut ArrayMut<T>,
        buffer: &mut Buffer,
    ) -> Result<()> {
        self.in_rounds(file, place, |access, stretch, count| {
            buffer.resize(buffer.len().max(count), [0; 8]);
            if file.read(access, &mut buffer[..count])? < count {
                return Err(shrunk());
            }
            let mut rest = &buffer[..count];
            let next = |row: Row| {
                rest.split_off(..to_usize(row.count))
                    .expect("the rows make up the share")
            };
            check_fit::<T>(match place.order {
                ByteOrder::Big => array.scatter(&self.region, stretch, next, |word| {
                    T::from_word(i64::from_be_bytes(word))
                }),
                ByteOrder::Little => array.scatter(&self.region, stretch, next, |word| {
                    T::from_word(i64::from_le_bytes(word))
                }),
            })
        })
    }

    /// Calls `round(access, stretch, length of the share)` for every round, even after a failure,
    /// since the other ranks may not know of it. Leaves the file with its plain view, which the
    /// index is accessed through.
    fn in_rounds(
        &self,
        file: &File,
        place: Words,
        mut round: impl FnMut(Access, &Range<u64>, usize) -> Result<()>,
    ) -> Result<()> {
        file.set_view(&View::new(place.offset(), &i64::datatype(), &self.filetype))?;
        let mut outcome = Ok(());
        for first in (0..self.field_values).step_by(to_usize(self.stretch)) {
            let stretch = first..self.field_values.min(first + self.stretch);
            let share = self.region.share_of(&stretch);
            let access = Access::collective(Position::At(share.start));
            outcome = outcome.and(round(access, &stretch, to_usize(share.end - share.start)));
        }
        file.set_view(&View::default())?;
        outcome
    }
}

/// Fails unless all the values that were read fit a `T`.
pub(crate) fn check_fit<T: Value>(all_fit: bool) -> Result<()> {
    let misfit = || Code::OUT_OF_RANGE.because(format_args!("a value does not fit {}", T::NAME));
    all_fit.then_some(()).ok_or_else(misfit)
}

pub(crate) fn shrunk() -> Error {
    Code::NOT_LFI.because("truncated file: it has shrunk since it was opened")
}
