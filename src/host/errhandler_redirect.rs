//! Sends the error of a failed request to its file's handler.
//!
//! The host raises a generalized request's error on `MPI_COMM_WORLD` or `MPI_COMM_SELF`, where the
//! default is to abort; the standard wants it raised on the file, where the default is to return.
//! So when a request fails, their handlers are replaced until the host has raised the error.

use std::cell::Cell;
use std::ffi::c_int;
use std::panic;
use std::sync::Mutex;

use super::grequest::Reporter;
use super::sys::{self, MPI_Comm, MPI_Errhandler};
use super::{Handle, constant, errhandler, expect_success, output};
use crate::lock;

struct ErrhandlerRedirect {
    /// The program's handlers.
    saved: [Handle<MPI_Errhandler>; 2],
    ours: Handle<MPI_Errhandler>,
    code: c_int,
    reporter: Reporter,
}

static CURRENT: Mutex<Option<ErrhandlerRedirect>> = Mutex::new(None);

thread_local! {
    /// The code that the host has raised in this thread's current wait or test.
    static RAISED: Cell<c_int> = const { Cell::new(sys::W_SUCCESS) };
}

/// What a wait or test should return, given what the host did return.
#[inline]
pub fn outcome(code: c_int) -> c_int {
    let raised = RAISED.replace(sys::W_SUCCESS);
    if code == sys::W_SUCCESS { raised } else { code }
}

fn communicators() -> [MPI_Comm; 2] {
    [constant!(RSMPI_COMM_WORLD), constant!(RSMPI_COMM_SELF)]
}

/// Arranges that `reporter` gets `code` when the host next raises it.
pub(super) fn divert(code: c_int, reporter: Reporter) {
    // With sessions alone, the host raises it on a handler that cannot be replaced.
    if !super::has_world() {
        return reporter(code);
    }
    let mut current = lock(&CURRENT);
    current.take().iter().for_each(ErrhandlerRedirect::undo);
    let ours = errhandler::create(raised);
    // SAFETY: the communicators are predefined.
    let saved = communicators().map(|comm| unsafe {
        let saved = output(|handler| sys::PMPI_Comm_get_errhandler(comm, handler));
        expect_success(sys::PMPI_Comm_set_errhandler(comm, ours));
        Handle(saved)
    });
    *current = Some(ErrhandlerRedirect {
        saved,
        ours: Handle(ours),
        code,
        reporter,
    });
}

impl ErrhandlerRedirect {
    /// Puts the program's handlers back, unless it has set others meanwhile.
    fn undo(&self) {
        // SAFETY: the communicators are predefined, and each reference of ours is freed once.
        unsafe {
            let free = |mut handler| expect_success(sys::PMPI_Errhandler_free(&mut handler));
            for (comm, saved) in communicators().into_iter().zip(self.saved) {
                let present = output(|handler| sys::PMPI_Comm_get_errhandler(comm, handler));
                if present == self.ours.0 {
                    expect_success(sys::PMPI_Comm_set_errhandler(comm, saved.0));
                }
                free(present);
                free(saved.0);
            }
            free(self.ours.0);
        }
    }

    /// MPICH wraps our code in one of its own, so compare classes.
    fn explains(&self, code: c_int) -> bool {
        // SAFETY: both are codes of the host's.
        let [theirs, ours]: [c_int; 2] = [code, self.code]
            .map(|code| unsafe { output(|class| sys::PMPI_Error_class(code, class)) });
        theirs == ours || theirs == sys::W_ERR_IN_STATUS
    }
}

unsafe extern "C" fn raised(comm: *mut MPI_Comm, code: *mut c_int) {
    // A panic here has already been printed, and the host's call goes on to return the error.
    let _ = panic::catch_unwind(|| {
        let Some(redirect) = lock(&CURRENT).take() else {
            return;
        };
        redirect.undo();
        // SAFETY: the host passes valid pointers.
        unsafe {
            if redirect.explains(*code) {
                (redirect.reporter)(redirect.code);
                // Set last, since the program's handler may itself wait for something.
                RAISED.set(*code);
            } else {
                sys::PMPI_Comm_call_errhandler(*comm, *code);
            }
        }
    });
}
