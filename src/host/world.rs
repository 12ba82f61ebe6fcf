//! `MPI_COMM_WORLD`, for a layer whose programs leave the running of MPI to it.
//!
//! That layer is MésoNH's, whose Fortran programs may never call `MPI_Init` themselves.

use std::ffi::c_int;
use std::ptr;

use weftio_collective::Comm;

use super::cached_comm::{self, CachedComm};
use super::{constant, expect_success, has_world, is_initialized, on_success, output, sys};
use crate::error::Result;

/// Initialises MPI unless the program has, and then also finalises it at exit if need be.
///
/// Both calls stand in for the program's, so they use the names that a profiler sees.
pub fn start() {
    if is_initialized() {
        return;
    }
    // SAFETY: MPI allows null arguments.
    expect_success(unsafe { sys::MPI_Init(ptr::null_mut(), ptr::null_mut()) });
    on_success(finish);
}

fn finish() {
    if has_world() {
        // SAFETY: MPI is running.
        unsafe { sys::MPI_Finalize() };
    }
}

/// `MPI_COMM_WORLD`.
pub fn world() -> sys::MPI_Comm {
    constant!(COMM_WORLD)
}

/// The number of ranks. MPI must be running.
pub fn world_size() -> c_int {
    // SAFETY: the handle is predefined.
    unsafe { output(|size| sys::PMPI_Comm_size(constant!(COMM_WORLD), size)) }
}

/// A communicator of all ranks, whose messages stay apart from the program's. Collective.
pub fn world_comm() -> Result<Comm> {
    let world = world();
    // SAFETY: the handle is predefined, and then checked.
    unsafe {
        cached_comm::check(world)?;
        Ok(CachedComm::acquire(world)?.comm)
    }
}
