//! `MPI_File_*` and `MPI_Register_datarep`, which C programs and the hosts' Fortran bindings call.
//!
//! `export!` defines a function that replaces the host's. `pass_on!` defines one that does
//! something of ours around a call of the host's.
//!
//! # Safety
//! Every function here trusts its caller as the MPI standard does: a pointer is null or valid for
//! its use, and a handle of the host's is null or one that the host can examine.

/// Exports each function as `MPI_name` and as `PMPI_name`, since profilers and the hosts' Fortran
/// bindings call the second. The body runs inside [`boundary::call`], with the handle after `on`.
/// Nothing unwinds out of them but a C++ exception from the program's error handler.
macro_rules! export {
    ($(
        $(#[$attribute:meta])*
        fn $name:ident($($argument:ident: $type:ty),* $(,)?) on $handle:expr => $body:expr;
    )+) => {$(
        export!(@twice $(#[$attribute])* $name($($argument: $type),*) -> std::ffi::c_int {
            crate::mpi::boundary::call(stringify!($name), $handle, $body)
        });
    )+};
    (
        @twice $(#[$attribute:meta])*
        $name:ident($($argument:ident: $type:ty),*) -> $result:ty $body:block
    ) => {
        $(#[$attribute])*
        const _: () = {
            type Call = unsafe extern "C-unwind" fn($($type),*) -> $result;

            #[allow(unused_unsafe, clippy::too_many_arguments)]
            unsafe extern "C-unwind" fn own($($argument: $type),*) -> $result {
                // SAFETY: the body uses the program's arguments as the standard describes them, and
                // MPI requires each pointer and handle to be null or valid for that use.
                unsafe { $body }
            }

            #[unsafe(export_name = stringify!($name))]
            unsafe extern "C-unwind" fn public($($argument: $type),*) -> $result {
                // SAFETY: a profiler defines the function with the standard's type, as we do.
                static TARGET: std::sync::LazyLock<Call> = std::sync::LazyLock::new(|| unsafe {
                    let profiler = crate::mpi::profiler::behind(stringify!($name));
                    profiler.map_or(own, |address| {
                        std::mem::transmute::<weftio::host::library::Address, Call>(address)
                    })
                });
                // SAFETY: the target is `own` or a profiler's wrapper of the same MPI function, and
                // gets the program's arguments unchanged.
                unsafe { TARGET($($argument),*) }
            }

            #[unsafe(export_name = concat!("P", stringify!($name)))]
            unsafe extern "C-unwind" fn profiling($($argument: $type),*) -> $result {
                // SAFETY: MPI asks the same of the arguments under both names, and they are passed
                // on unchanged.
                unsafe { own($($argument),*) }
            }
        };
    };
}

/// Exports a call of the host's under both its names. The body gets the arguments, and as `$next`
/// the same function of the next library that has it, which may be a profiler. The function after
/// `or` stands in where the host is too old to have the call.
macro_rules! pass_on {
    ($(
        $name:ident($($argument:ident: $type:ty),+) $(or $stand_in:path)?
            => |$next:ident| $body:expr;
    )+) => {$(
        pass_on!(@as stringify!($name), ($($argument: $type),+) [$($stand_in)?] $next $body);
        pass_on!(
            @as concat!("P", stringify!($name)),
            ($($argument: $type),+) [$($stand_in)?] $next $body
        );
    )+};
    (
        @as $symbol:expr,
        ($($argument:ident: $type:ty),+) [$($stand_in:path)?] $next:ident $body:expr
    ) => {
        const _: () = {
            use weftio::host::library::{self, Address};

            type Call = unsafe extern "C-unwind" fn($($type),+) -> std::ffi::c_int;
            // SAFETY: the name has one NUL, at its end, and the standard gives the symbol this
            // type.
            static NEXT: std::sync::LazyLock<Option<Call>> = std::sync::LazyLock::new(|| unsafe {
                let name = std::ffi::CStr::from_ptr(concat!($symbol, "\0").as_ptr().cast());
                std::mem::transmute::<Option<Address>, Option<Call>>(library::next_symbol(name))
                    $(.or(Some($stand_in)))?
            });

            #[unsafe(export_name = $symbol)]
            unsafe extern "C-unwind" fn passing($($argument: $type),+) -> std::ffi::c_int {
                // SAFETY: the arguments are the program's, which the standard requires to be valid.
                NEXT.map_or(weftio::host::sys::W_ERR_INTERN, |$next| unsafe { $body })
            }
        };
    };
}

mod access;
mod arguments;
mod boundary;
mod completion;
mod datarep;
mod errors;
mod fatal;
mod files;
mod fortran;
mod handles;
mod host_check;
mod mpi4py;
mod profiler;
mod request_status;
mod split;
mod views;
