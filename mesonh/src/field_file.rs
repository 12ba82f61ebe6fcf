//! The `.lfi` part of an FM-file. The I/O rank alone knows the index; it tells the others where a
//! field's values are, and all move them together.
//!
//! This module has the public calls, and the check that the ranks ask for the same thing. `open`
//! loads the index, `handle` decides which ranks have the file open, and `write` and `read` carry
//! out a call.

mod handle;
mod open;
mod read;
mod write;

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use weftio_lfi::{ByteOrder, Label, Name, Words, Writer};

use self::handle::Handle;
use crate::io_comm::{ballot, check_unanimous};
use crate::layout::{Frame, Layout};
use crate::region::Region;
use crate::transfer::{Buffer, Transfer};
use crate::{
    Action, Array, ArrayMut, Code, Domain, Error, FieldBox, IoComm, LateralBoundary, OtherDomain,
    Packing, Result, Rules, Split, Value,
};

/// MésoNH refuses longer fields.
const MOST_VALUES: u64 = 150_000_000;
/// A whole field of up to this many values goes through the I/O rank. That spares a view, and a
/// request to the file system from every node.
const FEW_VALUES: u64 = 8192;

/// An LFI file of fields, open on all ranks.
///
/// All methods but the getters and [`set_packing`](Self::set_packing) are collective, and give
/// every rank the same error. The file is complete after each write. On more than one rank, any
/// field that is not whole needs a `domain`.
pub struct FieldFile {
    comm: IoComm,
    path: PathBuf,
    action: Action,
    packing: Packing,
    /// The index, on the I/O rank. It changes the file only when a field is written.
    writer: Option<Writer>,
    /// Locked for the whole of a transfer.
    access: Mutex<(Handle, Buffer)>,
    articles_at_open: u64,
    was_dirty: bool,
}

/// A call that all ranks have agreed on.
struct Plan {
    transfer: Transfer,
    /// Whether the field is whole on every rank, and has few values.
    is_small: bool,
}

impl FieldFile {
    /// How many articles the file had when it was opened.
    pub fn articles_at_open(&self) -> u64 {
        self.articles_at_open
    }

    /// Whether the last writer had stopped in the middle of a change.
    pub fn was_dirty(&self) -> bool {
        self.was_dirty
    }

    /// The rules that were in force when the file was opened.
    pub fn rules(&self) -> Rules {
        self.comm.rules()
    }

    /// Chooses how the next fields are packed. At first none is.
    pub fn set_packing(&mut self, packing: Packing) {
        self.packing = packing;
    }

    /// Adds a field, or replaces the one of that name. The label is the I/O rank's.
    pub fn write<T: Value>(
        &mut self,
        name: Name,
        label: &Label,
        values: &Array<T>,
        split: Split,
        domain: Option<&Domain>,
    ) -> Result<()> {
        self.write_as(name, label, values, Layout::Split(split), domain)
    }

    /// Writes the strips of a lateral boundary, as one field.
    ///
    /// Along the cut, `values` has the indices of the low strip that this rank holds, then those of
    /// the high strip. A rank that holds neither passes any array.
    #[doc(alias = "FMWRIT_LB")]
    pub fn write_boundary<T: Value>(
        &mut self,
        name: Name,
        label: &Label,
        values: &Array<T>,
        boundary: LateralBoundary,
        domain: Option<&Domain>,
    ) -> Result<()> {
        self.write_as(name, label, values, Layout::Boundary(boundary), domain)
    }

    /// Writes a box of a split field, as a field of its own.
    #[doc(alias = "FMWRITBOX")]
    pub fn write_box<T: Value>(
        &mut self,
        name: Name,
        label: &Label,
        values: &Array<T>,
        field_box: FieldBox,
        domain: Option<&Domain>,
    ) -> Result<()> {
        self.write_as(name, label, values, Layout::Box(field_box), domain)
    }

    /// Fills `values`, halo included, from a field of just that size, and returns its label.
    /// A compressed field is expanded.
    pub fn read<T: Value>(
        &self,
        name: Name,
        values: &mut ArrayMut<T>,
        split: Split,
        domain: Option<&Domain>,
    ) -> Result<Label> {
        self.read_as(name, values, Layout::Split(split), domain)
    }

