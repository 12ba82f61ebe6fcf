//! File views (MPI 4.1, §14.3).
//!
//! A [`View`] is what the program describes. `File::set_view` checks it and turns it into a
//! [`PlacedView`], whose layout maps each *position*, the number of a visible byte, to an offset in
//! the file.

use std::ops::Range;

use weftio_datatype::{Datatype, Layout, Order, Selection};

use crate::Datarep;
use crate::error::{Error, ErrorClass, Result};

/// Where a view begins (MPI 4.1, §14.3). [`View::at`] has an example.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Displacement {
    /// This many bytes into the file.
    Bytes(u64),
    /// At the shared file pointer (`MPI_DISPLACEMENT_CURRENT`), in a file opened with
    /// [`Amode::SEQUENTIAL`](crate::Amode::SEQUENTIAL).
    Current,
}

/// The part of a file that a rank sees: a filetype, repeated from a displacement on
/// (MPI 4.1, §14.3). Offsets in the view count elementary types, or *etypes*.
///
/// A view is checked when it is [set](crate::File::set_view). The filetype must be made of whole
/// etypes at displacements that do not decrease, and may overlap itself only in a read-only file.
///
/// ```no_run
/// # use weftio::{Datarep, Element, File, View};
/// # fn example(file: &File, rank: u64, ranks: i64) -> weftio::Result<()> {
/// // After a header of 512 bytes, the ranks' values take turns, in big-endian order.
/// let value = f64::datatype();
/// let view = View::new(512 + 8 * rank, &value, &value.resized(0, 8 * ranks)?);
/// file.set_view(&view.with_datarep(Datarep::External32))?;
/// assert_eq!(file.displacement(), 512 + 8 * rank);
/// assert_eq!(file.datarep().name(), "external32");
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone)]
pub struct View {
    pub(crate) displacement: Displacement,
    etype: Datatype,
    filetype: Datatype,
    pub(crate) datarep: Datarep,
}

impl View {
    /// A view that begins `displacement` bytes into the file, in the native representation.
    pub fn new(displacement: u64, etype: &Datatype, filetype: &Datatype) -> Self {
        let (displacement, datarep) = (Displacement::Bytes(displacement), Datarep::Native);
        Self {
            displacement,
            etype: etype.clone(),
            filetype: filetype.clone(),
            datarep,
        }
    }

    /// The same view, beginning at `displacement`.
    ///
    /// ```no_run
    /// # use weftio::{Displacement, File, View};
    /// # fn example(sequential_file: &File) -> weftio::Result<()> {
    /// sequential_file.set_view(&View::default().at(Displacement::Current))
    /// # }
    /// ```
    #[must_use]
    pub fn at(self, displacement: Displacement) -> Self {
        Self {
            displacement,
            ..self
        }
    }

    /// The same view in another representation (MPI 4.1, §14.5.1). The types must have the sizes of
    /// that representation.
    #[must_use]
    pub fn with_datarep(self, datarep: Datarep) -> Self {
        Self { datarep, ..self }
    }

    /// A name for the bytes that its values are stored as. It is the same for all representations
    /// that store them alike.
    pub(crate) fn stored_form(&self) -> &str {
        let native_bytes = Datarep::Native.total_size(self.etype.signature());
        let items = self.etype.signature().total(&mut |_| Ok(1));
        match &self.datarep {
            Datarep::External32 if native_bytes == items && items == Ok(self.etype.size()) => {
                "native"
            }
            Datarep::Internal => "native",
            datarep => datarep.name(),
        }
    }

    /// Checks the view, and lays it over the file from byte `displacement` on. The standard leaves
    /// the error classes open, so they are those of the hosts.
    pub(crate) fn place(&self, displacement: u64, writable: bool) -> Result<PlacedView> {
        use ErrorClass::{Arg, Io, Type};
        let (tile, etype_size) = (self.filetype.layout(), self.etype.size());
        let (class, problem) = if etype_size == 0 {
            (Type, "the etype is empty")
        } else if !tile.size().is_multiple_of(etype_size) {
            (Arg, "the filetype is not made of whole etypes")
        } else if tile.bounds().start < 0 {
            (Io, "the filetype has a negative displacement")
        } else if tile.order() == Order::Unordered {
            (Io, "the filetype's displacements decrease")
        } else if tile.order() == Order::Overlapping && writable {
            (
                Io,
                "the filetype overlaps itself, and the file is open for writing",
            )
        } else {
            let first = i64::try_from(displacement)
                .ok()
                .and_then(|start| tile.shifted(start).ok())
                .ok_or_else(too_far)?;
            let datarep = self.datarep.clone();
            return Ok(PlacedView {
                displacement,
                etype_size,
                layout: first.tiled(self.filetype.extent())?,
                datarep,
            });
        };
        Err(Error::new(class, problem))
    }
}

impl Default for View {
    /// The whole file, as bytes.
    fn default() -> Self {
        Self::new(0, &Datatype::byte(), &Datatype::byte())
    }
}

pub(crate) fn too_far() -> Error {
    Error::new(
        ErrorClass::Arg,
        "the access reaches past the largest file offset, 2^63 - 1",
    )
}

/// A view in force. Its *positions* count the visible bytes.
#[derive(Debug)]
pub(crate) struct PlacedView {
    pub displacement: u64,
    pub etype_size: u64,
    pub layout: Layout,
    pub datarep: Datarep,
}

impl PlacedView {
    /// The number of etypes that lie below the largest file offset.
    pub fn capacity(&self) -> u64 {
        self.layout.size() / self.etype_size
    }

    /// The positions of `etypes` etypes from `offset` on.
    pub fn positions(&self, offset: u64, etypes: u64) -> Result<Range<u64>> {
        if etypes == 0 {
            return Ok(0..0);
        }
        let end = offset
            .checked_add(etypes)
            .and_then(|end| end.checked_mul(self.etype_size));
        let end = end
            .filter(|&end| end <= self.layout.size())
            .ok_or_else(too_far)?;
        Ok(offset * self.etype_size..end)
    }

    /// File offsets that include all of `positions`.
    pub fn span(&self, positions: &Range<u64>) -> Range<u64> {
        let first = Selection::ascending(&self.layout, positions.clone());
        if first.len() == positions.end - positions.start {
            return first.span();
        }
        let bounds = self.layout.bounds();
        bounds.start.cast_unsigned()..bounds.end.cast_unsigned()
    }

    /// The place in the file of the etype at `offset`.
    pub fn byte_offset(&self, offset: u64) -> Result<u64> {
        if self.layout.size() == 0 {
            return Ok(self.displacement);
        }
        let byte = offset
            .checked_mul(self.etype_size)
            .and_then(|position| self.layout.offset_of(position));
        byte.map(i64::cast_unsigned).ok_or_else(too_far)
    }

    /// The offset of the first etype that starts after the last byte of a file of `size` bytes.
    pub fn end_of_file(&self, size: u64) -> u64 {
        self.layout
            .bytes_below(size.cast_signed())
            .div_ceil(self.etype_size)
    }
}
