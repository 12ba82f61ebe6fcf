//! Stops a program whose MPI is not the one that this library was built for, before their
//! different handles can crash it.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::io::Write;
use std::{env, mem};

use weftio::host;

struct Family {
    name: &'static str,
    library: &'static str,
    sonames: &'static [&'static CStr],
    /// A variable that only this family's launcher sets, and the one that holds the job's size.
    launcher: [&'static str; 2],
}

const OPEN_MPI: Family = Family {
    name: "Open MPI",
    library: "libweftio_openmpi.so",
    sonames: &[c"libmpi.so.40"],
    launcher: ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_SIZE"],
};
const MPICH: Family = Family {
    name: "MPICH",
    library: "libweftio_mpich.so",
    sonames: &[c"libmpich.so.12", c"libmpi.so.12"],
    launcher: ["MPI_LOCALNRANKS", "PMI_SIZE"],
};
const OURS: Family = if cfg!(open_mpi) { OPEN_MPI } else { MPICH };
const OTHER: Family = if cfg!(open_mpi) { MPICH } else { OPEN_MPI };

fn is_loaded(soname: &CStr) -> bool {
    // SAFETY: `RTLD_NOLOAD` loads nothing and so runs no code.
    !unsafe { libc::dlopen(soname.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD) }.is_null()
}

fn stop(evidence: &str, remedy: &str) -> ! {
    let message = format!(
        "weftio: {} is built for {}, but {evidence} {}. Use {} instead, or {remedy}.\n",
        OURS.library, OURS.name, OTHER.name, OTHER.library,
    );
    // With standard error closed there is nobody to tell.
    let _ = std::io::stderr().write_all(message.as_bytes());
    // SAFETY: it ends the process, without running the handlers of libraries that are half set up.
    unsafe { libc::_exit(1) }
}

extern "C" fn check_libraries() {
    if OTHER.sonames.iter().any(|soname| is_loaded(soname)) {
        stop("this program uses", "let `weftio run` choose");
    }
}

/// mpi4py adopts whichever MPI is loaded, and so ours. Under the other's launcher, each rank would
/// take itself for the whole job and write over the others' data.
fn check_launcher() {
    let [mark, size] = OTHER.launcher.map(|name| env::var(name).ok());
    let launched = mark.and(size).and_then(|size| size.parse::<u32>().ok());
    if launched > Some(1) && host::world_size() == 1 {
        let remedy = format!("start it with {}'s mpiexec", OURS.name);
        stop("this job was started by", &remedy);
    }
}

/// A program that is linked to its MPI is checked as it loads.
#[used]
#[unsafe(link_section = ".init_array")]
static AT_LOAD: extern "C" fn() = check_libraries;

/// One that loads its MPI later, as Python does, is checked when it initialises. The call then goes
/// on to the next library that has it, which may be a profiler.
macro_rules! checked_init {
    ($name:ident($($argument:ident: $type:ty),+), $symbol:literal, $fallback:ident) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),+) -> c_int {
            check_libraries();
            type Init = unsafe extern "C" fn($($type),+) -> c_int;
            // SAFETY: the symbol has this type in every MPI, and the arguments are the program's.
            let code = unsafe {
                let next = mem::transmute::<*mut c_void, Option<Init>>(libc::dlsym(libc::RTLD_NEXT, $symbol.as_ptr()));
                next.unwrap_or(host::sys::$fallback)($($argument),+)
            };
            if host::is_running() {
                check_launcher();
                host::codes::timed_out();
            }
            code
        }
    };
}

checked_init!(MPI_Init(argc: *mut c_int, argv: *mut *mut *mut c_char), c"MPI_Init", PMPI_Init);
checked_init!(
    MPI_Init_thread(argc: *mut c_int, argv: *mut *mut *mut c_char, required: c_int, provided: *mut c_int),
    c"MPI_Init_thread",
    PMPI_Init_thread
);
