//! Nonblocking accesses (MPI 4.1, §14.4.1).
//!
//! They run on worker threads that never call MPI, and so proceed whatever the program does and
//! whatever its thread level. A collective one is therefore run by each node on its own, through
//! shared memory: it needs no rank to be inside MPI, and cannot deadlock with the program's messages.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex};

use weftio_collective::Comm;

use super::request_batch::RequestBatch;
use super::shared_state::Deferred;
use super::task::{Participants, Task};
use super::{Access, File, FileInner, Position, SharedState};
use crate::error::{Error, ErrorClass, Result};
use crate::worker::{Work, Worker};
use crate::{AccessResult, Buffer, Datarep, Direction, Pending, lock};

/// A transfer this small to the page cache is over before a worker could wake.
const SMALL_TRANSFER: u64 = 16 << 10;

/// Where a nonblocking access runs.
enum RunOn {
    /// On this thread, before the call returns.
    Here,
    /// The same, but with all ranks, because some have no file to access.
    HereTogether,
    IndependentWorker,
    /// With this node's ranks.
    CollectiveWorker(Arc<Mutex<Comm>>),
}

impl File {
    /// Starts an access. A rank whose arguments are bad passes its error as the buffer, and still
    /// takes part. The buffer stays in use until the access is done.
    #[doc(hidden)]
    pub fn start_raw(
        &self,
        access: Access,
        direction: Direction,
        buffer: Result<Buffer<'static>>,
    ) -> Result<Pending> {
        let open = self.inner();
        if access == Access::collective(Position::Shared) {
            return open.named(Err(Error::new(
                ErrorClass::UnsupportedOperation,
                "an ordered access cannot be nonblocking",
            )));
        }
        let ((task, refusal), pending) = (
            open.prepare(access, direction, buffer, None),
            Pending::default(),
        );
        // Only then does every rank hear of a failure at once.
        let spans_all = open.config().tuning.hints.nodes == 1;
        match open.run_on(&task) {
            RunOn::Here => complete(task, &open.shared, Participants::Alone, false, &pending),
            RunOn::HereTogether => complete(
                task,
                &open.shared,
                Participants::All(&mut open.cached_comm().comm, open.has_pending_requests()),
                true,
                &pending,
            ),
            RunOn::IndependentWorker => {
                let shared = Arc::clone(&open.shared);
                lock(&shared.queued).push_back((task, pending.clone()));
                submit(
                    &open.independent_worker,
                    Box::new(move || complete_queued(&shared)),
                );
            }
            RunOn::CollectiveWorker(comm) => {
                let (shared, pending) = (Arc::clone(&open.shared), pending.clone());
                let job = move || {
                    complete(
                        task,
                        &shared,
                        Participants::Node(&mut lock(&comm)),
                        spans_all,
                        &pending,
                    )
                };
                submit(&open.collective_worker, Box::new(job));
            }
        }
        open.named(refusal.map(|()| pending))
    }
}

impl FileInner {
    /// For a collective access, this depends only on what all ranks share.
    fn run_on(&self, task: &Task<'_>) -> RunOn {
        let (config, shared) = (&task.config, &self.shared);
        // The program's conversion functions may call MPI.
        let threaded =
            config.tuning.hints.concurrency && !matches!(config.view.datarep, Datarep::User(..));
        let node_comm = self
            .node_comm
            .clone()
            .filter(|_| threaded && task.access.collective);
        if task.access.collective && shared.role.sole_opener.is_some() {
            let feasible = node_comm.filter(|_| config.tuning.hints.nodes == 1 && !config.atomic);
            return feasible.map_or(RunOn::HereTogether, RunOn::CollectiveWorker);
        }
        let quick = || {
            task.len() <= SMALL_TRANSFER
                && !config.atomic
                && !shared.fs.slow_calls
                && lock(&self.independent_worker).backlog().is_empty()
        };
        match node_comm {
            Some(comm) => RunOn::CollectiveWorker(comm),
            None if !threaded || quick() => RunOn::Here,
            None => RunOn::IndependentWorker,
        }
    }
}

/// Gives `job` to `worker`, or runs it here if there is no thread to be had.
fn submit(worker: &Mutex<Worker>, job: Work) {
    let refused = lock(worker).submit(job);
    refused.unwrap_or_else(|job| job());
}

/// Completes the oldest queued request, and those that merge with it. It is called once for each
/// request, so it may find none.
fn complete_queued(shared: &SharedState) {
    let mut batch = RequestBatch::take(&mut lock(&shared.queued), shared);
    if panic::catch_unwind(AssertUnwindSafe(|| batch.run_merged(shared))).unwrap_or(false) {
        return;
    }
    for (task, pending) in batch.requests {
        complete(task, shared, Participants::Alone, false, &pending);
    }
}

/// Runs `task`. `spans_all` tells that `participants` is all ranks, so that each hears of any failure.
fn complete(
    task: Task<'_>,
    shared: &SharedState,
    participants: Participants<'_>,
    spans_all: bool,
    pending: &Pending,
) {
    let untold_ranks = task.access.collective && !spans_all;
    let transfer = panic::catch_unwind(AssertUnwindSafe(|| task.run(shared, participants)));
    let transfer = transfer.unwrap_or_else(|_| {
        AccessResult::from(Error::new(ErrorClass::Intern, "weftio panicked").in_file(&shared.name))
    });
    if let Some(error) = transfer.error.clone() {
        let mut deferred = lock(&shared.deferred);
        deferred.retain(|earlier| !earlier.unless_seen.as_ref().is_some_and(Pending::was_seen));
        deferred.push(Deferred {
            error,
            unless_seen: (!untold_ranks).then(|| pending.clone()),
        });
    }
    pending.finish(transfer);
}
