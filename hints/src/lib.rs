//! The hints that tune weftio: their table, syntax and precedence, and the open-mode presets.
//!
//! [`TABLE`] describes each hint once. Parsing, `MPI_File_get_info`, the agreement between ranks,
//! `weftio hints` and the manual all follow from it.
//!
//! ```
//! use weftio_hints::{Environment, Hints, When};
//!
//! let environment = Environment::new(["posix"]).with_variable("coll_write_bufsize=8M");
//! let program = [("cb_buffer_size".to_owned(), "1MiB".to_owned())];
//!
//! let mut hints = Hints::default();
//! let notes = hints.apply(&environment, &program, When::Open);
//!
//! assert!(notes.is_empty());
//! assert_eq!(hints.coll_read_bufsize, Some(1 << 20));
//! assert_eq!(hints.coll_write_bufsize, Some(8 << 20));
//! ```
#![forbid(unsafe_code)]

mod agreement;
mod apply;
mod choices;
mod encoding;
mod environment;
mod hints;
mod note;
mod preset;
mod row;
mod syntax;
mod table;
mod word;

pub use apply::When;
pub use choices::{AccessStyle, Atomicity, Mode, Switch};
pub use environment::{Environment, FILE_VARIABLE};
pub use hints::{BufferSizes, Hints};
pub use note::{HINTS_VARIABLE, Note, Origin, Problem};
pub use preset::{Opener, Others, Preset, rank_suffix};
pub use row::{Hint, Settable};
pub use table::{TABLE, nearest_key};
