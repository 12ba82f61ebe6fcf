//! What the Fortran modules for MésoNH call. These symbols are no public interface.

mod arguments;
mod callbacks;

use std::ffi::c_int;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};

use weftio_mesonh::{Code, DateTime, FmOptions, IoComm, Logical, Result, Unit, UnitTable};

use arguments::{Element, Request, Text, Values};
use callbacks::{Callbacks, Specifiers};

/// The unit of a rank that has none.
const NO_UNIT: Unit = -1;

/// Empty until `INITIO_ll` has succeeded.
static UNIT_TABLE: Mutex<Option<UnitTable<Callbacks>>> = Mutex::new(None);

/// Runs a routine, and returns its `KRESP`.
fn run(routine: impl FnOnce(&mut UnitTable<Callbacks>) -> Result<()>) -> c_int {
    let mut unit_table = UNIT_TABLE.lock().unwrap_or_else(PoisonError::into_inner);
    match catch_unwind(AssertUnwindSafe(|| unit_table.as_mut().map(routine))) {
        Ok(Some(Ok(()))) => 0,
        Ok(Some(Err(error))) => error.code.0,
        // The cause was printed, by `weftio_mesonh_start` or by the panic.
        Ok(None) | Err(_) => Code::IO.0,
    }
}

/// Evaluates `$body` with `$T` standing for the type of an array's elements.
macro_rules! with_element_type {
    ($values:expr, $T:ident => $body:expr) => {
        with_element_type!($values, $T => $body;
            Real32 f32, Real64 f64, Int32 i32, Int64 i64, Logical Logical, Character u8)
    };
    ($values:expr, $T:ident => $body:expr; $($element:ident $type:ty),*) => {
        match $values.element {
            $(Element::$element => {
                type $T = $type;
                $body
            })*
        }
    };
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_start(
    callbacks: &Callbacks,
    rank: &mut c_int,
    ranks: &mut c_int,
    io_rank: &mut c_int,
) {
    (*rank, *ranks, *io_rank) = (0, 1, 0);
    match catch_unwind(|| UnitTable::new(IoComm::world()?, *callbacks)) {
        Ok(Ok(unit_table)) => {
            let comm = unit_table.comm();
            [*rank, *ranks, *io_rank] = [comm.rank(), comm.size(), comm.io_rank()].map(narrow);
            *UNIT_TABLE.lock().unwrap_or_else(PoisonError::into_inner) = Some(unit_table);
        }
        Ok(Err(error)) => drop(writeln!(io::stderr(), "weftio: INITIO_ll failed: {error}")),
        Err(_) => {}
    }
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_open(
    file: Text,
    mode: Text,
    action: Text,
    has_lfipar: bool,
    given: Specifiers,
    unit: &mut Unit,
) -> c_int {
    *unit = NO_UNIT;
    run(|unit_table| {
        let opened = unit_table.open(
            file.bytes(),
            mode.optional(),
            action.bytes(),
            has_lfipar,
            &given,
        );
        opened.map(|found| *unit = found.unwrap_or(NO_UNIT))
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_close(file: Text, status: Text, checked: bool) -> c_int {
    run(|unit_table| unit_table.close(file.bytes(), status.optional(), checked))
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_look(file: Text, listing: Text, unit: &mut Unit) -> c_int {
    *unit = NO_UNIT;
    run(|unit_table| {
        unit_table
            .look(file.bytes(), listing.bytes())
            .map(|found| *unit = found.unwrap_or(NO_UNIT))
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_fm_open(
    file: Text,
    action: Text,
    listing: Text,
    file_type: c_int,
    verbosity: c_int,
    given: Specifiers,
    articles: &mut c_int,
) -> c_int {
    *articles = 0;
    let options = FmOptions {
        file_type,
        verbosity,
    };
    run(|unit_table| {
        let opened = unit_table.fm_open(
            file.bytes(),
            action.bytes(),
            listing.bytes(),
            options,
            &given,
        );
        opened.map(|count| *articles = narrow(count))
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_fm_close(file: Text, status: Text, listing: Text) -> c_int {
    run(|unit_table| unit_table.fm_close(file.bytes(), status.bytes(), listing.bytes()))
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_set_domain(
    points: &[c_int; 2],
    origin: &[c_int; 2],
    part: &[c_int; 2],
    halo: c_int,
    border: c_int,
) -> c_int {
    run(|unit_table| unit_table.set_domain(*points, *origin, *part, halo, border))
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_write(request: &Request, values: &Values) -> c_int {
    run(|unit_table| {
        with_element_type!(values, T => {
            // SAFETY: `T` is the elements' type.
            let array = unsafe { values.array::<T>() };
            unit_table.write(request.field(), request.label(), array)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_read(request: &Request, values: &Values) -> c_int {
    run(|unit_table| {
        let label = with_element_type!(values, T => {
            // SAFETY: `T` is the elements' type, and the array is `FMREAD`'s.
            let array = unsafe { values.array_mut::<T>() };
            unit_table.read(request.field(), array)?
        });
        // SAFETY: the request is `FMREAD`'s.
        unsafe { request.set_label(&label) };
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_write_date(request: &Request, day: &[c_int; 3], seconds: f64) -> c_int {
    let date = DateTime { day: *day, seconds };
    run(|unit_table| unit_table.write_date(request.field(), request.label().0, date))
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_read_date(
    request: &Request,
    day: &mut [c_int; 3],
    seconds: &mut f64,
) -> c_int {
    run(|unit_table| {
        let (date, label) = unit_table.read_date(request.field())?;
        (*day, *seconds) = (date.day, date.seconds);
        // SAFETY: the request is `FMREAD`'s.
        unsafe { request.set_label(&label) };
        Ok(())
    })
}

fn narrow(number: impl TryInto<c_int>) -> c_int {
    number.try_into().unwrap_or(c_int::MAX)
}
