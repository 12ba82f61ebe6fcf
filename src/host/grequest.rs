//! Our nonblocking accesses as the host's generalized requests (MPI 4.1, §13.2).
//!
//! A worker thread may not call the host, so it only queues its request as finished. The host
//! calls [`complete_finished`] from its own wait and test loops, on a thread that is allowed to.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{
    AtomicBool, AtomicUsize, Ordering::Acquire, Ordering::Relaxed, Ordering::Release,
};
use std::sync::{Arc, Mutex};
use std::{mem, panic, thread};

use super::sys::{self, MPI_Request, MPI_Status};
use super::{Handle, codes, constant, errhandler_redirect, expect_success, status};
use crate::{Pending, lock};

/// Reports an error code to a file's handler.
pub type Reporter = Arc<dyn Fn(c_int) + Send + Sync>;

struct State {
    pending: Pending,
    reporter: Reporter,
    completed: AtomicBool,
}

static FINISHED: Mutex<Vec<(Handle<MPI_Request>, Arc<State>)>> = Mutex::new(Vec::new());
/// Requests that the host does not yet know to be complete.
static INCOMPLETE: AtomicUsize = AtomicUsize::new(0);

/// Makes a request that completes with `pending`. If that fails, `reporter` is told in the wait.
pub fn start(pending: Pending, reporter: Reporter) -> MPI_Request {
    let state = Arc::new(State {
        pending: pending.clone(),
        reporter,
        completed: AtomicBool::new(false),
    });
    let request = Handle(polling::start(
        Arc::into_raw(Arc::clone(&state)).cast_mut().cast(),
    ));
    INCOMPLETE.fetch_add(1, Relaxed);
    if !polling::is_available() {
        pending.wait();
    }
    pending.when_done(move || lock(&FINISHED).push((request, state)));
    complete_finished();
    request.0
}

/// Tells the host of the requests that have finished, and returns how many there were.
pub fn complete_finished() -> usize {
    let finished = mem::take(&mut *lock(&FINISHED));
    for (request, state) in &finished {
        // SAFETY: the host keeps a generalized request until this call, even one that was freed.
        // It fails only by passing on an error of ours for a freed request, which close reports.
        unsafe { sys::PMPI_Grequest_complete(request.0) };
        state.completed.store(true, Release);
        INCOMPLETE.fetch_sub(1, Relaxed);
    }
    finished.len()
}

/// One turn of a wait loop; tells whether a request completed. The worker may share this core,
/// so an idle turn yields it.
pub fn poll() -> bool {
    let idle = INCOMPLETE.load(Acquire) == 0;
    let progressed = !idle && complete_finished() > 0;
    if !idle && !progressed {
        thread::yield_now();
    }
    progressed
}

fn guarded(callback: impl FnOnce() -> c_int) -> c_int {
    panic::catch_unwind(panic::AssertUnwindSafe(callback)).unwrap_or(sys::W_ERR_INTERN)
}

unsafe extern "C" fn query(state: *mut c_void, status: *mut MPI_Status) -> c_int {
    guarded(|| {
        // SAFETY: the host holds a reference to the state until it calls `free`.
        let state = unsafe { &*state.cast::<State>() };
        let transfer = state.pending.wait();
        let code = transfer
            .error
            .as_ref()
            .map_or(sys::W_SUCCESS, codes::code_of);
        // SAFETY: the host passes a status of its own, or `MPI_STATUS_IGNORE`.
        unsafe {
            status::set(status, transfer.bytes);
            if !status.is_null() && status != constant!(RSMPI_STATUS_IGNORE) {
                ((*status).MPI_SOURCE, (*status).MPI_TAG) =
                    (constant!(RSMPI_ANY_SOURCE), constant!(RSMPI_ANY_TAG));
                (*status).MPI_ERROR = code;
            }
        }
        if code != sys::W_SUCCESS {
            errhandler_redirect::divert(code, Arc::clone(&state.reporter));
        }
        code
    })
}

unsafe extern "C" fn free(state: *mut c_void) -> c_int {
    guarded(|| {
        // SAFETY: this takes back the reference given away in `start`.
        drop(unsafe { Arc::from_raw(state.cast::<State>()) });
        sys::W_SUCCESS
    })
}

/// A transfer is never cancelled; it completes, and its status says so.
unsafe extern "C" fn cancel(_state: *mut c_void, _complete: c_int) -> c_int {
    sys::W_SUCCESS
}

/// Open MPI runs registered callbacks in every call that makes progress.
#[cfg(open_mpi)]
mod polling {
    use std::sync::LazyLock;

    use super::*;

    type Register = unsafe extern "C" fn(unsafe extern "C" fn() -> c_int) -> c_int;

    pub fn is_available() -> bool {
        // Looked up at run time, because `mpicc` does not link its library.
        // SAFETY: the symbol has this type in Open MPI 4 and 5.
        static REGISTERED: LazyLock<bool> = LazyLock::new(|| unsafe {
            let symbol = libc::dlsym(libc::RTLD_DEFAULT, c"opal_progress_register".as_ptr());
            mem::transmute::<*mut c_void, Option<Register>>(symbol)
                .is_some_and(|register| register(progress) == 0)
        });
        *REGISTERED
    }

    unsafe extern "C" fn progress() -> c_int {
        panic::catch_unwind(poll).unwrap_or(false).into()
    }

    pub fn start(state: *mut c_void) -> MPI_Request {
        let mut request = constant!(RSMPI_REQUEST_NULL);
        // SAFETY: the callbacks take `state` for what it is.
        expect_success(unsafe {
            sys::PMPI_Grequest_start(Some(query), Some(free), Some(cancel), state, &mut request)
        });
        request
    }
}

/// MPICH calls a request's own callbacks while it is tested or waited for.
#[cfg(not(open_mpi))]
mod polling {
    use super::*;

    pub fn is_available() -> bool {
        true
    }

    /// MPICH advances nothing else meanwhile, and a peer may be waiting for one of our messages.
    fn turn() {
        if !poll() {
            crate::host::make_progress();
        }
    }

    unsafe extern "C" fn test(_state: *mut c_void, _status: *mut MPI_Status) -> c_int {
        guarded(|| {
            turn();
            sys::W_SUCCESS
        })
    }

    unsafe extern "C" fn wait(
        count: c_int,
        states: *mut *mut c_void,
        _timeout: f64,
        _status: *mut MPI_Status,
    ) -> c_int {
        guarded(|| {
            for index in 0..count.cast_unsigned() as usize {
                // SAFETY: the host passes the states of `count` live requests.
                let state = unsafe { &*(*states.add(index)).cast::<State>() };
                while !state.completed.load(Acquire) {
                    turn();
                }
            }
            sys::W_SUCCESS
        })
    }

    pub fn start(state: *mut c_void) -> MPI_Request {
        let mut request = constant!(RSMPI_REQUEST_NULL);
        // SAFETY: the callbacks take `state` for what it is.
        expect_success(unsafe {
            sys::PMPIX_Grequest_start(
                Some(query),
                Some(free),
                Some(cancel),
                Some(test),
                Some(wait),
                state,
                &mut request,
            )
        });
        request
    }
}
