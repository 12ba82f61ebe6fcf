//! The I/O layer of the MésoNH weather model, on weftio.
//!
//! A [`FieldFile`] is an LFI file of fields, which may be split over the ranks as a [`Domain`]
//! says. It also takes [`LateralBoundary`] strips, a [`FieldBox`] cut from a field, and the
//! [`Packing`] of 1-D and 2-D runs. A [`UnitTable`] is all the logic of MésoNH's Fortran routines;
//! the modules in `fortran/` only pass arguments to it, and execute the I/O statements that it asks
//! for.
//!
//! ```
//! use weftio_mesonh::{Action, Array, ArrayMut, FieldFile, Label, Name, Split, IoComm};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let directory = tempfile::tempdir()?;
//! # let path = directory.path().join("STATE.lfi");
//! let (comm, name) = (IoComm::world()?, Name::new(b"ZHAT")?);
//!
//! let mut file = FieldFile::open(&comm, &path, Action::Write)?;
//! let heights = Array::new(&[0.0, 50.0, 150.0], &[3]);
//! file.write(name, &Label::new(4, 1, b"m")?, &heights, Split::Whole, None)?;
//! file.close()?;
//!
//! let file = FieldFile::open(&comm, &path, Action::Read)?;
//! let mut heights = [0f32; 3];
//! let label = file.read(name, &mut ArrayMut::new(&mut heights, &[3]), Split::Whole, None)?;
//! assert_eq!((heights, label.comment()), ([0.0, 50.0, 150.0], &b"m"[..]));
//! file.close()?;
//! # Ok(())
//! # }
//! ```

mod array;
mod date;
mod domain;
mod error;
mod field_file;
mod io_comm;
mod keyword;
mod layout;
mod region;
mod rules;
mod transfer;
mod unit_table;
mod units;
mod value;

pub use array::{Array, ArrayMut, Dimension};
pub use date::DateTime;
pub use domain::{Domain, Part};
pub use error::{Code, Error, Result};
pub use field_file::FieldFile;
pub use io_comm::IoComm;
pub use keyword::{Action, Split};
pub use layout::{BoxSource, FieldBox, LateralBoundary, OtherDomain, Packing, Strips};
pub use rules::Rules;
pub use unit_table::{FieldRequest, FmOptions, UnitTable};
pub use units::{Fortran, Unit};
pub use value::{Logical, Value};
pub use weftio_lfi::{Label, Name};

/// The earlier name of [`IoComm`].
#[deprecated = "use `IoComm`"]
pub type Team = IoComm;

/// The earlier name of [`UnitTable`].
#[deprecated = "use `UnitTable`"]
pub type Session<F> = UnitTable<F>;
