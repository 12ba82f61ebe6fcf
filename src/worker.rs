//! A thread that runs accesses in the background, in the order given. It never calls MPI.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::AcqRel, Ordering::Acquire};
use std::thread::JoinHandle;

use crossbeam_channel::Sender;
use nix::sched::{sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;
use weftio_adio::spawn_helper;

use crate::pending::wait_until;

/// Room for the recursion over the deepest datatype.
const STACK_BYTES: usize = 8 << 20;

pub(crate) type Work = Box<dyn FnOnce() + Send>;

/// The thread starts with the first job, and ends when this is dropped.
#[derive(Default)]
pub(crate) struct Worker {
    thread: Option<(Sender<Work>, JoinHandle<()>)>,
    backlog: Backlog,
}

/// The number of jobs that a worker has not finished.
#[derive(Clone, Default)]
pub(crate) struct Backlog(Arc<AtomicUsize>);

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.0.load(Acquire) == 0
    }

    pub fn wait(&self) {
        wait_until(|| self.is_empty());
    }
}

impl Worker {
    /// Queues `job`, or gives it back if no thread can be made.
    pub fn submit(&mut self, job: Work) -> Result<(), Work> {
        if self.thread.is_none() {
            self.thread = self.spawn();
        }
        let Some((queue, _)) = &self.thread else {
            return Err(job);
        };
        self.backlog.0.fetch_add(1, AcqRel);
        queue.send(job).map_err(|unsent| {
            self.backlog.0.fetch_sub(1, AcqRel);
            unsent.into_inner()
        })
    }

    pub fn backlog(&self) -> &Backlog {
        &self.backlog
    }

    fn spawn(&self) -> Option<(Sender<Work>, JoinHandle<()>)> {
        let ((queue, jobs), backlog) =
            (crossbeam_channel::unbounded::<Work>(), self.backlog.clone());
        let run = move || {
            leave_the_ranks_core();
            for job in jobs {
                job();
                backlog.0.fetch_sub(1, AcqRel);
            }
        };
        Some((queue, spawn_helper(STACK_BYTES, run).ok()?))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some((queue, thread)) = self.thread.take() {
            drop(queue);
            // Jobs catch their own panics, so there is nothing to learn from the result.
            let _ = thread.join();
        }
    }
}

/// Launchers bind a rank to one core, where its worker could only take turns with it. The
/// launcher's own cores are those that the job was given.
fn leave_the_ranks_core() {
    let this_thread = Pid::from_raw(0);
    if let (Ok(mut cores), Ok(launchers)) = (
        sched_getaffinity(this_thread),
        sched_getaffinity(Pid::parent()),
    ) {
        let mut allowed =
            (0..nix::sched::CpuSet::count()).filter(|&core| launchers.is_set(core) == Ok(true));
        // On failure the worker shares the rank's cores, which is slower and no less right.
        let _ = allowed
            .try_for_each(|core| cores.set(core))
            .and_then(|()| sched_setaffinity(this_thread, &cores));
    }
}
