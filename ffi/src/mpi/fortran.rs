//! The two Fortran calls that take procedures. The hosts' bindings either bypass the C entry
//! points for these, or pass on a Fortran procedure as if it were a C function.
//!
//! So weftio defines their Fortran symbols itself. Every other Fortran call reaches our C symbols
//! through the host's bindings.

use std::ffi::{CStr, OsStr, c_int};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::slice;

use weftio::host::abi::errhandler_to_int;
use weftio::host::handles::null_file;
use weftio::host::sys::MPI_Aint;

use super::arguments::put;
use super::boundary;
use super::datarep::{self, Callbacks, FortranConvert, FortranExtent};
use super::errors::{self, FortranFunction, Function};

/// Exports `target` under each of the names that compilers and hosts give it.
macro_rules! aliases {
    ($target:ident $parameters:tt as $($name:literal),+) => {
        $(aliases!(@one $target $parameters $name);)+
    };
    (@one $target:ident($($argument:ident: $type:ty),+) $name:literal) => {
        const _: () = {
            #[unsafe(export_name = $name)]
            unsafe extern "C" fn alias($($argument: $type),+) {
                // SAFETY: the arguments are the Fortran program's, unchanged, and the target
                // expects just those.
                unsafe { $target($($argument),+) }
            }
        };
    };
}

aliases! {
    create_errhandler(function: Option<FortranFunction>, handler: *mut c_int, ierror: *mut c_int) as
    "mpi_file_create_errhandler_", "mpi_file_create_errhandler__", "MPI_FILE_CREATE_ERRHANDLER",
    "pmpi_file_create_errhandler_", "pmpi_file_create_errhandler__", "PMPI_FILE_CREATE_ERRHANDLER",
    "mpi_file_create_errhandler_f08_", "pmpi_file_create_errhandler_f08_",
    "pmpir_file_create_errhandler_f08_", "ompi_file_create_errhandler_f"
}

aliases! {
    register_datarep(
        name: *const u8, read: Option<FortranConvert<c_int>>, write: Option<FortranConvert<c_int>>,
        extent: Option<FortranExtent>, state: *const MPI_Aint, ierror: *mut c_int, name_len: c_int
    ) as
    "mpi_register_datarep_", "mpi_register_datarep__", "MPI_REGISTER_DATAREP",
    "pmpi_register_datarep_", "pmpi_register_datarep__", "PMPI_REGISTER_DATAREP",
    "mpi_register_datarep_f08_", "pmpi_register_datarep_f08_", "pmpir_register_datarep_f08_",
    "ompi_register_datarep_f"
}

aliases! {
    register_datarep(
        name: *const u8, read: Option<FortranConvert<i64>>, write: Option<FortranConvert<i64>>,
        extent: Option<FortranExtent>, state: *const MPI_Aint, ierror: *mut c_int, name_len: c_int
    ) as
    "mpi_register_datarep_f08_large_", "pmpir_register_datarep_f08_large_",
    "mpi_register_datarep_c_f08_", "pmpir_register_datarep_c_f08_"
}

unsafe fn create_errhandler(
    function: Option<FortranFunction>,
    handler: *mut c_int,
    ierror: *mut c_int,
) {
    // SAFETY: Fortran passes `handler` and `ierror` by reference, or null for an absent `ierror`.
    // The handle that is converted has just been made, so it is valid.
    unsafe {
        let create = |_: &mut _| {
            put(
                handler,
                errhandler_to_int(errors::create(function.map(Function::Fortran))?),
            )
        };
        set_ierror(
            ierror,
            boundary::call("MPI_FILE_CREATE_ERRHANDLER", null_file(), create),
        );
    }
}

unsafe fn register_datarep<Count: From<c_int> + 'static>(
    name: *const u8,
    read: Option<FortranConvert<Count>>,
    write: Option<FortranConvert<Count>>,
    extent: Option<FortranExtent>,
    state: *const MPI_Aint,
    ierror: *mut c_int,
    name_len: c_int,
) {
    // SAFETY: Fortran passes each argument by reference, and a string's length after them.
    let (name, state) = unsafe {
        (
            slice::from_raw_parts(name, name_len.try_into().unwrap_or(0)),
            *state,
        )
    };
    let code = boundary::call("MPI_REGISTER_DATAREP", null_file(), |_| {
        let functions = [read, write]
            .map(|function| function.filter(|&function| !is_null_conversion(function as *const _)));
        datarep::register(
            OsStr::from_bytes(name.trim_ascii()),
            extent.map(|extent| Callbacks::Fortran(functions, extent, state)),
        )
    });
    // SAFETY: Fortran passes `ierror` by reference, or null if it is absent.
    unsafe { set_ierror(ierror, code) };
}

/// Stores `code` in `ierror`, which is optional in `mpi_f08`.
///
/// # Safety
/// `ierror` is null or writable.
unsafe fn set_ierror(ierror: *mut c_int, code: c_int) {
    if !ierror.is_null() {
        // SAFETY: `ierror` is not null, so it points to the program's integer.
        unsafe { ierror.write(code) };
    }
}

/// `MPI_CONVERSION_FN_NULL` is a real procedure in Fortran, under a name that varies with the
/// host, the module and the compiler.
fn is_null_conversion(function: *const libc::c_void) -> bool {
    let mut found = MaybeUninit::<libc::Dl_info>::zeroed();
    // SAFETY: `found` is valid as zeros, and the name that the loader puts in it is a C string.
    unsafe {
        libc::dladdr(function, found.as_mut_ptr());
        let libc::Dl_info {
            dli_sname: name,
            dli_saddr: start,
            ..
        } = found.assume_init();
        !name.is_null()
            && start.cast_const() == function
            && CStr::from_ptr(name)
                .to_string_lossy()
                .to_ascii_lowercase()
                .contains("conversion_fn_null")
    }
}
