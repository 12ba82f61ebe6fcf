//! MPICH's wait and test calls, passed on with two corrections for our requests.
//!
//! `MPI_Request_get_status` does not poll a generalized request, so a program that loops on it
//! would never see ours complete. And MPICH 5 returns success from any call whose error went to a
//! handler's function, as that of a failed request does on its way to the file.

use std::ffi::{CStr, c_int, c_void};
use std::sync::LazyLock;
use std::{mem, panic};

use weftio::host::sys::{self, MPI_Request, MPI_Status};
use weftio::host::{errhandler_redirect, grequest};

/// Each name goes on to the next library that has it, which may be a profiler.
macro_rules! pass_on {
    ($($name:ident, $profiled:ident $arguments:tt $(after $before:path)?;)+) => {$(
        pass_on!(@one $name $arguments $($before)?);
        pass_on!(@one $profiled $arguments $($before)?);
    )+};
    (@one $name:ident($($argument:ident: $type:ty),+) $($before:path)?) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),+) -> c_int {
            type Call = unsafe extern "C" fn($($type),+) -> c_int;
            // SAFETY: the standard gives the symbol this type.
            static NEXT: LazyLock<Option<Call>> = LazyLock::new(|| unsafe {
                mem::transmute::<*mut c_void, Option<Call>>(next(concat!(stringify!($name), "\0")))
            });
            $(if panic::catch_unwind($before).is_err() {
                return sys::W_ERR_INTERN;
            })?
            // SAFETY: the arguments are the program's.
            NEXT.map_or(sys::W_ERR_INTERN, |call| errhandler_redirect::outcome(unsafe { call($($argument),+) }))
        }
    };
}

fn next(name: &str) -> *mut c_void {
    let name = CStr::from_bytes_until_nul(name.as_bytes()).unwrap_or_default();
    // SAFETY: the name ends with a NUL.
    unsafe { libc::dlsym(libc::RTLD_NEXT, name.as_ptr()) }
}

type Requests = *mut MPI_Request;
type Numbers = *mut c_int;
type Statuses = *mut MPI_Status;

pass_on! {
    MPI_Wait, PMPI_Wait(request: Requests, status: Statuses);
    MPI_Test, PMPI_Test(request: Requests, flag: Numbers, status: Statuses);
    MPI_Waitall, PMPI_Waitall(count: c_int, requests: Requests, statuses: Statuses);
    MPI_Testall, PMPI_Testall(count: c_int, requests: Requests, flag: Numbers, statuses: Statuses);
    MPI_Waitany, PMPI_Waitany(count: c_int, requests: Requests, index: Numbers, status: Statuses);
    MPI_Testany, PMPI_Testany(count: c_int, requests: Requests, index: Numbers, flag: Numbers, status: Statuses);
    MPI_Waitsome, PMPI_Waitsome(count: c_int, requests: Requests, done: Numbers, indices: Numbers, statuses: Statuses);
    MPI_Testsome, PMPI_Testsome(count: c_int, requests: Requests, done: Numbers, indices: Numbers, statuses: Statuses);
    MPI_Request_get_status, PMPI_Request_get_status(request: MPI_Request, flag: Numbers, status: Statuses) after grequest::poll;
}

#[cfg(int_handles)]
pass_on! {
    MPI_Request_get_status_all, PMPI_Request_get_status_all(count: c_int, requests: Requests, flag: Numbers, statuses: Statuses) after grequest::poll;
    MPI_Request_get_status_any, PMPI_Request_get_status_any(count: c_int, requests: Requests, index: Numbers, flag: Numbers, status: Statuses) after grequest::poll;
    MPI_Request_get_status_some, PMPI_Request_get_status_some(count: c_int, requests: Requests, done: Numbers, indices: Numbers, statuses: Statuses) after grequest::poll;
}
