//! User-defined data representations (MPI 4.1, §14.5.3).
//!
//! `MPI_Register_datarep` wraps the program's C or Fortran callbacks as a [`Converter`], which
//! `weftio` calls during each access through a view with that name.

use std::ffi::{OsStr, c_char, c_int, c_void};
use std::ops::Range;
use std::sync::Arc;

use weftio::host::Handle;
use weftio::host::abi::type_to_int;
use weftio::host::handles::null_file;
use weftio::host::sys::{self, MPI_Aint, MPI_Datatype, MPI_Offset};
use weftio::{Converter, Datarep, Direction, Error, ErrorClass, Result};

use super::arguments::{bad_argument, string};

type CConvert<Count> =
    unsafe extern "C" fn(*mut u8, MPI_Datatype, Count, *mut u8, MPI_Offset, *mut c_void) -> c_int;
type CExtent = unsafe extern "C" fn(MPI_Datatype, *mut MPI_Aint, *mut c_void) -> c_int;
pub type FortranConvert<Count> = unsafe extern "C" fn(
    *mut u8,
    *mut c_int,
    *mut Count,
    *mut u8,
    *mut MPI_Offset,
    *mut MPI_Aint,
    *mut c_int,
);
pub type FortranExtent = unsafe extern "C" fn(*mut c_int, *mut MPI_Aint, *mut MPI_Aint, *mut c_int);

/// The program's conversion functions (for reading, then for writing), its extent function, and its
/// extra state.
pub enum Callbacks<Count> {
    C([Option<CConvert<Count>>; 2], CExtent, Handle<*mut c_void>),
    Fortran([Option<FortranConvert<Count>>; 2], FortranExtent, MPI_Aint),
}

fn checked(code: c_int, function: &str) -> Result<()> {
    let failure = || {
        Error::new(
            ErrorClass::Conversion,
            format!("the data representation's {function} function returned {code}"),
        )
    };
    (code == sys::W_SUCCESS).then_some(()).ok_or_else(failure)
}

impl<Count: From<c_int>> Converter for Callbacks<Count> {
    fn size_of(&self, predefined: MPI_Datatype) -> Result<u32> {
        let (mut extent, mut code) = (0, sys::W_SUCCESS);
        // SAFETY: the program registered an extent function with this signature, and the results go
        // to local variables.
        unsafe {
            match *self {
                Self::C(_, function, state) => code = function(predefined, &mut extent, state.0),
                Self::Fortran(_, function, mut state) => function(
                    &mut type_to_int(predefined),
                    &mut extent,
                    &mut state,
                    &mut code,
                ),
            }
        }
        checked(code, "extent")?;
        let size = u32::try_from(extent).ok().filter(|&size| size > 0);
        size.ok_or_else(|| {
            Error::new(
                ErrorClass::Conversion,
                format!("the data representation gives an extent of {extent}"),
            )
        })
    }

    fn converts(&self, direction: Direction) -> bool {
        match self {
            Self::C(functions, ..) => functions[direction as usize].is_some(),
            Self::Fortran(functions, ..) => functions[direction as usize].is_some(),
        }
    }

    unsafe fn convert(
        &self,
        direction: Direction,
        buffer: *mut u8,
        datatype: MPI_Datatype,
        items: Range<u64>,
        file: &mut [u8],
    ) -> Result<()> {
        let mut count = c_int::try_from(items.end - items.start)
            .expect("a piece is small")
            .into();
        let (mut position, file, mut code) =
            (items.start.cast_signed(), file.as_mut_ptr(), sys::W_SUCCESS);
        let unregistered = "the caller has asked `converts`";
        // SAFETY: the program registered the function for this use, and the caller vouches for the
        // memory.
        unsafe {
            match *self {
                Self::C(functions, _, state) => {
                    code = functions[direction as usize].expect(unregistered)(
                        buffer, datatype, count, file, position, state.0,
                    );
                }
                Self::Fortran(functions, _, mut state) => {
                    let function = functions[direction as usize].expect(unregistered);
                    function(
                        buffer,
                        &mut type_to_int(datatype),
                        &mut count,
                        file,
                        &mut position,
                        &mut state,
                        &mut code,
                    );
                }
            }
        }
        checked(code, "conversion")
    }
}

/// Checks and registers a representation. `callbacks` is `None` if the extent function is missing.
pub fn register<Count: From<c_int> + 'static>(
    name: &OsStr,
    callbacks: Option<Callbacks<Count>>,
) -> Result<()> {
    let (name, limit) = (name.to_string_lossy(), sys::W_MAX_DATAREP_STRING as usize);
    if name.is_empty() || name.len() >= limit {
        return Err(bad_argument(format!(
            "the name of a data representation has 1 to {} bytes",
            limit - 1
        )));
    }
    Datarep::register(
        &name,
        Arc::new(callbacks.ok_or_else(|| bad_argument("the extent function is a null pointer"))?),
    )
}

macro_rules! register_from_c {
    ($name:ident, $count:ty) => {
        export! {
            fn $name(
                name: *const c_char,
                read: Option<CConvert<$count>>, write: Option<CConvert<$count>>,
                extent: Option<CExtent>, state: *mut c_void,
            ) on null_file() => |_| {
                let callbacks =
                    extent.map(|extent| Callbacks::C([read, write], extent, Handle(state)));
                register(string(name, "data representation")?, callbacks)
            };
        }
    };
}

register_from_c!(MPI_Register_datarep, c_int);
register_from_c!(MPI_Register_datarep_c, sys::MPI_Count);
