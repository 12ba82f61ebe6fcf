//! Earlier names of public methods, which programs may go on using.
//!
//! ```
//! #![allow(deprecated)]
//! use weftio::Representation::{self, External32};
//! use weftio::{Buffer, Element, File, View};
//!
//! let (value, mut values) = (f64::datatype(), [0.0; 4]);
//! let _ = View::new(0, &value, &value).stored_as(External32);
//! let _ = Buffer::source(&values);
//! let _ = Buffer::sink(&mut values);
//! assert!(Buffer::source_with(&values, &value, 5).is_err());
//! assert!(Buffer::sink_with(&mut values, &value, 4).is_ok());
//! let _: fn(&File) -> Representation = File::representation;
//! let _: fn(&File, weftio::Result<()>) -> weftio::Result<()> = File::agree;
//! ```

use crate::{Buffer, Datarep, Datatype, Element, File, Result, View};

impl View {
    /// The earlier name of [`with_datarep`](Self::with_datarep).
    #[deprecated = "use `with_datarep`"]
    #[must_use]
    pub fn stored_as(self, datarep: Datarep) -> Self {
        self.with_datarep(datarep)
    }
}

impl<'a> Buffer<'a> {
    /// The earlier name of [`for_write`](Self::for_write).
    #[deprecated = "use `for_write`"]
    pub fn source<T: Element>(values: &'a [T]) -> Self {
        Self::for_write(values)
    }

    /// The earlier name of [`for_read`](Self::for_read).
    #[deprecated = "use `for_read`"]
    pub fn sink<T: Element>(values: &'a mut [T]) -> Self {
        Self::for_read(values)
    }

    /// The earlier name of [`for_write_with`](Self::for_write_with).
    #[deprecated = "use `for_write_with`"]
    pub fn source_with<T: Element>(
        values: &'a [T],
        datatype: &Datatype,
        count: u64,
    ) -> Result<Self> {
        Self::for_write_with(values, datatype, count)
    }

    /// The earlier name of [`for_read_with`](Self::for_read_with).
    #[deprecated = "use `for_read_with`"]
    pub fn sink_with<T: Element>(
        values: &'a mut [T],
        datatype: &Datatype,
        count: u64,
    ) -> Result<Self> {
        Self::for_read_with(values, datatype, count)
    }
}

impl File {
    /// The earlier name of [`agree_on_error`](Self::agree_on_error).
    #[deprecated = "use `agree_on_error`"]
    pub fn agree<T>(&self, mine: Result<T>) -> Result<T> {
        self.agree_on_error(mine)
    }

    /// The earlier name of [`datarep`](Self::datarep).
    #[deprecated = "use `datarep`"]
    pub fn representation(&self) -> Datarep {
        self.datarep()
    }
}
