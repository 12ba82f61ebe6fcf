//! The I/O statements that `mesonh/fortran/weftio_units.f90` executes for us.

use std::ffi::{c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr;

use weftio_mesonh::{Action, Code, Fortran, Result, Unit};

use super::arguments::Text;

/// An `IOMSG`, padded with blanks.
type Message = [u8; 256];

/// Fortran's record of the optional specifiers of an `OPEN`; null if there are none.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Specifiers(*const c_void);

impl Default for Specifiers {
    fn default() -> Self {
        Self(ptr::null())
    }
}

/// The callbacks. Their argument types rule out misuse, so they are safe to call.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Callbacks {
    is_free: extern "C" fn(Unit) -> bool,
    unit_of: extern "C" fn(Text) -> Unit,
    open: extern "C" fn(Unit, Text, bool, bool, Specifiers, &mut Message) -> c_int,
    close: extern "C" fn(Unit, &mut Message) -> c_int,
    flush: extern "C" fn(Unit, &mut Message) -> c_int,
    print: extern "C" fn(Unit, Text) -> bool,
}

impl Fortran for Callbacks {
    type Specifiers = Specifiers;

    fn is_free(&self, unit: Unit) -> bool {
        (self.is_free)(unit)
    }

    fn unit_of(&self, path: &Path) -> Option<Unit> {
        // `NEWUNIT` gives negative numbers too, but never this one.
        Some((self.unit_of)(lend(path))).filter(|&unit| unit != -1)
    }

    fn standard_output(&self) -> Unit {
        (self.unit_of)(Text::ABSENT)
    }

    fn open(&self, unit: Unit, path: &Path, action: Action, given: &Specifiers) -> Result<()> {
        let writing = action == Action::Write;
        statement(|message| (self.open)(unit, lend(path), writing, false, *given, message))
    }

    fn open_sink(&self, unit: Unit, path: &Path, given: &Specifiers) -> Result<()> {
        statement(|message| (self.open)(unit, lend(path), true, true, *given, message))
    }

    fn close(&self, unit: Unit) -> Result<()> {
        statement(|message| (self.close)(unit, message))
    }

    fn flush(&self, unit: Unit) -> Result<()> {
        statement(|message| (self.flush)(unit, message))
    }

    fn print(&self, unit: Unit, line: &str) -> bool {
        (self.print)(unit, Text::lend(line.as_bytes()))
    }
}

fn lend(path: &Path) -> Text<'_> {
    Text::lend(path.as_os_str().as_bytes())
}

fn statement(execute: impl FnOnce(&mut Message) -> c_int) -> Result<()> {
    let mut message = [b' '; size_of::<Message>()];
    match execute(&mut message) {
        0 => Ok(()),
        iostat => Err(Code(iostat).because(String::from_utf8_lossy(message.trim_ascii_end()))),
    }
}
