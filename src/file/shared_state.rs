//! The parts of an open file that background threads share.
//!
//! A nonblocking access holds a reference to [`SharedState`] while it runs on a worker. Nothing in
//! it calls MPI.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::sync::{Mutex, RwLock};

use weftio_adio::Striping;
use weftio_collective::plan::FsInfo;

use super::Role;
use super::deferred_errors::DeferredErrors;
use super::deferred_open::DeferredOpen;
use super::request_batch::{QueuedRequest, Streak};
use crate::report::{IoStats, Slip};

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
    pub streak: Mutex<Streak>,
    pub deferred: DeferredErrors,
}

impl SharedState {
    /// Has the report name `slip`.
    pub fn note(&self, slip: Slip) {
        self.stats.iter().for_each(|stats| stats.note_slip(slip));
    }
}
