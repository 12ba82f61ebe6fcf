//! The outcome of an access, now or later.
//!
//! A nonblocking call returns a [`Pending`], which the thread that runs the access finishes. A Rust
//! `Request` and the host's generalized request both wrap one. A failure is *reported* once: by the
//! wait, or else by the next sync or close.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use weftio_adio::Backoff;

use crate::error::{Error, Result};
use crate::{host, lock};

/// How an access ended.
#[derive(Debug, Clone, Default)]
pub struct AccessResult {
    /// The bytes of memory moved, which may be some even after an error.
    pub bytes: u64,
    /// What went wrong.
    pub error: Option<Error>,
}

impl AccessResult {
    /// The bytes moved, unless there was an error.
    pub fn into_result(self) -> Result<u64> {
        self.error.map_or(Ok(self.bytes), Err)
    }
}

impl From<Error> for AccessResult {
    fn from(error: Error) -> Self {
        Self {
            bytes: 0,
            error: Some(error),
        }
    }
}

/// An access that may still be running.
#[derive(Clone, Default)]
pub struct Pending(Arc<Completion>);

/// Tells whether anything still holds a [`Pending`], such as a request that is not yet freed.
#[derive(Default)]
pub(crate) struct WeakPending(Weak<Completion>);

impl WeakPending {
    pub fn is_held(&self) -> bool {
        self.0.strong_count() > 0
    }
}

#[derive(Default)]
struct Completion {
    transfer: OnceLock<AccessResult>,
    reported: AtomicBool,
    when_done: Mutex<Option<Box<dyn FnOnce() + Send>>>,
}

impl Pending {
    /// Whether the access has ended.
    pub fn is_done(&self) -> bool {
        self.0.transfer.get().is_some()
    }

    /// How the access has ended, if it has.
    pub(crate) fn result(&self) -> Option<&AccessResult> {
        self.0.transfer.get()
    }

    /// Waits for the end.
    pub fn wait(&self) -> &AccessResult {
        wait_until(|| self.is_done());
        self.0.transfer.wait()
    }

    /// Runs `action` at the end, on the thread that gets there; at once, if it has ended.
    pub(crate) fn when_done(&self, action: impl FnOnce() + Send + 'static) {
        let mut slot = lock(&self.0.when_done);
        if self.is_done() {
            action()
        } else {
            *slot = Some(Box::new(action))
        }
    }

    pub(crate) fn downgrade(&self) -> WeakPending {
        WeakPending(Arc::downgrade(&self.0))
    }

    pub(crate) fn finish(&self, transfer: AccessResult) {
        let mut slot = lock(&self.0.when_done);
        self.0.transfer.get_or_init(|| transfer);
        slot.take().into_iter().for_each(|action| action());
    }

    /// Whether the program has been told how it ended.
    pub(crate) fn was_reported(&self) -> bool {
        self.0.reported.load(Relaxed)
    }

    /// Makes the caller the one who tells the program of its failure, unless another has.
    pub(crate) fn claim_report(&self) -> bool {
        !self.0.reported.swap(true, Relaxed)
    }
}

/// Waits on a thread that may call MPI. The host keeps making progress, since a collective
/// access may wait for a rank that is itself waiting for one of the program's messages.
pub(crate) fn wait_until(mut done: impl FnMut() -> bool) {
    let mut backoff = Backoff::default();
    while !done() {
        if host::is_running() {
            host::make_progress();
        }
        backoff.pause();
    }
}
