//! `MPI_File_*` and `MPI_Register_datarep`.
//!
//! # Safety
//! Every function here trusts its caller as the MPI standard does: a pointer is null or valid for
//! its use, and a handle of the host's is null or one that the host can examine.

/// Exports each function as `MPI_name` and as `PMPI_name`, since profilers and the hosts' Fortran
/// bindings call the second. The body runs inside [`boundary::call`], with the handle after `on`.
macro_rules! export {
    ($($(#[$attribute:meta])* fn $name:ident($($argument:ident: $type:ty),* $(,)?) on $handle:expr => $body:expr;)+) => {$(
        export!(@twice $(#[$attribute])* $name($($argument: $type),*) -> std::ffi::c_int {
            crate::mpi::boundary::call(stringify!($name), $handle, $body)
        });
    )+};
    (@twice $(#[$attribute:meta])* $name:ident($($argument:ident: $type:ty),*) -> $result:ty $body:block) => {
        $(#[$attribute])*
        const _: () = {
            #[allow(unused_unsafe, clippy::too_many_arguments)]
            unsafe fn shared($($argument: $type),*) -> $result {
                // SAFETY: the contract of this module.
                unsafe { $body }
            }

            #[unsafe(export_name = stringify!($name))]
            unsafe extern "C" fn public($($argument: $type),*) -> $result {
                // SAFETY: the same contract.
                unsafe { shared($($argument),*) }
            }

            #[unsafe(export_name = concat!("P", stringify!($name)))]
            unsafe extern "C" fn profiling($($argument: $type),*) -> $result {
                // SAFETY: the same contract.
                unsafe { shared($($argument),*) }
            }
        };
    };
}

mod access;
mod arguments;
mod boundary;
#[cfg(not(open_mpi))]
mod completion;
mod datarep;
mod errors;
mod fatal;
mod files;
mod fortran;
mod handles;
mod host_check;
mod split;
mod views;
