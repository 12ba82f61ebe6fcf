//! The parts of an open file that background threads share.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::sync::{Mutex, RwLock};

use weftio_adio::Striping;
use weftio_collective::plan::FsInfo;

use super::Role;
use super::deferred_open::DeferredOpen;
use super::request_batch::QueuedRequest;
use crate::error::Error;
use crate::report::IoStats;
use crate::{Pending, lock};

pub(super) struct SharedState {
    /// The name given at open.
    pub name: OsString,
    pub role: Role,
    pub fs: FsInfo,
    pub striping: Striping,
    pub file: DeferredOpen,
    /// Atomic independent accesses hold this for reading, so that a collective one can keep other
    /// threads out without a range lock.
    pub gate: RwLock<()>,
    /// `None` unless a report is wanted.
    pub stats: Option<IoStats>,
    /// Independent nonblocking accesses that wait for the worker.
    pub queued: Mutex<VecDeque<QueuedRequest>>,
    /// Failed nonblocking accesses, for the next sync or close to report.
    pub deferred: Mutex<Vec<Deferred>>,
}

/// The error of a nonblocking access.
pub(super) struct Deferred {
    pub error: Error,
    /// The access, if only this rank need hear of the error. Once that is waited for, it has.
    pub unless_seen: Option<Pending>,
}

impl SharedState {
    /// The first error that the program has not been told of.
    pub fn take_deferred(&self) -> Result<(), Error> {
        let untold =
            |deferred: &Deferred| !deferred.unless_seen.as_ref().is_some_and(Pending::was_seen);
        lock(&self.deferred)
            .drain(..)
            .find(untold)
            .map_or(Ok(()), |deferred| Err(deferred.error))
    }
}
