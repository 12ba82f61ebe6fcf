//! Our nonblocking accesses as the host's generalized requests (MPI 4.1, §13.2).
//!
//! A worker thread may not call the host, so it only queues its request as finished. The C
//! interface intercepts the host's wait and test calls, and passes the queue on from there. That
//! needs none of the hosts' private hooks, which the standard ABI lacks.
//!
//! To the host, every request succeeds: it would raise a failure on `MPI_COMM_WORLD`, which aborts
//! by default, where the standard wants it raised on the file. The C interface makes the host's
//! calls through [`watching`], and raises the failures itself.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::mem;
use std::sync::atomic::{
    AtomicBool, AtomicUsize, Ordering::Acquire, Ordering::Relaxed, Ordering::Release,
};
use std::sync::{Arc, Mutex, OnceLock};

use weftio_adio::Backoff;

use super::sys::{self, MPI_Request, MPI_Status};
use super::{Handle, constant, expect_success, output, status, without_panic};
use crate::pending::wait_until;
use crate::{Error, Pending, lock};

/// Gives an error to a file's handler, and returns the code that the handler leaves.
pub type Reporter = Arc<dyn Fn(&Error) -> c_int + Send + Sync>;

struct State {
    pending: Pending,
    reporter: Reporter,
    request: OnceLock<Handle<MPI_Request>>,
    /// The access had not yet succeeded when the request was made, so the request is in
    /// [`WATCHED`].
    is_watched: bool,
    completed: AtomicBool,
}

/// A failed request whose status the host has asked for.
pub struct FailedRequest(Arc<State>);

/// The requests whose accesses have ended, and that the host has not yet been told of.
static FINISHED: Mutex<Vec<(Handle<MPI_Request>, Arc<State>)>> = Mutex::new(Vec::new());
/// How many requests the host does not yet know to be complete.
static INCOMPLETE: AtomicUsize = AtomicUsize::new(0);
/// The requests that were running or had failed when made, by [`key_of`] their handles, until the
/// host frees them.
static WATCHED: Mutex<BTreeMap<usize, Arc<State>>> = Mutex::new(BTreeMap::new());
static WATCHED_COUNT: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The failures met in this thread's current wait or test, if it is in one.
    static MET: RefCell<Option<Vec<FailedRequest>>> = const { RefCell::new(None) };
}

/// A number for a request's handle, whether that is a pointer or not.
pub fn key_of(request: MPI_Request) -> usize {
    request.0 as usize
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
    let hosts_state = Arc::into_raw(Arc::clone(&state)).cast_mut().cast();
    // SAFETY: `hosts_state` is a counted reference to a `State`, as the callbacks expect, and only
    // `free` gives it up.
    let request = unsafe {
        output(|new| {
            sys::PMPI_Grequest_start(Some(query), Some(free), Some(cancel), hosts_state, new)
        })
    };
    let request = *state.request.get_or_init(|| Handle(request));
    if state.is_watched {
        lock(&WATCHED).insert(key_of(request.0), Arc::clone(&state));
        WATCHED_COUNT.fetch_add(1, Relaxed);
        INCOMPLETE.fetch_add(1, Relaxed);
        pending.when_done(move || lock(&FINISHED).push((request, state)));
        complete_finished();
    } else {
        // SAFETY: the request is new, and nothing else completes it.
        expect_success(unsafe { sys::PMPI_Grequest_complete(request.0) });
    }
    request.0
}

/// Whether a wait or test could meet a request of ours that is running or has failed. If not, it
/// can go straight to the host.
#[inline]
pub fn any_is_watched() -> bool {
    WATCHED_COUNT.load(Relaxed) > 0
}

/// Runs the host's wait or test `call`, and gives the failed requests that it looked at.
pub fn watching(call: impl FnOnce() -> c_int) -> (c_int, Vec<FailedRequest>) {
    // A thread that is ending has no list. Its failures are left for the close.
    let swap = |list| MET.try_with(|met| met.replace(list)).unwrap_or_default();
    let outer = swap(Some(Vec::new()));
    (call(), swap(outer).unwrap_or_default())
}

