//! MPI-IO in Rust: any access pattern near the speed of contiguous I/O.
//!
//! Open a [`File`] on a communicator of the [`mpi`] crate, give each rank a [`View`] of it, and
//! read or write slices. An [`Access`] says where and with whom; [`File::scope`] runs accesses in
//! the background.
//!
//! ```
//! use mpi::traits::Communicator;
//! use weftio::{Access, Amode, Element, File, Hints, Position, View};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let universe = mpi::initialize().ok_or("MPI is already running")?;
//! let world = universe.world();
//! let (rank, ranks) = (u64::try_from(world.rank())?, i64::from(world.size()));
//!
//! let path = std::env::temp_dir().join("weftio-example.dat");
//! # let path = path.with_extension(std::process::id().to_string());
//! let hints = Hints { coll_write_bufsize: Some(4 << 20), ..Hints::default() };
//! let amode = Amode::CREATE | Amode::RDWR | Amode::DELETE_ON_CLOSE;
//! let file = File::open(&world, &path, amode, &hints)?;
//!
//! // Each rank sees every `ranks`-th value of the file.
//! let value = f64::datatype();
//! file.set_view(&View::new(8 * rank, &value, &value.resized(0, 8 * ranks)?))?;
//!
//! file.write(Access::collective(Position::At(0)), &[1.5, 2.5, 3.5])?;
//! let mut values = [0.0; 4];
//! assert_eq!(file.read(Access::collective(Position::At(1)), &mut values)?, 2);
//! assert_eq!(values, [2.5, 3.5, 0.0, 0.0]);
//! file.close()?;
//! # Ok(())
//! # }
//! ```
//!
//! The crate `mpi` is re-exported without its default features; to have them, also depend on
//! `mpi = "0.8"`. Cargo builds for the MPI that `MPICC` names, or else for `mpicc`; after changing
//! it, run `cargo clean`.

mod access;
mod amode;
mod buffer;
mod datarep;
mod deprecated;
mod error;
mod file;
#[doc(hidden)]
pub mod host;
mod pending;
mod report;
mod stack;
mod view;
mod worker;

use std::fmt::Display;
use std::io::Write;

pub use access::{Access, Position};
pub use amode::Amode;
pub use buffer::{Buffer, Element};
#[doc(hidden)]
pub use datarep::Converter;
pub use datarep::Datarep;
pub use error::{Error, ErrorClass, Result};
pub use file::{File, Request, Scope, Whence};
pub use mpi;
#[doc(hidden)]
pub use pending::{AccessResult, Pending};
// A re-export, since `use Representation::Native` would not compile through a type alias.
/// The earlier name of [`Datarep`].
#[doc(no_inline)]
pub use datarep::Datarep as Representation;
#[doc(hidden)]
pub use report::Slip;
#[doc(hidden)]
pub use stack::with_stack;
pub use view::{Displacement, View};
#[doc(hidden)]
pub use weftio_adio::{Direction, hold as lock};
pub use weftio_datatype::{
    ArrayOrder, Datatype, DistributedAxis, Distribution, SubarrayAxis, TypeError,
};
pub use weftio_hints::{AccessStyle, Atomicity, Hints, Mode, Switch};

/// Prints a warning in one piece.
#[doc(hidden)]
pub fn warn(message: &impl Display) {
    // With standard error closed there is nobody to tell.
    let _ = std::io::stderr().write_all(format!("weftio: warning: {message}\n").as_bytes());
}
