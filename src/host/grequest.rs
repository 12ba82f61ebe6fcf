//! Our nonblocking accesses as the host's generalized requests (MPI 4.1, §13.2).
//!
//! A worker thread may not call the host, so it only queues its request as finished. The host
//! calls [`complete_finished`] from its own wait and test loops, on a thread that is allowed to.
//!
//! To the host, every request succeeds: it would raise a failure on `MPI_COMM_WORLD`, which aborts
//! by default, where the standard wants it raised on the file. The C interface passes the wait and
//! test calls on to the host through [`watching`], and raises the failures itself.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::sync::atomic::{
    AtomicBool, AtomicUsize, Ordering::Acquire, Ordering::Relaxed, Ordering::Release,
};
use std::sync::{Arc, Mutex, OnceLock};
use std::{mem, panic, thread};

use super::sys::{self, MPI_Request, MPI_Status};
use super::{Handle, constant, expect_success, status};
use crate::pending::wait_until;
use crate::{Error, Pending, lock};

/// Gives an error to a file's handler, and returns the code that the handler leaves.
pub type Reporter = Arc<dyn Fn(&Error) -> c_int + Send + Sync>;

struct State {
    pending: Pending,
    reporter: Reporter,
    request: OnceLock<Handle<MPI_Request>>,
    /// It had not yet succeeded when it was made, and so is in [`WATCHED`].
    is_watched: bool,
    completed: AtomicBool,
}

/// A failed request whose status the host has asked for.
pub struct FailedRequest(Arc<State>);

static FINISHED: Mutex<Vec<(Handle<MPI_Request>, Arc<State>)>> = Mutex::new(Vec::new());
/// Requests that the host does not yet know to be complete.
static INCOMPLETE: AtomicUsize = AtomicUsize::new(0);
/// The requests that may fail or have, by [`key_of`] their handles, until the host frees them.
static WATCHED: Mutex<BTreeMap<usize, Pending>> = Mutex::new(BTreeMap::new());
static WATCHED_COUNT: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The failures met in this thread's current wait or test, if it is in one.
    static MET: RefCell<Option<Vec<FailedRequest>>> = const { RefCell::new(None) };
}

/// A number for a request's handle, whether that is a pointer or not.
pub fn key_of(request: MPI_Request) -> usize {
    #[cfg(open_mpi)]
    return request.0.addr();
    #[cfg(not(open_mpi))]
    return request.0.cast_unsigned() as usize;
}

/// Makes a request that completes with `pending`. If that fails, `reporter` is told in the wait.
pub fn start(pending: Pending, reporter: Reporter) -> MPI_Request {
    let state = Arc::new(State {
        is_watched: pending.result().is_none_or(|result| result.error.is_some()),
        pending: pending.clone(),
        reporter,
        request: OnceLock::new(),
        completed: AtomicBool::new(false),
    });
    let request = polling::start(Arc::into_raw(Arc::clone(&state)).cast_mut().cast());
    let request = *state.request.get_or_init(|| Handle(request));
    if state.is_watched {
        lock(&WATCHED).insert(key_of(request.0), pending.clone());
        WATCHED_COUNT.fetch_add(1, Relaxed);
    }
    INCOMPLETE.fetch_add(1, Relaxed);
    if !polling::is_available() {
        pending.wait();
    }
    pending.when_done(move || lock(&FINISHED).push((request, state)));
    complete_finished();
    request.0
}

/// Whether a wait or test could meet a failure of ours. If not, it needs no [`watching`].
#[inline]
pub fn any_may_fail() -> bool {
    WATCHED_COUNT.load(Relaxed) > 0
}

/// Runs the host's wait or test `call`, and gives the failed requests that it looked at.
pub fn watching(call: impl FnOnce() -> c_int) -> (c_int, Vec<FailedRequest>) {
    // A thread that is ending has no list. Its failures are left for the close.
    let swap = |list| MET.try_with(|met| met.replace(list)).unwrap_or_default();
    let outer = swap(Some(Vec::new()));
    (call(), swap(outer).unwrap_or_default())
}

/// Waits for `requests` if all are ours. Unlike the host's wait this naps, which leaves the core to
/// the worker and to the file system's client.
pub fn await_own(requests: &[MPI_Request]) {
    let active = requests
        .iter()
        .filter(|&&request| request != constant!(RSMPI_REQUEST_NULL));
    let watched = lock(&WATCHED);
    let own: Option<Vec<_>> = active
        .map(|&request| watched.get(&key_of(request)).cloned())
        .collect();
    drop(watched);
    let mut left = own.unwrap_or_default();
    wait_until(|| {
        while left.pop_if(|pending| pending.is_done()).is_some() {}
        left.is_empty()
    });
}

impl FailedRequest {
    /// The handle that it had.
    pub fn request(&self) -> Option<MPI_Request> {
        self.0.request.get().map(|request| request.0)
    }

    /// Gives the error to the file's handler, unless a sync or a close has reported it already.
    /// Returns the code for the program.
    pub fn raise(&self) -> c_int {
        let State {
            pending, reporter, ..
        } = &*self.0;
        match pending.result().and_then(|result| result.error.as_ref()) {
            Some(error) if pending.claim_report() => reporter(error),
            _ => sys::W_SUCCESS,
        }
    }
}

/// Tells the host of the requests that have finished, and returns how many there were.
pub fn complete_finished() -> usize {
    let finished = mem::take(&mut *lock(&FINISHED));
    for (request, state) in &finished {
        // SAFETY: the host keeps a generalized request until this call, even one that was freed.
        expect_success(unsafe { sys::PMPI_Grequest_complete(request.0) });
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
        // SAFETY: the host holds a reference to the state until it calls `free`. This adds one.
        let state = unsafe {
            Arc::increment_strong_count(state.cast::<State>());
            Arc::from_raw(state.cast::<State>())
        };
        let transfer = state.pending.wait();
        // SAFETY: the host passes a status of its own, or `MPI_STATUS_IGNORE`.
        unsafe {
            status::set(status, transfer.bytes);
            if !status.is_null() && status != constant!(RSMPI_STATUS_IGNORE) {
                ((*status).MPI_SOURCE, (*status).MPI_TAG) =
                    (constant!(RSMPI_ANY_SOURCE), constant!(RSMPI_ANY_TAG));
                (*status).MPI_ERROR = sys::W_SUCCESS;
            }
        }
        if transfer.error.is_some() {
            // Outside `watching`, the failure is left for the next sync or close.
            let _ = MET.try_with(|met| {
                met.borrow_mut()
                    .as_mut()
                    .map(|met| met.push(FailedRequest(state)))
            });
        }
        sys::W_SUCCESS
    })
}

unsafe extern "C" fn free(state: *mut c_void) -> c_int {
    guarded(|| {
        // SAFETY: this takes back the reference given away in `start`.
        let state = unsafe { Arc::from_raw(state.cast::<State>()) };
        if let Some(request) = state.request.get().filter(|_| state.is_watched) {
            lock(&WATCHED).remove(&key_of(request.0));
            WATCHED_COUNT.fetch_sub(1, Relaxed);
        }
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
