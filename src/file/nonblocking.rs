//! Nonblocking accesses (MPI 4.1, §14.4.1).
//!
//! They run on worker threads that never call MPI, and so proceed whatever the program does and
//! whatever its thread level. A collective one is therefore run by each node on its own, through
//! shared memory: it needs no rank to be inside MPI, and cannot deadlock with the program's messages.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex};

use weftio_collective::Team;

use super::backing::Deferred;
use super::task::{Company, Task};
use super::{Access, Backing, File, Open, Position};
use crate::error::{Error, ErrorClass, Result};
use crate::worker::Worker;
use crate::{Buffer, Direction, Pending, Representation, Transfer, lock};

/// A transfer this small to the page cache is over before a worker could wake.
const SMALL_TRANSFER: u64 = 16 << 10;

/// Where a nonblocking access runs.
enum Venue<'f> {
    /// On this thread, before the call returns.
    Here,
    /// The same, but with all ranks, because some have no file to access.
    HereTogether,
    Worker(&'f Mutex<Worker>, Option<Arc<Mutex<Team>>>),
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
        let spans_all = open.setup().tuning.hints.nodes == 1;
        match open.venue(&task) {
            Venue::Here => complete(task, &open.backing, Company::Alone, false, &pending),
            Venue::HereTogether => complete(
                task,
                &open.backing,
                Company::All(&mut open.context().team),
                true,
                &pending,
            ),
            Venue::Worker(worker, team) => {
                let (backing, pending) = (Arc::clone(&open.backing), pending.clone());
                let job = Box::new(move || match team {
                    Some(team) => complete(
                        task,
                        &backing,
                        Company::Node(&mut lock(&team)),
                        spans_all,
                        &pending,
                    ),
                    None => complete(task, &backing, Company::Alone, false, &pending),
                });
                let refused = lock(worker).submit(job);
                refused.unwrap_or_else(|job| job());
            }
        }
        open.named(refusal.map(|()| pending))
    }
}

impl Open {
    /// For a collective access, this depends only on what all ranks share.
    fn venue(&self, task: &Task<'_>) -> Venue<'_> {
        let (setup, backing) = (&task.setup, &self.backing);
        // The program's conversion functions may call MPI.
        let threaded = setup.tuning.hints.concurrency
            && !matches!(setup.view.representation, Representation::User(..));
        let node_team = self
            .node_team
            .clone()
            .filter(|_| threaded && task.access.collective);
        if task.access.collective && backing.role.sole_opener.is_some() {
            let feasible = node_team.filter(|_| setup.tuning.hints.nodes == 1 && !setup.atomic);
            return feasible.map_or(Venue::HereTogether, |team| {
                Venue::Worker(&self.collective_worker, Some(team))
            });
        }
        let quick = || {
            task.len() <= SMALL_TRANSFER
                && !setup.atomic
                && !backing.terrain.slow_calls
                && lock(&self.independent_worker).backlog().is_empty()
        };
        match node_team {
            Some(team) => Venue::Worker(&self.collective_worker, Some(team)),
            None if !threaded || quick() => Venue::Here,
            None => Venue::Worker(&self.independent_worker, None),
        }
    }
}

/// Runs `task`. `spans_all` tells that `company` is all ranks, so that each hears of any failure.
fn complete(
    task: Task<'_>,
    backing: &Backing,
    company: Company<'_>,
    spans_all: bool,
    pending: &Pending,
) {
    let untold_ranks = task.access.collective && !spans_all;
    let transfer = panic::catch_unwind(AssertUnwindSafe(|| task.run(backing, company)));
    let transfer = transfer.unwrap_or_else(|_| {
        Transfer::from(Error::new(ErrorClass::Intern, "weftio panicked").in_file(&backing.name))
    });
    if let Some(error) = transfer.error.clone() {
        let mut deferred = lock(&backing.deferred);
        deferred.retain(|earlier| !earlier.unless_seen.as_ref().is_some_and(Pending::was_seen));
        deferred.push(Deferred {
            error,
            unless_seen: (!untold_ranks).then(|| pending.clone()),
        });
    }
    pending.finish(transfer);
}
