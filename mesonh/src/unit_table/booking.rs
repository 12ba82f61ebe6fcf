//! Units that the program connects by itself: `IONEWFLU` and `FMATTR_ll` only *book* them, so that
//! no other file is given their numbers. Nothing here is collective.

use std::fs;
use std::path::Path;

use super::{Open, UnitTable, path};
use crate::keyword::Fate;
use crate::{Code, Fortran, Result, Unit};

impl<F: Fortran> UnitTable<F> {
    /// `IONEWFLU`: books a free unit for the rest of the run.
    pub fn book_unit(&mut self) -> Result<Unit> {
        let unit = self.free_unit()?;
        self.nameless_units.push(unit);
        Ok(unit)
    }

    /// `FMATTR_ll`: books a free unit under a name, until that name is closed.
    pub fn book(&mut self, file: &[u8], listing: &[u8]) -> Result<Unit> {
        let name = path(file);
        let unit = self
            .unit_for(name)
            .map_err(|error| Code::NO_UNIT.because(error).in_file(name))
            .inspect_err(|error| self.complain(path(listing), "FMATTR_ll", error))?;
        self.files.insert(name.to_owned(), Open::Booked(unit));
        Ok(unit)
    }

    /// Closes a booked unit. The file is deleted only if it is the one that the name leads to.
    pub(super) fn close_booked(&self, name: &Path, unit: Unit, fate: Fate) -> Result<()> {
        let is_doomed = fate == Fate::Delete && self.fortran.unit_of(name) == Some(unit);
        self.fortran.close(unit)?;
        if is_doomed {
            fs::remove_file(name)?;
        }
        Ok(())
    }
}
