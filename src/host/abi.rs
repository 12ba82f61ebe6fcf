//! All that the library does differently from one ABI to the next.
//!
//! The values of constants come from the host's header, through `constants.h`. What differs
//! between versions of one ABI, such as sessions, is found at run time by [`sys::has`].

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem;

pub use weftio_abi::Abi;

use super::library;
use super::sys::{self, MPI_Datatype, MPI_Errhandler};

/// The ABI that this library is built for.
pub const ABI: Abi = match sys::W_ABI {
    sys::W_ABI_OPEN_MPI => Abi::OpenMpi,
    sys::W_ABI_MPICH => Abi::Mpich,
    _ => Abi::Standard,
};

/// `MPI_FILE_NULL` as an integer, in Fortran and from `MPI_File_toint`.
pub const NULL_FILE_NUMBER: c_int = match ABI {
    Abi::OpenMpi | Abi::Mpich => 0,
    Abi::Standard => 0x118,
};

/// The standard ABI keeps the numbers below this one for predefined handles.
pub const FIRST_FILE_NUMBER: c_int = 4096;

/// Whether `MPI_Type_get_contents` gives a fresh copy of each inner type, and not a reference.
pub(super) const COPIES_INNER_TYPES: bool = matches!(ABI, Abi::OpenMpi);

/// Whether the host's C++ bindings throw from the handler `MPI::ERRORS_THROW_EXCEPTIONS`. MPICH's
/// throw by themselves when they get an error code.
pub(super) const THROWS_IN_HANDLER: bool = matches!(ABI, Abi::OpenMpi);

/// A datatype as an integer, which is its handle in Fortran.
///
/// # Safety
/// `handle` is valid.
pub unsafe fn type_to_int(handle: MPI_Datatype) -> c_int {
    // SAFETY: the caller passes a valid handle, each function is called only on the ABI that has
    // it, and MPICH's handle is a `c_int`.
    unsafe {
        match ABI {
            Abi::OpenMpi => sys::PMPI_Type_c2f(handle),
            // MPICH's handles are the same integers in C and Fortran, and it converts by macros.
            Abi::Mpich => mem::transmute_copy(&handle),
            Abi::Standard => sys::PMPI_Type_toint(handle),
        }
    }
}

/// The inverse of [`type_to_int`]. A wrong number gives a null or an invalid handle.
pub(super) fn type_from_int(number: c_int) -> MPI_Datatype {
    // SAFETY: the hosts convert any integer, and MPICH's handle is one.
    unsafe {
        match ABI {
            Abi::OpenMpi => sys::PMPI_Type_f2c(number),
            Abi::Mpich => mem::transmute_copy(&number),
            Abi::Standard => sys::PMPI_Type_fromint(number),
        }
    }
}

/// The communicator that Fortran knows by `number`. A wrong one gives a null or an invalid handle.
pub(super) fn comm_from_int(number: c_int) -> sys::MPI_Comm {
    // SAFETY: the hosts convert any integer, and MPICH's handle is one.
    unsafe {
        match ABI {
            Abi::OpenMpi => sys::PMPI_Comm_f2c(number),
            Abi::Mpich => mem::transmute_copy(&number),
            Abi::Standard => sys::PMPI_Comm_fromint(number),
        }
    }
}

/// An error handler as an integer, which is its handle in Fortran.
///
/// # Safety
/// `handle` is valid.
pub unsafe fn errhandler_to_int(handle: MPI_Errhandler) -> c_int {
    // SAFETY: the caller passes a valid handle, each function is called only on the ABI that has
    // it, and MPICH's handle is a `c_int`.
    unsafe {
        match ABI {
            Abi::OpenMpi => sys::PMPI_Errhandler_c2f(handle),
            Abi::Mpich => mem::transmute_copy(&handle),
            Abi::Standard => sys::PMPI_Errhandler_toint(handle),
        }
    }
}

/// The longest message that [`code_with_message`] keeps: an entry of MPICH's ring.
pub(super) const ROOM_FOR_MESSAGE: usize = 254;

/// Has the host make an error code of `class` that carries the message, as MPICH does for ROMIO.
/// The other ABIs have no such call.
pub(super) fn code_with_message<T: AsRef<CStr>>(
    class: c_int,
    message: impl FnOnce() -> T,
) -> Option<c_int> {
    type Text = *const c_char;
    type Create = unsafe extern "C" fn(c_int, c_int, Text, c_int, c_int, Text, Text, ...) -> c_int;
    if ABI != Abi::Mpich {
        return None;
    }
    let create = library::symbol(c"MPIR_Err_create_code")?.as_ptr();
    let message = message();
    let [origin, generic, format, message] =
        [c"weftio", c"**io", c"%s", message.as_ref()].map(CStr::as_ptr);
    // SAFETY: the function has this type wherever it exists, and the format takes one string.
    Some(unsafe {
        let create = mem::transmute::<*mut c_void, Create>(create);
        create(
            sys::W_SUCCESS,
            0,
            origin,
            0,
            class,
            generic,
            format,
            message,
        )
    })
}
