//! `MPI_COMM_WORLD`, for a layer whose programs leave the running of MPI to it.
//!
//! That layer is MésoNH's, whose Fortran programs may never call `MPI_Init` themselves.

use std::ffi::c_int;
use std::ptr;

use weftio_collective::Comm;

use super::abi::comm_from_int;
use super::cached_comm::{self, CachedComm};
use super::{
    check_running, constant, expect_success, has_world, is_initialized, on_success, output, sys,
};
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
    // SAFETY: the handle is predefined.
    unsafe { private_copy(world()) }
}

/// The same for the ranks of a communicator that Fortran names. Collective over those ranks.
pub fn fortran_comm(handle: c_int) -> Result<Comm> {
    check_running()?;
    // SAFETY: any integer converts to null, or to a handle that the host can examine.
    unsafe { private_copy(comm_from_int(handle)) }
}

/// # Safety
/// `comm` is null or a handle that the host can examine.
unsafe fn private_copy(comm: sys::MPI_Comm) -> Result<Comm> {
    // SAFETY: the caller's promise, and then the check.
    unsafe {
        cached_comm::check(comm)?;
        Ok(CachedComm::acquire(comm)?.comm)
    }
}
