//! Météo-France's LFI format: a dictionary from names to *articles*, arrays of 64-bit words.
//!
//! A file is a series of records: a header, pairs of index records, and the articles' words.
//! [`Index`] is the checked table of contents, [`Writer`] changes it, and [`Field`] is what MésoNH
//! keeps inside an article. [`Index::open_field`] gives a field's [`Values`], plain or
//! [`Compressed`]. None of them owns the file: each call borrows a [`Storage`].
//!
//! ```
//! use weftio_lfi::{Format, Index, Name, Writer};
//!
//! # fn main() -> weftio_lfi::Result<()> {
//! let mut file = Vec::new();
//! let name = Name::new(b"LEVELS")?;
//! Writer::create(&mut file, Format::default())?.write(&mut file, name, &[10, 20, 40])?;
//!
//! let article = Index::read(&file)?.find(name)?;
//! assert_eq!(article.words.read(&file, 0..3)?, [10, 20, 40]);
//! # Ok(())
//! # }
//! ```

#![forbid(unsafe_code)]

mod clock;
mod compressed;
mod error;
mod expand;
mod field;
mod header;
mod index;
mod load;
mod name;
mod name_rules;
mod placement;
mod storage;
mod store;
mod values;
mod words;
mod writer;

pub use compressed::{Compressed, Damage};
pub use error::{Error, FieldFault, Result};
pub use field::{Field, Label, character};
pub use header::Format;
pub use index::{Article, Index};
pub use name::{Name, printable};
pub use storage::Storage;
pub use values::Values;
pub use words::{ByteOrder, WORD, Words};
pub use writer::{Reservation, Writer};
