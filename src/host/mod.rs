//! The only code that calls the *host*: the MPI library that launches the ranks and carries their
//! messages.
//!
//! It uses the `PMPI_` names, so that a profiler sees the program's calls and not ours. The public
//! parts serve the C interface, and are not part of the Rust API.

pub mod abi;
mod attribute;
pub(crate) mod cached_comm;
pub mod codes;
mod comm;
mod contents;
pub mod decode;
pub mod errhandler;
pub mod grequest;
pub mod handles;
pub mod info;
pub mod library;
mod predefined;
pub mod recent_types;
pub(crate) mod roll_call;
mod session;
pub mod status;
pub mod sys;
mod transport;
mod world;

use std::ffi::{c_int, c_void};
use std::panic::{self, AssertUnwindSafe};

pub use self::attribute::at_finalize;
pub(crate) use self::comm::make_progress;
pub use self::world::{fortran_comm, start, world, world_comm, world_size};
use crate::error::{Error, ErrorClass, Result};

/// A handle as a plain value that any thread may hold, whether the host's is a pointer or not.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Handle<T>(pub T);

impl<T: Copy> Handle<T> {
    /// The handle. Unlike the field, this makes a closure capture the whole wrapper.
    pub fn get(self) -> T {
        self.0
    }
}

// SAFETY: only MPI handles are wrapped, which name an object and give no access to it. Whether a
// thread may pass one to the host is a matter of the thread level, which callers observe.
unsafe impl<T: Copy> Send for Handle<T> {}
// SAFETY: a shared reference only lets a thread copy the handle, which is as good as sending it.
unsafe impl<T: Copy> Sync for Handle<T> {}

/// Reads one of the host's constant handles.
macro_rules! constant {
    ($name:ident) => {
        $crate::host::sys::predefined().$name
    };
}
pub(crate) use constant;

/// Checks the code of a call whose arguments are ours, and so cannot fail unless the host is
/// broken.
#[track_caller]
fn expect_success(code: c_int) {
    assert_eq!(code, sys::W_SUCCESS, "the host MPI failed");
}

/// Runs a call that returns its result through a pointer.
///
/// # Safety
/// `T` is valid as all zeros.
#[track_caller]
unsafe fn output<T>(call: impl FnOnce(*mut T) -> c_int) -> T {
    let mut value = std::mem::MaybeUninit::zeroed();
    expect_success(call(value.as_mut_ptr()));
    // SAFETY: the value started as zeros, which the caller says are a valid `T`, and the host
    // stores only a valid one.
    unsafe { value.assume_init() }
}

/// Runs our own `work` inside a call from C, and turns a panic into the code `MPI_ERR_INTERN`.
#[inline]
pub fn without_panic<T>(work: impl FnOnce() -> T) -> std::result::Result<T, c_int> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|_| sys::W_ERR_INTERN)
}

/// Whether MPI has been initialised.
pub fn is_initialized() -> bool {
    // SAFETY: this call is allowed at any time.
    unsafe { output(|flag| sys::PMPI_Initialized(flag)) != 0 }
}

/// Whether MPI has been finalised.
pub fn is_finalized() -> bool {
    // SAFETY: this call is allowed at any time.
    unsafe { output(|flag| sys::PMPI_Finalized(flag)) != 0 }
}

/// Whether the host may be called.
pub fn is_running() -> bool {
    session::is_active() || has_world()
}

/// Whether `MPI_COMM_WORLD` and `MPI_COMM_SELF` may be used.
fn has_world() -> bool {
    is_initialized() && !is_finalized()
}

/// Fails unless the host may be called. A program that has not called `MPI_Init` is taken to use
/// sessions, where the host has them.
pub fn check_running() -> Result<()> {
    if !is_initialized() {
        session::join();
    }
    is_running().then_some(()).ok_or_else(not_running)
}

fn not_running() -> Error {
    Error::new(ErrorClass::Other, "MPI is not running")
}

/// Runs `action` if the process exits with status 0. A rank that fails must end the job, not wait
/// for the others.
fn on_success(action: fn()) {
    unsafe extern "C" {
        /// As `atexit`, but the function is told the exit status.
        fn on_exit(function: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
    }
    extern "C" fn exiting(status: c_int, action: *mut c_void) {
        if status == 0 {
            // SAFETY: the argument is the function that was registered with it.
            unsafe { std::mem::transmute::<*mut c_void, fn()>(action)() }
        }
    }
    // SAFETY: the library is never unloaded, so both functions still exist at exit.
    unsafe { on_exit(exiting, action as *mut c_void) };
}

/// Ends the job.
pub fn abort(code: c_int) -> ! {
    if has_world() {
        // SAFETY: MPI is running.
        unsafe { sys::PMPI_Abort(constant!(COMM_WORLD), code) };
    }
    std::process::abort()
}

/// Whether several of the program's threads may be inside MPI at once.
pub(crate) fn allows_threads() -> bool {
    // Only a program that has called `MPI_Init` can be asked, and a session may allow anything.
    // SAFETY: MPI is running.
    !has_world()
        || unsafe { output(|level| sys::PMPI_Query_thread(level)) } == sys::W_THREAD_MULTIPLE
}
