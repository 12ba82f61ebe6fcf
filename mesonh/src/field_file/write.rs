//! Writing one field: the I/O rank makes room, the ranks fill it, and the I/O rank enters it in
//! the index. Until that last step the field does not exist, so a failure leaves none half written.

use weftio::File;
use weftio_lfi::{Label, Name, Reservation, Words, Writer};

use super::handle::Bytes;
use super::{FieldFile, Plan, about, decode_place, encode_place};
use crate::layout::Layout;
use crate::transfer::Transfer;
use crate::{Action, Array, Domain, Error, Result, Value};

impl FieldFile {
    pub(crate) fn write_as<T: Value>(
        &mut self,
        name: Name,
        label: &Label,
        values: &Array<T>,
        layout: Layout,
        domain: Option<&Domain>,
    ) -> Result<()> {
        self.plan::<T>((name, Action::Write), &values.shape(), layout, domain)
            .map_err(about(name))
            .and_then(|plan| self.write_planned(name, label, values, &plan))
            .map_err(|error| error.in_file(&self.path))
    }

    fn write_planned<T: Value>(
        &mut self,
        name: Name,
        label: &Label,
        values: &Array<T>,
        plan: &Plan,
    ) -> Result<()> {
        let (comm, transfer) = (&self.comm, &plan.transfer);
        let (handle, buffer) = &mut *weftio::lock(&self.access);
        let has_several_clients = handle.has_several_clients();
        let file = handle.open_for(Action::Write)?;
        let writer = self.writer.as_mut();
        if plan.is_small {
            let written =
                writer.map(|writer| write_alone(writer, file, name, label, values, transfer));
            return comm.agree(written.unwrap_or(Ok(())));
        }

        // One node's cached bytes must not land on top of what another writes there later: the
        // values over the byte that extends the file, or a field over the one that it replaces.
        let flush = || match has_several_clients {
            true => file.flush_client_cache().map_err(Error::from),
            false => Ok(()),
        };
        let reserved = writer.map(|writer| {
            let (room, place) = reserve(writer, file, name, label, transfer.field_values)?;
            flush().map(|()| (writer, room, place))
        });
        let place = match &reserved {
            Some(Ok((_, _, place))) => encode_place(*place),
            _ => [0; 2],
        };
        let (reserved, place) = comm.agree_with_max(reserved.transpose(), place)?;

        let place = decode_place(place, transfer.field_values);
        let written = transfer.write(file, place, values, buffer).and(flush());
        comm.agree(written.map_err(about(name)))?;

        let committed = reserved.map(|(writer, room, _)| writer.commit(&mut Bytes(file), room));
        comm.agree(committed.unwrap_or(Ok(())).map_err(Error::from))
    }
}

/// Writes the label and the values of a small field in one piece.
fn write_alone<T: Value>(
    writer: &mut Writer,
    file: &File,
    name: Name,
    label: &Label,
    values: &Array<T>,
    transfer: &Transfer,
) -> Result<()> {
    let mut words = label.encode();
    values.gather(
        &transfer.region,
        &(0..transfer.field_values),
        &mut words,
        T::to_word,
    );
    Ok(writer.write(&mut Bytes(file), name, &words)?)
}

/// Makes room for `count` values and writes the label. Also returns where the values go.
fn reserve(
    writer: &mut Writer,
    file: &File,
    name: Name,
    label: &Label,
    count: u64,
) -> Result<(Reservation, Words)> {
    let (storage, label) = (&mut Bytes(file), label.encode());
    let room = writer.reserve(storage, name, label.len() as u64 + count)?;
    room.words().write(storage, &label)?;
    let place = room.words().skip(label.len() as u64);
    Ok((room, place))
}
