//! Stops a program whose MPI is not the one that this library was built for, before their
//! different handles can crash it.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::io::Write;
use std::mem;

struct Family {
    name: &'static str,
    library: &'static str,
    sonames: &'static [&'static CStr],
}

const OPEN_MPI: Family = Family {
    name: "Open MPI",
    library: "libweftio_openmpi.so",
    sonames: &[c"libmpi.so.40"],
};
const MPICH: Family = Family {
    name: "MPICH",
    library: "libweftio_mpich.so",
    sonames: &[c"libmpich.so.12", c"libmpi.so.12"],
};

fn is_loaded(soname: &CStr) -> bool {
    // SAFETY: `RTLD_NOLOAD` loads nothing and so runs no code.
    !unsafe { libc::dlopen(soname.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD) }.is_null()
}

extern "C" fn check() {
    let (ours, other) = if cfg!(open_mpi) {
        (OPEN_MPI, MPICH)
    } else {
        (MPICH, OPEN_MPI)
    };
    if other.sonames.iter().any(|soname| is_loaded(soname)) {
        let message = format!(
            "weftio: {} is built for {}, but this program uses {}. Use {} instead, or let `weftio run` choose.\n",
            ours.library, ours.name, other.name, other.library,
        );
        // With standard error closed there is nobody to tell.
        let _ = std::io::stderr().write_all(message.as_bytes());
        // SAFETY: it ends the process, without running the handlers of libraries that are half set up.
        unsafe { libc::_exit(1) }
    }
}

/// A program that is linked to its MPI is checked as it loads.
#[used]
#[unsafe(link_section = ".init_array")]
static AT_LOAD: extern "C" fn() = check;

/// One that loads its MPI later, as Python does, is checked when it initialises. The call then goes
/// on to the next library that has it, which may be a profiler.
macro_rules! checked_init {
    ($name:ident($($argument:ident: $type:ty),+), $symbol:literal, $fallback:ident) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),+) -> c_int {
            check();
            type Init = unsafe extern "C" fn($($type),+) -> c_int;
            // SAFETY: the symbol has this type in every MPI, and the arguments are the program's.
            unsafe {
                let next = mem::transmute::<*mut c_void, Option<Init>>(libc::dlsym(libc::RTLD_NEXT, $symbol.as_ptr()));
                next.unwrap_or(weftio::host::sys::$fallback)($($argument),+)
            }
        }
    };
}

checked_init!(MPI_Init(argc: *mut c_int, argv: *mut *mut *mut c_char), c"MPI_Init", PMPI_Init);
checked_init!(
    MPI_Init_thread(argc: *mut c_int, argv: *mut *mut *mut c_char, required: c_int, provided: *mut c_int),
    c"MPI_Init_thread",
    PMPI_Init_thread
);
