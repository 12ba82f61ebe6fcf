//! Failures that a later sync or close may have to report.
//!
//! Two kinds of failure can go unheard: that of a nonblocking request which the program never waits
//! for, and an *untold* one, which befell a rank in a collective call whose ranks did not all meet.
//! Accesses note them here, and sync and close collect them.

use std::sync::Mutex;

use weftio_collective::Comm;

use crate::error::{Error, Result};
use crate::{Pending, lock};

#[derive(Default)]
pub(super) struct DeferredErrors(Mutex<Entries>);

#[derive(Default)]
struct Entries {
    /// Failed requests, some of which the program has been told of since.
    requests: Vec<Pending>,
    /// The length of `requests` when the reported ones were last removed from it.
    unreported: usize,
    /// The first failure of a collective call that other ranks may not have heard of.
    untold: Option<Error>,
}

impl DeferredErrors {
    /// Notes a request that is about to end with an error.
    pub fn add_request(&self, pending: &Pending) {
        let mut entries = lock(&self.0);
        // Looking only when the list has doubled keeps the cost of a failure constant.
        if entries.requests.len() >= 2 * entries.unreported {
            entries.requests.retain(|request| !request.was_reported());
            entries.unreported = entries.requests.len();
        }
        entries.requests.push(pending.clone());
    }

    /// Notes the failure of a collective call in which the ranks did not all meet.
    pub fn add_untold(&self, error: &Error) {
        lock(&self.0).untold.get_or_insert_with(|| error.clone());
    }

    /// The error of the first request that the program has not been told of. It stands for any
    /// others that are never waited for. All requests have ended.
    pub fn take_request(&self) -> Result<()> {
        let mut entries = lock(&self.0);
        entries.unreported = 0;
        let first = entries.requests.drain(..).find(Pending::claim_report);
        first
            .and_then(|request| request.result()?.error.clone())
            .map_or(Ok(()), Err)
    }

    /// Takes the failure that other ranks may not have heard of.
    pub fn take_untold(&self) -> Untold {
        Untold(lock(&self.0).untold.take())
    }
}

/// One rank's part in telling all ranks of earlier failures.
pub(super) struct Untold(Option<Error>);

impl Untold {
    /// Two flags to reduce by maximum: this rank has a failure, and this rank has none.
    pub fn words(&self) -> [u64; 2] {
        [self.0.is_some(), self.0.is_none()].map(u64::from)
    }

    /// Fails on all ranks if some have had a failure and others have not. Collective.
    pub fn tell(self, comm: &mut Comm, greatest: [u64; 2]) -> Result<()> {
        if greatest == [1, 1] {
            comm.agree_on_error(self.0.map_or(Ok(()), Err))
        } else {
            Ok(())
        }
    }
}