    /// Reads a lateral boundary into arrays like those of [`write_boundary`](Self::write_boundary).
    #[doc(alias = "FMREAD_LB")]
    pub fn read_boundary<T: Value>(
        &self,
        name: Name,
        values: &mut ArrayMut<T>,
        boundary: LateralBoundary,
        domain: Option<&Domain>,
    ) -> Result<Label> {
        self.read_as(name, values, Layout::Boundary(boundary), domain)
    }

    /// As [`read`](Self::read), with `other` in place of the size or the split of `domain`.
    pub fn read_other_domain<T: Value>(
        &self,
        name: Name,
        values: &mut ArrayMut<T>,
        (split, other): (Split, OtherDomain),
        domain: Option<&Domain>,
    ) -> Result<Label> {
        self.read_as(name, values, Layout::OtherDomain(split, other), domain)
    }

    /// Closes the file.
    pub fn close(self) -> Result<()> {
        self.end(Handle::close)
    }

    /// Closes and deletes the file.
    pub fn delete(self) -> Result<()> {
        self.end(|handle| handle.close().and(handle.remove()))
    }

    fn end(self, how: impl FnOnce(&mut Handle) -> Result<()>) -> Result<()> {
        let (mut handle, _) = self
            .access
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        how(&mut handle).map_err(|error| error.in_file(&self.path))
    }

    pub(crate) fn agree<T>(&self, mine: Result<T>) -> Result<T> {
        self.comm
            .agree(mine)
            .map_err(|error| error.in_file(&self.path))
    }

    /// Checks, in one exchange, that all ranks ask for the same possible thing.
    fn plan<T: Value>(
        &self,
        (name, action): (Name, Action),
        shape: &[u64],
        layout: Layout,
        domain: Option<&Domain>,
    ) -> Result<Plan> {
        let part = domain.map(|domain| domain.0);
        let frame = Frame {
            action,
            part,
            border: Frame::border_of(part),
            is_alone: self.comm.size() == 1,
            is_io_rank: self.comm.is_io_rank(),
            rules: self.rules(),
            packing: self.packing,
        };
        let is_whole = frame.is_whole(layout, shape);
        let mine = frame.region::<T>(layout, shape).and_then(|region| {
            self.check_allowed(action, region.as_ref())?;
            let filetype = Transfer::filetype(region.as_ref())?;
            Ok((region, filetype))
        });
        let region = mine.as_ref().ok().and_then(|(region, _)| region.as_ref());
        let [a, b] = ballot(Some((name, action, layout.common(), is_whole)));
        let [c, d] = ballot(region.map(Region::field_shape));
        let [e, f] = region.map_or([0; 2], |region| {
            [region.field_values(), region.own_values()]
        });
        let (mine, [a, b, c, d, counts @ ..]) =
            self.comm.agree_with_max(mine, [a, b, c, d, e, f])?;
        check_unanimous([a, b], "the field or its split")?;
        check_unanimous([c, d], "the field's shape")?;
        if action == Action::Write && counts[0] == 0 {
            return Err(Code::NO_VALUES.because("there are no values"));
        }
        Ok(Plan {
            transfer: Transfer::new(mine, counts, self.comm.spans_nodes()),
            is_small: is_whole && counts[0] <= FEW_VALUES,
        })
    }

    fn check_allowed(&self, action: Action, region: Option<&Region>) -> Result<()> {
        let count = region.map_or(0, Region::field_values);
        if action != self.action && self.rules() == Rules::Weftio {
            Err(Code::NOT_OPEN.because(format_args!(
                "the file is open to {} only; WEFTIO_MESONH_RULES=mesonh allows both directions",
                self.action
            )))
        } else if action == Action::Write && count > MOST_VALUES {
            Err(too_long(Code::TOO_LONG_TO_WRITE, count))
        } else {
            Ok(())
        }
    }
}

/// Where a field's values start and their byte order, as two words for the other ranks.
fn encode_place(place: Words) -> [u64; 2] {
    [place.start, (place.order == ByteOrder::Big).into()]
}

fn decode_place([start, is_big]: [u64; 2], count: u64) -> Words {
    let order = if is_big == 1 {
        ByteOrder::Big
    } else {
        ByteOrder::Little
    };
    Words {
        start,
        count,
        order,
    }
}

fn about(name: Name) -> impl Fn(Error) -> Error {
    move |error| error.about(format_args!("field {name}"))
}

fn too_long(code: Code, count: u64) -> Error {
    code.because(format_args!(
        "{count} values are more than MésoNH's limit of {MOST_VALUES}"
    ))
}
