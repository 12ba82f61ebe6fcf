//! The threads that run accesses in the background. They never call MPI.
//!
//! Each file has its [`Worker`]s, which are queues, and all share one pool of threads. So the
//! number of threads follows the accesses that can run at once, and not the files that are open.

use std::collections::VecDeque;
use std::mem;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::AcqRel, Ordering::Acquire};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use nix::sched::{sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;
use weftio_adio::{Backoff, spawn_helper};
use weftio_collective::NodeComm;

use crate::lock;
use crate::pending::wait_until;

/// Room for the recursion over the deepest datatype.
const STACK_BYTES: usize = 8 << 20;
/// The most independent accesses that a process runs at once, and the most collective ones that it
/// begins. It joins any that another rank has begun, or the two could wait for each other for ever.
const MOST_AT_ONCE: usize = 8;
/// A pool with more threads than those limits need is busy with jobs that have all but ended. It
/// gives them this long to end before it grows.
const GRACE: Duration = Duration::from_millis(50);

pub(crate) type Work = Box<dyn FnOnce() + Send>;

/// Runs jobs one after the other, in the order given.
#[derive(Default)]
pub(crate) struct Worker {
    /// How many jobs the worker has not finished. The counter's address also identifies its queue.
    backlog: Arc<AtomicUsize>,
    uses_pool: AtomicBool,
}

struct Job {
    work: Work,
    /// For a collective access: the node's ranks, and the call's number among theirs.
    call: Option<(Arc<NodeComm>, u64)>,
}

/// The unfinished jobs of one worker.
struct Queue {
    backlog: Arc<AtomicUsize>,
    jobs: VecDeque<Job>,
    is_running: bool,
}

struct Pool {
    /// The queues that have jobs. Those that were served longest ago come first.
    queues: Vec<Queue>,
    /// How many running jobs count against [`MOST_AT_ONCE`]: independent ones, and collective ones
    /// that this rank has begun.
    running: [usize; 2],
    threads: Vec<JoinHandle<()>>,
    idle_threads: usize,
    /// One of the idle threads is watching for other ranks, who cannot wake it.
    is_polled: bool,
    /// How many live workers have used the pool. When the last goes, the threads of this
    /// `generation` end.
    users: usize,
    generation: u64,
}

static POOL: Mutex<Pool> = Mutex::new(Pool {
    queues: Vec::new(),
    running: [0; 2],
    threads: Vec::new(),
    idle_threads: 0,
    is_polled: false,
    users: 0,
    generation: 0,
});
static WORK_CAME: Condvar = Condvar::new();

impl Worker {
    /// Queues `work`, which is collective if it comes with the `node`'s ranks. Where no thread can
    /// be made, it is done before this returns.
    pub fn submit(&self, work: Work, node: Option<Arc<NodeComm>>) {
        let call = node.map(|node| (Arc::clone(&node), node.post()));
        let (job, mut pool) = (Job { work, call }, lock(&POOL));
        pool.users += usize::from(!self.uses_pool.swap(true, AcqRel));
        let queue = pool.queue_of(&self.backlog);
        if queue.is_none() {
            pool.rouse_a_thread();
        }
        if pool.threads.is_empty() {
            drop(pool);
            wait_until(|| job.is_due());
            return job.run();
        }
        self.backlog.fetch_add(1, AcqRel);
        match queue {
            Some(queue) => pool.queues[queue].jobs.push_back(job),
            None => pool.queues.push(Queue {
                backlog: Arc::clone(&self.backlog),
                jobs: [job].into(),
                is_running: false,
            }),
        }
    }

    /// Whether the worker has finished all its jobs.
    pub fn is_idle(&self) -> bool {
        self.backlog.load(Acquire) == 0
    }

    /// Waits until the worker has finished all its jobs.
    pub fn wait(&self) {
        wait_until(|| self.is_idle());
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if !*self.uses_pool.get_mut() {
            return;
        }
        self.wait();
        let mut pool = lock(&POOL);
        pool.users -= 1;
        if pool.users == 0 {
            (pool.generation, pool.idle_threads, pool.is_polled) = (pool.generation + 1, 0, false);
            let threads = mem::take(&mut pool.threads);
            drop(pool);
            WORK_CAME.notify_all();
            // Jobs catch their own panics, so there is nothing to learn from the results.
            threads.into_iter().for_each(|thread| drop(thread.join()));
        }
    }
}

impl Job {
    /// The index in `Pool::running` of the limit that this job counts against, if any.
    fn limit(&self) -> Option<usize> {
        self.call
            .as_ref()
            .map_or(Some(0), |(node, _)| node.leads().then_some(1))
    }

    fn is_due(&self) -> bool {
        self.call
            .as_ref()
            .is_none_or(|(node, call)| node.is_due(*call))
    }

    fn run(self) {
        if let Some((node, call)) = &self.call {
            node.begin(*call);
        }
        (self.work)();
    }
}

impl Pool {
    fn queue_of(&self, backlog: &Arc<AtomicUsize>) -> Option<usize> {
        self.queues
            .iter()
            .position(|queue| Arc::ptr_eq(&queue.backlog, backlog))
    }

    /// The first job of each queue that is not running, with the queue's place, if its limit has
    /// room.
    fn candidates(&self) -> impl Iterator<Item = (usize, &Job)> {
        let waiting = self
            .queues
            .iter()
            .enumerate()
            .filter(|(_, queue)| !queue.is_running);
        waiting
            .filter_map(|(place, queue)| Some((place, queue.jobs.front()?)))
            .filter(|(_, job)| {
                job.limit()
                    .is_none_or(|limit| self.running[limit] < MOST_AT_ONCE)
            })
    }

    /// Makes sure that some thread is free to look at the queues. Without one, the next to finish
    /// does.
    fn rouse_a_thread(&mut self) {
        let generation = self.generation;
        if self.idle_threads > 0 {
            WORK_CAME.notify_one();
        } else if let Ok(thread) = spawn_helper(STACK_BYTES, move || serve(generation)) {
            self.threads.push(thread);
            self.idle_threads += 1;
        }
    }
}

/// The life of one of the pool's threads.
fn serve(generation: u64) {
    leave_the_ranks_core();
    let (mut pool, mut backoff) = (lock(&POOL), Backoff::default());
    while pool.generation == generation {
        let due = pool
            .candidates()
            .find(|(_, job)| job.is_due())
            .map(|(place, _)| place);
        let would_grow = pool.idle_threads == 1 && pool.threads.len() > 2 * MOST_AT_ONCE;
        if let Some(queue) = due.filter(|_| !would_grow || backoff.waited() > GRACE) {
            (pool, backoff) = (run_next(pool, queue), Backoff::default());
        } else if !pool.is_polled && pool.candidates().next().is_some() {
            pool.is_polled = true;
            drop(pool);
            backoff.pause();
            pool = lock(&POOL);
            pool.is_polled &= pool.generation != generation;
        } else {
            pool = WORK_CAME.wait(pool).unwrap_or_else(PoisonError::into_inner);
            backoff = Backoff::default();
        }
    }
}

/// Runs the first job of the queue at `place`, with the pool unlocked meanwhile.
fn run_next(mut pool: MutexGuard<'static, Pool>, place: usize) -> MutexGuard<'static, Pool> {
    let queue = &mut pool.queues[place];
    let (job, backlog) = (
        queue.jobs.pop_front().expect("it is a candidate"),
        Arc::clone(&queue.backlog),
    );
    queue.is_running = true;
    let limit = job.limit();
    limit.into_iter().for_each(|limit| pool.running[limit] += 1);
    pool.idle_threads -= 1;
    if pool.candidates().next().is_some() {
        pool.rouse_a_thread();
    }
    drop(pool);

    job.run();

    let mut pool = lock(&POOL);
    pool.idle_threads += 1;
    limit.into_iter().for_each(|limit| pool.running[limit] -= 1);
    let place = pool.queue_of(&backlog).expect("a running queue stays");
    let queue = pool.queues.remove(place);
    if !queue.jobs.is_empty() {
        pool.queues.push(Queue {
            is_running: false,
            ..queue
        });
    }
    backlog.fetch_sub(1, AcqRel);
    pool
}

/// Lets this thread run on the parent process's cores too. Launchers bind a rank to one core, where
/// its worker could only take turns with it, and their own cores are those that the job was given.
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
