//! Reading one field: the I/O rank finds it, and the ranks read it through their views.
//!
//! A small field is *relayed* instead: the I/O rank broadcasts its values, and each rank keeps its
//! share. So is a compressed field, whose values have no place in the file for a view to select.

use std::io;

use weftio::File;
use weftio_datatype::to_usize;
use weftio_lfi::{Index, Label, Name, Values};

use super::handle::Bytes;
use super::{FieldFile, MOST_VALUES, Plan, about, decode_place, encode_place, too_long};
use crate::layout::Layout;
use crate::region::Row;
use crate::transfer::{Transfer, check_fit};
use crate::{Action, ArrayMut, Code, Domain, Result, Value};

impl FieldFile {
    pub(crate) fn read_as<T: Value>(
        &self,
        name: Name,
        values: &mut ArrayMut<T>,
        layout: Layout,
        domain: Option<&Domain>,
    ) -> Result<Label> {
        self.plan::<T>((name, Action::Read), &values.shape(), layout, domain)
            .map_err(about(name))
            .and_then(|plan| self.read_planned(name, values, &plan))
            .map_err(|error| error.in_file(&self.path))
    }

    fn read_planned<T: Value>(
        &self,
        name: Name,
        values: &mut ArrayMut<T>,
        plan: &Plan,
    ) -> Result<Label> {
        let (transfer, count) = (&plan.transfer, plan.transfer.field_values);
        let (handle, buffer) = &mut *weftio::lock(&self.access);
        let file = handle.open_for(Action::Read)?;
        let found = self
            .writer
            .as_ref()
            .map(|writer| find(writer.index(), file, name, count));
        let told = found.clone().map(|found| {
            let (label, stored) = found?;
            // No field's values start at word 0, which so stands for a relay.
            let place = match stored {
                Values::Plain(place) if !plan.is_small => encode_place(place),
                _ => [0; 2],
            };
            Ok([&place.map(u64::cast_signed), &label.encode()[..]].concat())
        });
        let told = self.comm.share(told)?;
        let (&place, label) = told
            .split_first_chunk()
            .expect("the I/O rank has encoded it");
        let (label, _) = Label::decode(label).expect("the I/O rank has encoded it");
        let read = if place == [0; 2] {
            let (storage, stored) = (Bytes(file), found.and_then(Result::ok));
            self.relay(
                stored.map(|(_, stored)| stored.pieces(&storage)),
                transfer,
                values,
            )
        } else {
            let place = decode_place(place.map(i64::cast_unsigned), count);
            transfer.read(file, place, values, buffer)
        };
        self.comm.agree(read.map_err(about(name))).map(|()| label)
    }

    /// Broadcasts the I/O rank's `pieces` of a field in turn. Collective, but a value that does not
    /// fit may be this rank's failure alone.
    fn relay<T: Value>(
        &self,
        mut pieces: Option<impl Iterator<Item = io::Result<Vec<i64>>>>,
        transfer: &Transfer,
        values: &mut ArrayMut<T>,
    ) -> Result<()> {
        let (mut first, mut all_fit) = (0, true);
        while first < transfer.field_values {
            let piece = pieces.as_mut().map(|pieces| match pieces.next() {
                Some(piece) => Ok(piece?),
                None => Err(Code::NOT_LFI.because("the values end too soon")),
            });
            let piece = self.comm.share(piece)?;
            let stretch = first..first + piece.len() as u64;
            let source = |row: Row| &piece[to_usize(row.start - first)..];
            all_fit &= values.scatter(&transfer.region, &stretch, source, T::from_word);
            first = stretch.end;
        }
        check_fit::<T>(all_fit)
    }
}

/// Finds a field of `count` values.
fn find(index: &Index, file: &File, name: Name, count: u64) -> Result<(Label, Values)> {
    let (label, stored) = index.open_field(&Bytes(file), index.find(name)?)?;
    match stored.count() {
        found if found > MOST_VALUES => Err(too_long(Code::TOO_LONG_TO_READ, found)),
        found if found != count => {
            Err(Code::WRONG_SIZE
                .because(format_args!("it has {found} values, and the array {count}")))
        }
        _ => Ok((label, stored)),
    }
    .map_err(about(name))
}
