//! What happens as the library loads and as the program starts MPI. Above all, a program whose MPI
//! is not the one that this library was built for stops with a message, before it can crash.

use std::env;
use std::ffi::{c_char, c_int};

use weftio::host::abi::{ABI, Abi};
use weftio::host::{self, library};

/// A program that is linked to its MPI is checked as it loads. One that loads its MPI later, as
/// Python does, is checked when we first look for one of its functions.
#[used]
#[unsafe(link_section = ".init_array")]
static AT_LOAD: extern "C" fn() = at_load;

extern "C" fn at_load() {
    if library::loaded_host().is_none() && Abi::of_launcher() == Some(ABI) {
        // SAFETY: the loader runs this before the program's `main`, so there is no other thread.
        unsafe { super::mpi4py::guide() };
    }
}

/// Under another MPI's launcher, each rank would take itself for the whole job and write over the
/// others' data.
fn check_launcher() {
    let foreign = Abi::of_launcher().filter(|&other| other != ABI && ABI != Abi::Standard);
    let Some(other) = foreign else { return };
    let size = other
        .facts()
        .job_size_variable
        .and_then(|name| env::var(name).ok());
    if size.and_then(|size| size.parse::<u32>().ok()) > Some(1) && host::world_size() == 1 {
        library::stop(&format!(
            "this job was started by {other}. Use {} instead, or start it with {ABI}'s mpiexec",
            other.library_name()
        ));
    }
}

fn after_init(code: c_int) -> c_int {
    if host::is_running() {
        check_launcher();
        host::codes::timed_out();
        super::handles::guard_the_end();
    }
    code
}

pass_on! {
    MPI_Init(argc: *mut c_int, argv: *mut *mut *mut c_char) => |next| after_init(next(argc, argv));
    MPI_Init_thread(
        argc: *mut c_int, argv: *mut *mut *mut c_char, required: c_int, provided: *mut c_int
    )
        => |next| after_init(next(argc, argv, required, provided));
}
