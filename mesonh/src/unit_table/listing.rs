//! Where messages go.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

use super::{Open, UnitTable};
use crate::{Error, Fortran, IoComm, Unit};

impl<F: Fortran> UnitTable<F> {
    /// Writes a line in the listing, or on standard output if the listing is not open.
    pub(super) fn note(&self, listing: &Path, line: &str) {
        let printed = self
            .listing_unit(listing)
            .is_some_and(|unit| self.fortran.print(unit, line));
        if !printed && self.comm.is_io_rank() {
            self.fortran.print(self.fortran.standard_output(), line);
        }
    }

    pub(super) fn complain(&self, listing: &Path, routine: &str, error: &Error) {
        self.note(listing, &complaint(routine, error));
    }

    /// Complains in the listing even if the program has not opened it.
    pub(super) fn complain_on_record(&self, listing: &Path, routine: &str, error: &Error) {
        self.complain(listing, routine, error);
        if self.comm.is_io_rank() && self.listing_unit(listing).is_none() {
            let file = OpenOptions::new().append(true).create(true).open(listing);
            // Standard output has the message, should this fail.
            let _ = file.and_then(|mut file| writeln!(file, "{}", complaint(routine, error)));
        }
    }

    /// The listing may also have been opened by a plain `OPEN`.
    fn listing_unit(&self, listing: &Path) -> Option<Unit> {
        match self.files.get(listing) {
            Some(Open::Unit(connection)) => connection.unit(),
            _ => self.fortran.unit_of(listing),
        }
    }
}

/// For the collective routines that have no listing.
pub(super) fn warn(comm: &IoComm, routine: &str, error: &Error) {
    if comm.is_io_rank() {
        warn_alone(routine, error);
    }
}

/// For a failure that no other rank knows of.
pub(super) fn warn_alone(routine: &str, error: &Error) {
    let _ = writeln!(io::stderr(), "weftio: {}", complaint(routine, error));
}

fn complaint(routine: &str, error: &Error) -> String {
    format!("{routine} failed with code {}: {error}", error.code.0)
}
