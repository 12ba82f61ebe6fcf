//! The entry points that read and write fields, for `mode_fmread.f90` and `mode_fmwrit.f90`.

use std::ffi::c_int;

use weftio_mesonh::{DateTime, Logical, Result, UnitTable};

use super::arguments::{Element, Request, Values};
use super::callbacks::Callbacks;
use super::run;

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

/// Runs `$body`, a write, with `$array` standing for the caller's array.
macro_rules! write_field {
    ($request:expr, $values:expr, |$unit_table:ident, $array:ident| $body:expr) => {
        run_packed($request, |$unit_table| {
            with_element_type!($values, T => {
                // SAFETY: `T` is the elements' type.
                let $array = unsafe { $values.array::<T>() };
                $body
            })
        })
    };
}

/// Runs `$body`, a read, with `$array` standing for the caller's array, and hands back the label.
macro_rules! read_field {
    ($request:expr, $values:expr, |$unit_table:ident, $array:ident| $body:expr) => {
        run_packed($request, |$unit_table| {
            let label = with_element_type!($values, T => {
                // SAFETY: `T` is the elements' type, and a read's array is `INTENT(INOUT)`.
                let $array = unsafe { $values.array_mut::<T>() };
                $body?
            });
            // SAFETY: the request is a read's.
            unsafe { $request.set_label(&label) };
            Ok(())
        })
    };
}

fn run_packed(
    request: &Request,
    routine: impl FnOnce(&mut UnitTable<Callbacks>) -> Result<()>,
) -> c_int {
    run(|unit_table| {
        unit_table.set_packing(request.packing());
        routine(unit_table)
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_write(request: &Request, values: &Values) -> c_int {
    write_field!(request, values, |unit_table, array| {
        unit_table.write(request.field(), request.label(), array)
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_write_boundary(
    request: &Request,
    values: &Values,
    rim: c_int,
    stored_width: c_int,
) -> c_int {
    write_field!(request, values, |unit_table, array| {
        unit_table.write_boundary(request.field(), request.label(), array, (rim, stored_width))
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_write_box(
    request: &Request,
    values: &Values,
    corners: &[c_int; 4],
) -> c_int {
    let (grid, _, comment) = request.label();
    write_field!(request, values, |unit_table, array| {
        unit_table.write_box(request.field(), (grid, comment), array, *corners)
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_read(request: &Request, values: &Values) -> c_int {
    read_field!(request, values, |unit_table, array| {
        unit_table.read(request.field(), array)
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_read_other_domain(
    request: &Request,
    values: &Values,
    x_points: Option<&c_int>,
    y_points: Option<&c_int>,
    zone: Option<&[c_int; 4]>,
) -> c_int {
    let points = [x_points.copied(), y_points.copied()];
    read_field!(request, values, |unit_table, array| {
        unit_table.read_other_domain(request.field(), array, points, zone.copied())
    })
}

#[unsafe(no_mangle)]
extern "C" fn weftio_mesonh_read_boundary(
    request: &Request,
    values: &Values,
    rim: c_int,
    stored_width: c_int,
) -> c_int {
    read_field!(request, values, |unit_table, array| {
        unit_table.read_boundary(request.field(), array, (rim, stored_width))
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
