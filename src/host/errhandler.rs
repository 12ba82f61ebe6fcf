//! File error handlers (MPI 4.1, §9.3.3), for the C interface.
//!
//! The host owns every `MPI_Errhandler` and counts references to it, but would call its own file
//! code to attach one. So a file's handler is a communicator's handler that is never invoked, and
//! we keep the program's function beside it.

use std::ffi::c_int;
use std::sync::{Arc, Mutex, Weak};

use super::comm::{OwnedComm, quiet_comm};
use super::sys::{self, MPI_Comm, MPI_Errhandler};
use super::{Handle, abi, constant, expect_success, output};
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
    /// A communicator that has the handler set. MPI offers no other way to hold a reference to a
    /// handler, or to hand out a new one.
    holder: OwnedComm,
}

impl<F> Errhandler<F> {
    /// A new reference to `handler`, or to `MPI_ERRORS_RETURN`, for the caller to free.
    pub fn hand_out(handler: Option<&Self>) -> Result<MPI_Errhandler> {
        let holder = handler.map_or_else(quiet_comm, |handler| Ok(handler.holder.raw()))?;
        // SAFETY: `holder` lives as long as the borrowed handler, or else for ever.
        Ok(unsafe { output(|handle| sys::PMPI_Comm_get_errhandler(holder, handle)) })
    }

    /// Carries out [`Action::Host`]. A C++ exception may come of it.
    pub fn call_hosts(&self, code: c_int) {
        // SAFETY: `holder` is a valid communicator until `self` is dropped.
        unsafe { sys::PMPI_Comm_call_errhandler(self.holder.raw(), code) };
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
    /// An empty list.
    #[expect(clippy::new_without_default, reason = "it is only ever a static")]
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    /// Makes a handler that calls `function`.
    pub fn create(&self, function: F) -> MPI_Errhandler {
        self.record(create(ignore), function)
    }

    /// As [`create`](Self::create). The host calls `destructor` on `state` when it frees the
    /// handler.
    ///
    /// # Safety
    /// That call is valid, and the host has `MPIX_Comm_create_errhandler_x`.
    pub unsafe fn create_with_state(
        &self,
        function: F,
        destructor: Option<unsafe extern "C" fn(*mut std::ffi::c_void)>,
        state: *mut std::ffi::c_void,
    ) -> MPI_Errhandler {
        unsafe extern "C" fn ignore(_: MPI_Comm, _: c_int, _: *mut std::ffi::c_void) {}
        // SAFETY: the caller has checked that the host has this function, and vouches for the call
        // of `destructor` on `state`.
        let handle = unsafe {
            output(|handle| sys::PMPIX_Comm_create_errhandler_x(ignore, destructor, state, handle))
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
    // A handler that the host lacks is 0.
    if handle.0 as usize == 0 {
        None
    } else if handle == constant!(ERRORS_RETURN) {
        Some(Action::Return)
    } else if [constant!(ERRORS_ARE_FATAL), constant!(ERRORS_ABORT)].contains(&handle) {
        Some(Action::Abort)
    } else if handle != constant!(ERRORS_THROW_EXCEPTIONS) {
        None
    } else if abi::THROWS_IN_HANDLER {
        Some(Action::Host)
    } else {
        Some(Action::Return)
    }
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
