//! What the Fortran modules for MésoNH call. These symbols are no public interface.

mod arguments;
mod callbacks;
mod fields;

use std::ffi::c_int;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};

use weftio_mesonh::{Code, FmOptions, IoComm, Result, Rules, Unit, UnitTable};

use arguments::Text;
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
    comm: Option<&c_int>,
    given: Specifiers,
    unit: &mut Unit,
) -> c_int {
    *unit = NO_UNIT;
    run(|unit_table| {
        let opened = unit_table.open_on(
            comm.copied(),
            file.bytes(),
            (mode.optional(), has_lfipar),
            action.bytes(),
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
extern "C" fn weftio_mesonh_flush(file: Text, checked: bool) -> c_int {
    run(|unit_table| unit_table.flush(file.bytes(), checked))
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_book_unit() -> Unit {
    let mut unit = NO_UNIT;
    run(|unit_table| unit_table.book_unit().map(|booked| unit = booked));
    unit
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_book(file: Text, listing: Text, unit: &mut Unit) -> c_int {
    *unit = NO_UNIT;
    run(|unit_table| {
        unit_table
            .book(file.bytes(), listing.bytes())
            .map(|booked| *unit = booked)
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_set_rules(rules: Text) -> c_int {
    run(|unit_table| unit_table.set_rules(rules.bytes()))
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_follows_model() -> bool {
    let unit_table = weftio::lock(&UNIT_TABLE);
    unit_table
        .as_ref()
        .is_some_and(|table| table.comm().rules() == Rules::MesoNh)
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
    predicted: c_int,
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
        let opened = unit_table.fm_open_predicting(
            file.bytes(),
            action.bytes(),
            listing.bytes(),
            (options, predicted.try_into().unwrap_or(0)),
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

fn narrow(number: impl TryInto<c_int>) -> c_int {
    number.try_into().unwrap_or(c_int::MAX)
}
