//! File error handlers (MPI 4.1, §9.3.3 and §14.7).
//!
//! Each open file has a [`HandlerSlot`], which starts as a copy of the one for `MPI_FILE_NULL`.
//! `boundary.rs` invokes it. `MPI_Error_string` is intercepted here too, so that a code's text can
//! name the file and the cause.

use std::ffi::{c_char, c_int};
use std::panic;
use std::sync::{Arc, LazyLock, Mutex};

use weftio::host::errhandler::{Action, Errhandler, Errhandlers};
use weftio::host::handles::null_file;
use weftio::host::sys::{self, MPI_Errhandler, MPI_File};
use weftio::host::{check_running, codes};
use weftio::{Error, ErrorClass, Result, lock};

use super::arguments::{bad_argument, out};
use super::{fatal, handles};

pub type CFunction = unsafe extern "C-unwind" fn(*mut MPI_File, *mut c_int, ...);
pub type FortranFunction = unsafe extern "C" fn(*mut c_int, *mut c_int);

type StateFunction = unsafe extern "C" fn(MPI_File, c_int, *mut std::ffi::c_void);

/// A function of the program's that handles errors.
#[derive(Clone, Copy)]
pub enum Function {
    C(CFunction),
    Fortran(FortranFunction),
    /// MPICH's form with extra state, which its Fortran bindings use from version 5.
    WithState(StateFunction, weftio::host::Handle<*mut std::ffi::c_void>),
}

static ERRHANDLERS: Errhandlers<Function> = Errhandlers::new();

/// The handler of one file, or of `MPI_FILE_NULL`. `None` is `MPI_ERRORS_RETURN`.
#[derive(Default)]
pub struct HandlerSlot(Mutex<Option<Arc<Errhandler<Function>>>>);

impl HandlerSlot {
    /// The slot of `MPI_FILE_NULL`.
    pub fn default_one() -> Arc<Self> {
        static DEFAULT: LazyLock<Arc<HandlerSlot>> = LazyLock::new(Arc::default);
        Arc::clone(&DEFAULT)
    }

    /// A slot for a new file.
    pub fn inherited() -> Arc<Self> {
        Arc::new(Self(Mutex::new(Self::default_one().get())))
    }

    fn get(&self) -> Option<Arc<Errhandler<Function>>> {
        lock(&self.0).clone()
    }

    /// Handles an error that arose in `operation`, and returns the code that the handler leaves.
    pub fn invoke(&self, operation: &str, mut handle: MPI_File, mut code: c_int) -> c_int {
        let Some(handler) = self.get() else {
            return code;
        };
        match handler.action {
            Action::Return => {}
            Action::Abort => fatal::end_job(operation, code),
            Action::Host => handler.call_hosts(code),
            // SAFETY: the program registered the function for this use.
            Action::Call(Function::WithState(function, state)) => unsafe {
                function(handle, code, state.0)
            },
            // SAFETY: the program registered the function for this use.
            Action::Call(Function::C(function)) => unsafe { function(&mut handle, &mut code) },
            // SAFETY: the program registered the function for this use.
            Action::Call(Function::Fortran(function)) => unsafe {
                function(&mut handles::to_number(handle), &mut code)
            },
        }
        code
    }
}

pub fn create(function: Option<Function>) -> Result<MPI_Errhandler> {
    check_running()?;
    Ok(ERRHANDLERS.create(function.ok_or_else(|| bad_argument("the function is a null pointer"))?))
}

export! {
    fn MPI_File_create_errhandler(function: Option<CFunction>, handler: *mut MPI_Errhandler)
        on null_file() => |_| {
        out(handler)?.write(create(function.map(Function::C))?);
        Ok(())
    };

    fn MPIX_File_create_errhandler_x(
        function: Option<StateFunction>,
        destructor: Option<unsafe extern "C" fn(*mut std::ffi::c_void)>,
        state: *mut std::ffi::c_void, handler: *mut MPI_Errhandler,
    ) on null_file() => |_| {
        check_running()?;
        let function = function.ok_or_else(|| bad_argument("the function is a null pointer"))?;
        if !sys::has(c"PMPIX_Comm_create_errhandler_x") {
            let reason = "the host MPI has no error handlers with state";
            return Err(Error::new(ErrorClass::UnsupportedOperation, reason));
        }
        let function = Function::WithState(function, weftio::host::Handle(state));
        out(handler)?.write(ERRHANDLERS.create_with_state(function, destructor, state));
        Ok(())
    };

    fn MPI_File_set_errhandler(fh: MPI_File, handler: MPI_Errhandler) on fh => |call| {
        check_running()?;
        let slot = call.handler()?;
        *lock(&slot.0) = Some(ERRHANDLERS.retain(handler)?);
        Ok(())
    };

    fn MPI_File_get_errhandler(fh: MPI_File, handler: *mut MPI_Errhandler) on fh => |call| {
        check_running()?;
        let slot = call.handler()?;
        out(handler)?.write(Errhandler::hand_out(slot.get().as_deref())?);
        Ok(())
    };

    fn MPI_File_call_errhandler(fh: MPI_File, code: c_int) on fh => |call| {
        call.handler()?;
        call.afterwards_invoke_handler(code);
        Ok(())
    };
}

pass_on! {
    MPI_Error_string(code: c_int, text: *mut c_char, len: *mut c_int)
        => |next| describe(code, text, len, next(code, text, len));
}

/// Replaces the host's description of `code`, given with the `outcome`, by the message of our
/// latest error with that code.
///
/// # Safety
/// If `outcome` is success, `text` has room for `MPI_MAX_ERROR_STRING` bytes and `len` is writable.
unsafe fn describe(code: c_int, text: *mut c_char, len: *mut c_int, outcome: c_int) -> c_int {
    if let (sys::W_SUCCESS, Ok(Some(message))) =
        (outcome, panic::catch_unwind(|| codes::message_for(code)))
    {
        // SAFETY: the host has succeeded, so `text` has room for `MPI_MAX_ERROR_STRING` bytes and
        // `len` is writable. `message_for` gives no longer message.
        unsafe {
            text.copy_from_nonoverlapping(message.as_ptr(), message.count_bytes() + 1);
            *len = message.count_bytes().try_into().unwrap_or(0);
        }
    }
    outcome
}

#[unsafe(no_mangle)]
extern "C" fn weftio_err_timedout() -> c_int {
    codes::timed_out()[0]
}