/// Completes the requests that have finished, and tells whether any other is still running.
pub fn any_is_running() -> bool {
    complete_finished();
    INCOMPLETE.load(Acquire) > 0
}

/// Our requests among those of a wait or test that the host does not yet know to be complete.
pub struct Incomplete {
    states: Vec<Arc<State>>,
    /// The call has no other request that could end a wait for any one.
    are_alone: bool,
}

impl Incomplete {
    /// Picks them from `requests`.
    pub fn among(requests: &[MPI_Request]) -> Self {
        let active = || {
            requests
                .iter()
                .filter(|&&request| request != constant!(REQUEST_NULL))
        };
        let watched = lock(&WATCHED);
        let own = active().filter_map(|&request| watched.get(&key_of(request)));
        let states: Vec<_> = own.filter(|state| !state.is_completed()).cloned().collect();
        Self {
            are_alone: states.len() == active().count(),
            states,
        }
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.states.is_empty()
    }

    /// Waits for all. Unlike the host's wait this naps, which leaves the core to the worker and to
    /// the file system's client.
    pub fn await_all(mut self) {
        wait_until(|| {
            complete_finished();
            while self.states.pop_if(|state| state.is_completed()).is_some() {}
            self.states.is_empty()
        });
    }

    /// One turn of a wait for any request of the call. Tells whether one of ours has completed;
    /// if there is no other, it waits for that.
    pub fn await_any(&self, backoff: &mut Backoff) -> bool {
        let any_completed = || {
            complete_finished();
            self.states.iter().any(|state| state.is_completed())
        };
        if self.are_alone {
            wait_until(any_completed);
            return true;
        }
        backoff.pause();
        any_completed()
    }
}

impl State {
    fn is_completed(&self) -> bool {
        self.completed.load(Acquire)
    }
}

impl FailedRequest {
    /// The handle that the request had before the host completed it.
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

/// Tells the host of the requests that have finished.
pub fn complete_finished() {
    let finished = mem::take(&mut *lock(&FINISHED));
    for (request, state) in &finished {
        // SAFETY: the host keeps a generalized request until this call, even one that was freed.
        expect_success(unsafe { sys::PMPI_Grequest_complete(request.0) });
        state.completed.store(true, Release);
        INCOMPLETE.fetch_sub(1, Release);
    }
}

unsafe extern "C" fn query(state: *mut c_void, status: *mut MPI_Status) -> c_int {
    let outcome = without_panic(|| {
        // SAFETY: the host holds a reference to the state until it calls `free`. This adds one.
        let state = unsafe {
            Arc::increment_strong_count(state.cast::<State>());
            Arc::from_raw(state.cast::<State>())
        };
        let transfer = state.pending.wait();
        // SAFETY: the host passes a status of its own, or `MPI_STATUS_IGNORE`.
        unsafe {
            status::set(status, transfer.bytes);
            if !status.is_null() && status != constant!(STATUS_IGNORE) {
                ((*status).MPI_SOURCE, (*status).MPI_TAG) = (sys::W_ANY_SOURCE, sys::W_ANY_TAG);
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
    });
    outcome.err().unwrap_or(sys::W_SUCCESS)
}

unsafe extern "C" fn free(state: *mut c_void) -> c_int {
    let outcome = without_panic(|| {
        // SAFETY: this takes back the reference given away in `start`.
        let state = unsafe { Arc::from_raw(state.cast::<State>()) };
        if let Some(request) = state.request.get().filter(|_| state.is_watched) {
            lock(&WATCHED).remove(&key_of(request.0));
            WATCHED_COUNT.fetch_sub(1, Relaxed);
        }
    });
    outcome.err().unwrap_or(sys::W_SUCCESS)
}

/// A transfer is never cancelled; it completes, and its status says so.
unsafe extern "C" fn cancel(_state: *mut c_void, _complete: c_int) -> c_int {
    sys::W_SUCCESS
}
