//! MPICH polls a generalized request in its wait and test calls, but not in
//! `MPI_Request_get_status`. A program that loops on that call would never see ours complete.

use std::ffi::{c_int, c_void};
use std::sync::LazyLock;
use std::{mem, panic};

use weftio::host::grequest;
use weftio::host::sys::{self, MPI_Request, MPI_Status};

type GetStatus = unsafe extern "C" fn(MPI_Request, *mut c_int, *mut MPI_Status) -> c_int;

/// The host's function, which ours hides under both its names.
static HOST: LazyLock<Option<GetStatus>> = LazyLock::new(|| {
    // SAFETY: the standard gives the symbol this type.
    unsafe {
        let symbol = libc::dlsym(libc::RTLD_NEXT, c"PMPI_Request_get_status".as_ptr());
        mem::transmute::<*mut c_void, Option<GetStatus>>(symbol)
    }
});

export!(@twice MPI_Request_get_status(request: MPI_Request, flag: *mut c_int, status: *mut MPI_Status) -> c_int {
    match (panic::catch_unwind(grequest::poll), *HOST) {
        (Ok(_), Some(get_status)) => get_status(request, flag, status),
        _ => sys::W_ERR_INTERN,
    }
});
