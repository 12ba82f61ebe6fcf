//! Nonblocking accesses (MPI 4.1, §14.4.1).
//!
//! They run on worker threads that never call MPI, and so proceed whatever the program does and
//! whatever its thread level. A collective one is therefore run by each node on its own, through
//! shared memory: it needs no rank to be inside MPI, and cannot deadlock with the program's messages.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use weftio_collective::NodeComm;

use super::request_batch::RequestBatch;
use super::task::{Participants, Task};
use super::{Access, File, FileInner, Position, SharedState};
use crate::error::{Error, ErrorClass, Result};
use crate::{AccessResult, Buffer, Datarep, Direction, Pending, lock};

/// A transfer this small to the page cache is over before a worker could wake.
const SMALL_TRANSFER: u64 = 16 << 10;

/// Where a nonblocking access runs.
enum RunOn {
    /// On this thread, before the call returns.
    Here,
    /// The same, but with all ranks, because some cannot reach the file.
    HereTogether,
    IndependentWorker,
    /// With this node's ranks.
    CollectiveWorker(Arc<NodeComm>),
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
        match open.run_on(&task, &pending) {
            RunOn::Here => complete(task, &open.shared, Participants::Alone, &pending),
            RunOn::HereTogether => {
                let comm = &mut open.cached_comm().comm;
                complete(
                    task,
                    &open.shared,
                    Participants::All(comm, open.has_pending_requests()),
                    &pending,
                );
            }
            RunOn::IndependentWorker => {
                let mut queued = lock(&open.shared.queued);
                let needs_a_job = queued.is_empty();
                queued.push_back((task, pending.clone()));
                drop(queued);
                if needs_a_job {
                    let shared = Arc::clone(&open.shared);
                    open.independent_worker
                        .submit(Box::new(move || complete_queued(&shared)), None);
                }
            }
            RunOn::CollectiveWorker(node) => {
                let (shared, pending, ranks) =
                    (Arc::clone(&open.shared), pending.clone(), Arc::clone(&node));
                let job = move || {
                    complete(
                        task,
                        &shared,
                        Participants::Node(&mut lock(&ranks.comm)),
                        &pending,
                    )
                };
                open.collective_worker.submit(Box::new(job), Some(node));
            }
        }
        open.named(refusal.map(|()| pending))
    }
}

impl FileInner {
    /// For a collective access, this depends only on what all ranks share.
    fn run_on(&self, task: &Task<'_>, pending: &Pending) -> RunOn {
        let (config, shared) = (&task.config, &self.shared);
        // The program's conversion functions may call MPI.
        let threaded =
            config.tuning.hints.concurrency && !matches!(config.view.datarep, Datarep::User(..));
        let mut node = self.node_comm.clone().filter(|_| {
            threaded && task.access.collective && !self.stays_local(task.access, task.direction)
        });
        if task.access.collective && shared.role.sole_opener.is_some() {
            // If the node's ranks cannot serve the call, each opens the file after all.
            node = node.filter(|_| config.tuning.hints.nodes == 1 && !config.atomic);
            if node.is_none() && !shared.role.all_reach_the_file {
                return RunOn::HereTogether;
            }
        }
        let quick = || {
            task.len() <= SMALL_TRANSFER
                && !config.atomic
                && !shared.fs.slow_calls
                && !task
                    .work
                    .as_ref()
                    .is_some_and(|(_, positions)| lock(&shared.streak).extend(positions, pending))
                && self.independent_worker.is_idle()
        };
        match node {
            Some(node) => RunOn::CollectiveWorker(node),
            None if !threaded || quick() => RunOn::Here,
            None => RunOn::IndependentWorker,
        }
    }
}

/// Completes the queued requests, oldest first and in batches, until there is none.
fn complete_queued(shared: &SharedState) {
    loop {
        let mut batch = RequestBatch::take(&mut lock(&shared.queued), shared);
        if batch.requests.is_empty() {
            return;
        }
        if !panic::catch_unwind(AssertUnwindSafe(|| batch.run_merged(shared))).unwrap_or(false) {
            for (task, pending) in batch.requests {
                complete(task, shared, Participants::Alone, &pending);
            }
        }
    }
}

fn complete(
    task: Task<'_>,
    shared: &SharedState,
    participants: Participants<'_>,
    pending: &Pending,
) {
    let transfer = panic::catch_unwind(AssertUnwindSafe(|| task.run(shared, participants)));
    let transfer = transfer.unwrap_or_else(|_| {
        AccessResult::from(Error::new(ErrorClass::Intern, "weftio panicked").in_file(&shared.name))
    });
    if transfer.error.is_some() {
        shared.deferred.add_request(pending);
    }
    pending.finish(transfer);
}
