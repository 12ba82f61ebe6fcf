//! File error handlers.
//!
//! The host owns every `MPI_Errhandler` and counts references to it, but would call its own file
//! code to attach one. So a file's handler is a communicator's handler that is never invoked, and
//! we keep the program's function beside it.

use std::ffi::c_int;
use std::sync::{Arc, Mutex, Weak};

use super::comm::{OwnedComm, quiet_comm};
use super::sys::{self, MPI_Comm, MPI_Errhandler};
use super::{Handle, constant, expect_success, output};
use crate::error::{Error, ErrorClass, Result};
use crate::lock;

/// What happens on an error.
#[derive(Debug, Clone, Copy)]
pub enum Action<F> {
    /// The code is returned.
    Return,
    /// The job ends.
    Abort,
    /// The host's own handler is called, which is how Open MPI's C++ bindings throw.
    Host,
    /// The program's function is called.
    Call(F),
}

/// A reference to one of the host's error handlers.
#[derive(Debug)]
pub struct Errhandler<F> {
    /// What it does.
    pub action: Action<F>,
    /// A communicator is the only way to take and give references.
    holder: OwnedComm,
}

impl<F> Errhandler<F> {
    /// A new reference to `handler`, or to `MPI_ERRORS_RETURN`, for the caller to free.
    pub fn hand_out(handler: Option<&Self>) -> Result<MPI_Errhandler> {
        let holder = handler.map_or_else(quiet_comm, |handler| Ok(handler.holder.raw()))?;
        // SAFETY: the communicator is ours.
        Ok(unsafe { output(|handle| sys::PMPI_Comm_get_errhandler(holder, handle)) })
    }

    /// Carries out [`Action::Host`]. A C++ exception may come of it.
    pub fn call_hosts(&self, code: c_int) {
        unsafe extern "C-unwind" {
            #[link_name = "PMPI_Comm_call_errhandler"]
            fn call_errhandler(comm: MPI_Comm, code: c_int) -> c_int;
        }
        // SAFETY: the communicator is ours.
        unsafe { call_errhandler(self.holder.raw(), code) };
    }
}

struct Known<F> {
    handle: Handle<MPI_Errhandler>,
    action: Action<F>,
    in_use: Weak<Errhandler<F>>,
}

/// The file error handlers that the program has made, with functions of type `F`.
pub struct Errhandlers<F>(Mutex<Vec<Known<F>>>);

impl<F: Copy> Errhandlers<F> {
    /// None yet.
    #[expect(clippy::new_without_default, reason = "it is only ever a static")]
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    /// Makes a handler that calls `function`.
    pub fn create(&self, function: F) -> MPI_Errhandler {
        self.record(create(ignore), function)
    }

    /// As [`create`](Self::create). The host calls `destructor` on `state` when it frees the handler.
    ///
    /// # Safety
    /// That call is valid.
    #[cfg(all(int_handles, not(open_mpi)))]
    pub unsafe fn create_with_state(
        &self,
        function: F,
        destructor: Option<unsafe extern "C" fn(*mut std::ffi::c_void)>,
        state: *mut std::ffi::c_void,
    ) -> MPI_Errhandler {
        unsafe extern "C" fn ignore(_: MPI_Comm, _: c_int, _: *mut std::ffi::c_void) {}
        // SAFETY: the caller's promise.
        let handle = unsafe {
            output(|handle| {
                sys::PMPIX_Comm_create_errhandler_x(Some(ignore), destructor, state, handle)
            })
        };
        self.record(handle, function)
    }

    fn record(&self, handle: MPI_Errhandler, function: F) -> MPI_Errhandler {
        let mut known = lock(&self.0);
        known.retain(|freed| freed.handle.0 != handle);
        known.push(Known {
            handle: Handle(handle),
            action: Action::Call(function),
            in_use: Weak::new(),
        });
        handle
    }

    /// Takes a reference to a predefined handler, or one from [`create`](Self::create).
    ///
    /// # Safety
    /// `handle` has not been freed.
    pub unsafe fn retain(&self, handle: MPI_Errhandler) -> Result<Arc<Errhandler<F>>> {
        let mut known = lock(&self.0);
        if known.iter().all(|entry| entry.handle.0 != handle) {
            let action = predefined_action(handle).ok_or_else(|| {
                Error::new(ErrorClass::Arg, "this is not an error handler for files")
            })?;
            known.push(Known {
                handle: Handle(handle),
                action,
                in_use: Weak::new(),
            });
        }
        let entry = known
            .iter_mut()
            .find(|entry| entry.handle.0 == handle)
            .expect("it is known");
        if let Some(handler) = entry.in_use.upgrade() {
            return Ok(handler);
        }
        let handler = Arc::new(Errhandler {
            action: entry.action,
            holder: OwnedComm::local()?,
        });
        // SAFETY: the communicator is ours, and the handle is live.
        expect_success(unsafe { sys::PMPI_Comm_set_errhandler(handler.holder.raw(), handle) });
        entry.in_use = Arc::downgrade(&handler);
        Ok(handler)
    }
}

fn predefined_action<F>(handle: MPI_Errhandler) -> Option<Action<F>> {
    if handle == constant!(RSMPI_ERRORS_RETURN) {
        Some(Action::Return)
    } else if [constant!(RSMPI_ERRORS_ARE_FATAL), constant!(W_ERRORS_ABORT)].contains(&handle) {
        Some(Action::Abort)
    } else {
        throwing_action(handle)
    }
}

/// What to do if `handle` is the handler behind `MPI::ERRORS_THROW_EXCEPTIONS`.
#[cfg(open_mpi)]
fn throwing_action<F>(handle: MPI_Errhandler) -> Option<Action<F>> {
    // SAFETY: the name ends with a NUL. Open MPI 5 has no such symbol.
    let throwing = unsafe {
        libc::dlsym(
            libc::RTLD_DEFAULT,
            c"ompi_mpi_errors_throw_exceptions".as_ptr(),
        )
    };
    (!throwing.is_null() && throwing == handle.0.cast()).then_some(Action::Host)
}

/// The same on MPICH, whose C++ bindings throw by themselves when they get an error code.
#[cfg(not(open_mpi))]
fn throwing_action<F>(handle: MPI_Errhandler) -> Option<Action<F>> {
    (handle == constant!(W_ERRORS_THROW_EXCEPTIONS)).then_some(Action::Return)
}

/// The Fortran handle of an error handler.
///
/// # Safety
/// `handle` is valid.
pub unsafe fn to_fortran(handle: MPI_Errhandler) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { sys::RSMPI_Errhandler_c2f(handle) }
}

type CommFunction = unsafe extern "C" fn(*mut MPI_Comm, *mut c_int);

/// Makes an error handler for communicators.
fn create(function: CommFunction) -> MPI_Errhandler {
    type Variadic = unsafe extern "C" fn(*mut MPI_Comm, *mut c_int, ...);
    // SAFETY: stable Rust cannot define a variadic function. On Linux's ABIs its fixed arguments
    // are passed as for any other, and the rest may be ignored.
    unsafe {
        let function = std::mem::transmute::<CommFunction, Variadic>(function);
        output(|handle| sys::PMPI_Comm_create_errhandler(Some(function), handle))
    }
}

unsafe extern "C" fn ignore(_: *mut MPI_Comm, _: *mut c_int) {}
