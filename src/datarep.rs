//! Data representations (MPI 4.1, §14.5).
//!
//! A *datarep* says which bytes stand for a value in the file. A view names one, and
//! `file/convert.rs` converts the data of each access unless it is native. This module also keeps
//! the process's list of user-defined ones, to which the C interface adds.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use weftio_datatype::{Datatype, Primitive, Signature};

use crate::error::{Error, ErrorClass, Result};
use crate::host::sys::MPI_Datatype;
use crate::{Direction, lock};

/// How values are stored in a file: a view's data representation (MPI 4.1, §14.5).
///
/// [`View::with_datarep`](crate::View::with_datarep) puts one to use.
///
/// ```
/// use weftio::{Datarep, ErrorClass};
///
/// assert_eq!(Datarep::named("external32")?.name(), Datarep::External32.name());
/// assert_eq!(Datarep::named("ebcdic").unwrap_err().class(), ErrorClass::UnsupportedDatarep);
/// # Ok::<(), weftio::Error>(())
/// ```
#[derive(Clone, Default)]
pub enum Datarep {
    /// As in memory.
    #[default]
    Native,
    /// The implementation's choice, which is the same as `Native`.
    Internal,
    /// Portable: big-endian, with the standard's sizes (MPI 4.1, §14.5.2).
    External32,
    /// Defined by a C or Fortran program through `MPI_Register_datarep`.
    #[doc(hidden)]
    User(Arc<str>, Arc<dyn Converter>),
}

/// The callbacks of a user-defined representation.
#[doc(hidden)]
pub trait Converter: Send + Sync {
    /// The bytes that an item takes in the file.
    fn size_of(&self, predefined: MPI_Datatype) -> Result<u32>;

    /// Whether there is a callback for `direction`. If not, bytes are copied as they are.
    fn converts(&self, direction: Direction) -> bool;

    /// Converts the numbered `items` between the program's buffer and `file`.
    ///
    /// # Safety
    /// `buffer` and `datatype` are those of the access in progress, and `file` holds the items.
    unsafe fn convert(
        &self,
        direction: Direction,
        buffer: *mut u8,
        datatype: MPI_Datatype,
        items: Range<u64>,
        file: &mut [u8],
    ) -> Result<()>;
}

static REGISTERED: Mutex<Vec<Datarep>> = Mutex::new(Vec::new());

impl Datarep {
    /// The representation that MPI calls `name`. Fails with [`ErrorClass::UnsupportedDatarep`] if
    /// there is none.
    pub fn named(name: &str) -> Result<Self> {
        Self::find(&lock(&REGISTERED), name).ok_or_else(|| {
            Error::new(
                ErrorClass::UnsupportedDatarep,
                format!("no data representation is named '{name}'"),
            )
        })
    }

    /// Adds a representation for the rest of the process's life.
    #[doc(hidden)]
    pub fn register(name: &str, converter: Arc<dyn Converter>) -> Result<()> {
        let mut registered = lock(&REGISTERED);
        if Self::find(&registered, name).is_some() {
            return Err(Error::new(
                ErrorClass::DupDatarep,
                format!("a data representation is already named '{name}'"),
            ));
        }
        registered.push(Self::User(name.into(), converter));
        Ok(())
    }

    fn find(registered: &[Self], name: &str) -> Option<Self> {
        // The hosts take the standard's names in any case, and programs rely on it.
        let standard = [Self::Native, Self::Internal, Self::External32]
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(name));
        standard.or_else(|| {
            registered
                .iter()
                .find(|known| known.name() == name)
                .cloned()
        })
    }

    /// The representation's name, as `MPI_File_get_view` gives it.
    pub fn name(&self) -> &str {
        match self {
            Self::Native => "native",
            Self::Internal => "internal",
            Self::External32 => "external32",
            Self::User(name, _) => name,
        }
    }

    pub(crate) fn is_native(&self) -> bool {
        matches!(self, Self::Native | Self::Internal)
    }

    /// The bytes that an item takes in the file.
    pub(crate) fn size_of(&self, primitive: Primitive) -> Result<u32> {
        match self {
            Self::Native | Self::Internal => Ok(primitive.native_size.into()),
            Self::External32 => Ok(primitive.external_size.into()),
            Self::User(_, converter) => {
                converter.size_of(crate::host::handles::type_of_tag(primitive.tag))
            }
        }
    }

    #[inline]
    pub(crate) fn datatype_of(&self, primitive: Primitive) -> Result<Datatype> {
        Ok(Datatype::primitive_sized(
            primitive,
            self.size_of(primitive)?,
        ))
    }

    /// The bytes that all items of `signature` take in the file.
    pub(crate) fn total_size(&self, signature: &Signature) -> Result<u64> {
        signature.total(&mut |primitive| self.size_of(primitive).map(u64::from))
    }
}

impl fmt::Debug for Datarep {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}
