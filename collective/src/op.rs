//! One collective read or write, from the first exchange to the agreement on its result.
//!
//! This is ROMIO's `ADIO_WriteStridedColl` and `ADIO_ReadStridedColl`.
//!
//! `weftio`'s `Task::run` drives a [`CollectiveOp`]. A *step* moves one set of `extents`, which
//! ascend in the file. In each, the ranks share their patterns, choose a strategy, and follow it.

use std::io;
use std::ops::Range;
use std::sync::{PoisonError, RwLock, RwLockWriteGuard};

use weftio_adio::{
    AdioFile, Data, Direction, Failure, IndependentOp, LazyFile, Locking, Phase, PhaseTimers,
};
use weftio_datatype::Selection;

use crate::context::{Context, StepResult};
use crate::flags::{Flags, Gathered, allreduce_pattern};
use crate::plan::{AccessParams, AccessPattern, CbMode, Choice, Strategy, choose};
use crate::shm::CopyMode;
use crate::{Comm, small, two_phase};

/// From this many bytes on, measuring the distance between the cores costs under a percent.
const LARGE_ACCESS: u64 = 1 << 20;

const NO_MEMORY: Choice = Choice {
    strategy: Strategy::Independent,
    reason: "there is no memory to exchange in",
};

/// How a collective access ended.
#[derive(Debug)]
pub struct Outcome {
    /// What went wrong, on this rank or on any other.
    pub result: Result<(), Failure>,
    /// How the access was carried out, for the report.
    pub choice: Option<Choice>,
}

/// What else this rank may be doing with the file during an atomic access.
#[derive(Debug, Clone, Copy, Default)]
pub struct Concurrency<'a> {
    /// Nonblocking requests are under way, or this access is one.
    pub pending: bool,
    /// The *gate*, if the program has other threads that may call MPI. Their atomic accesses hold
    /// it for reading, so holding it for writing keeps them out without a range lock.
    pub gate: Option<&'a RwLock<()>>,
}

/// Whether the ranks still take their steps together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum CollectiveStep {
    /// The ranks decide together on the next step.
    Collective,
    /// Each rank takes its remaining steps by itself.
    Independent,
    /// The ranks have taken their last step.
    Done,
}

/// A collective access in progress: any number of [`step`](Self::step)s, then
/// [`finish`](Self::finish).
///
/// Most accesses are one step. Those whose data is converted, or whose pieces overlap, take more,
/// and ranks need not take the same number: `finish` keeps a rank in step until all are done.
pub struct CollectiveOp<'a> {
    context: Context<'a>,
    /// The settings for the whole file, which each step narrows to its region.
    file_params: AccessParams<'a>,
    concurrency: Concurrency<'a>,
    closed_gate: Option<RwLockWriteGuard<'a, ()>>,
    next: CollectiveStep,
    /// Takes the steps that do not aggregate.
    independent: IndependentOp<'a>,
    outcome: Outcome,
}

impl<'a> CollectiveOp<'a> {
    /// Starts an access. In atomic mode, `span` includes the offsets of all this rank's steps.
    pub fn new(
        comm: &'a mut Comm,
        params: AccessParams<'a>,
        file: &'a dyn LazyFile,
        timers: &'a PhaseTimers,
        span: Range<u64>,
        concurrency: Concurrency<'a>,
    ) -> Self {
        Self {
            context: Context {
                comm,
                params,
                file,
                timers,
                has_file_to_itself: false,
            },
            file_params: params,
            concurrency,
            closed_gate: None,
            next: CollectiveStep::Collective,
            independent: IndependentOp::new(file, params.sieve, params.atomic.then_some(span)),
            outcome: Outcome {
                result: Ok(()),
                choice: None,
            },
        }
    }

    /// Moves the start of `data` to or from `extents`, and returns the bytes moved. Fewer than
    /// asked means a failure or the end of the file. `more` announces a further step.
    pub fn step(&mut self, mut data: Data<'_>, extents: Selection<'_>, more: bool) -> u64 {
        match self.next {
            CollectiveStep::Done => 0,
            CollectiveStep::Independent => self.independent.step(data, extents),
            CollectiveStep::Collective if !more && small::reads_ahead(&self.context, &extents) => {
                // This rank meets the others in `finish`, with nothing left to read.
                self.outcome.choice = Some(small::READ_AHEAD);
                self.independent.step(data, extents)
            }
            CollectiveStep::Collective => {
                let moved = self.collective_step(&mut data, extents, more);
                moved.unwrap_or_else(|| {
                    self.next = CollectiveStep::Independent;
                    self.independent.step(data, extents)
                })
            }
        }
    }

    /// Ends the access. Every rank learns of a failure on any.
    pub fn finish(mut self) -> Outcome {
        while self.next == CollectiveStep::Collective {
            self.step(
                Data::empty(self.context.params.direction),
                Selection::EMPTY,
                false,
            );
        }
        if self.next == CollectiveStep::Independent {
            let mut mine = self.independent.finish();
            if self.context.has_file_to_itself {
                // No lock has been released, which would have flushed.
                mine = mine.and(self.context.flush().map_err(Failure::from));
            }
            self.outcome.result = self
                .context
                .timed(Phase::Planning, |comm| comm.agree_on_error(mine));
        }
        self.outcome
    }

    /// Takes a step with all ranks, and returns the bytes moved, unless they choose independent
    /// I/O.
    fn collective_step(
        &mut self,
        data: &mut Data<'_>,
        extents: Selection<'_>,
        more: bool,
    ) -> Option<u64> {
        let writing = self.context.params.direction == Direction::Write;
        let (mine, flags) = (
            AccessPattern::of(&extents, writing, more),
            self.own_flags(data, extents),
        );
        let all = self
            .context
            .timed(Phase::Planning, |comm| allreduce_pattern(comm, mine, flags));
        let pattern = &all.pattern;
        if all.flags.contains(Flags::FAILED) {
            return None;
        }
        self.context.params = self.file_params.for_region(&pattern.region());
        if self.context.params.atomic && self.context.spans_clients() && !pattern.more {
            self.take_file_to_itself(all.flags);
        }
        let step = if let Some(step) = small::write_combined(&mut self.context, &all, extents) {
            self.outcome.choice = Some(small::COMBINED);
            step
        } else {
            self.follow_strategy(&all, data, extents)?
        };
        if step.result.is_err() || !pattern.more {
            self.next = CollectiveStep::Done;
        }
        self.outcome.result = step.result;
        Some(step.moved)
    }

    /// Gives a small write its head start, and sums up this rank's state.
    fn own_flags(&self, data: &Data<'_>, extents: Selection<'_>) -> Flags {
        let file = self.context.file.opened();
        let mut flags = Flags::empty();
        flags.set(
            Flags::UNCOMBINED,
            !small::offer_write(&self.context, data, extents),
        );
        flags.set(Flags::FAILED, self.independent.has_failed());
        flags.set(Flags::PENDING, self.concurrency.pending);
        flags.set(Flags::THREADS, self.concurrency.gate.is_some());
        flags.set(Flags::WRITTEN, file.is_some_and(AdioFile::has_written));
        flags.set(Flags::UNFLUSHED, file.is_some_and(AdioFile::has_unflushed));
        flags
    }

    /// Makes an atomic step do without locks, if nothing else can reach the file through this open:
    /// all ranks are inside the call now, and none leaves before all have finished.
    fn take_file_to_itself(&mut self, mut flags: Flags) {
        let context = &mut self.context;
        if flags.contains(Flags::PENDING) {
            return;
        } else if flags.contains(Flags::THREADS) {
            // The gate could not close before all ranks had come: a thread held up at it may be the
            // one that a late rank is waiting for.
            let close = |gate: &'a RwLock<()>| gate.write().unwrap_or_else(PoisonError::into_inner);
            self.closed_gate = self.concurrency.gate.map(close);
            let written = context.file.opened().is_some_and(AdioFile::has_written);
            flags.set(
                Flags::WRITTEN,
                context.timed(Phase::Planning, |comm| comm.any([written])) == [true],
            );
        }
        context.has_file_to_itself = true;
        if context.params.sieve.locking == Locking::Nonatomic {
            context.params.sieve.locking = Locking::AtomicCollective;
        }
        if context.params.direction == Direction::Read && flags.contains(Flags::WRITTEN) {
            context
                .file
                .opened()
                .into_iter()
                .for_each(AdioFile::revalidate_with_all);
        }
    }

    /// Chooses a strategy for the ranks' pattern, and follows it unless it is independent I/O.
    fn follow_strategy(
        &mut self,
        all: &Gathered,
        data: &mut Data<'_>,
        extents: Selection<'_>,
    ) -> Option<StepResult> {
        let (context, pattern) = (&mut self.context, &all.pattern);
        let copy_mode = probe_copy_mode(context, pattern);
        let close_cores =
            copy_mode == Some(CopyMode::Cached) && context.comm.topology().nodes() == 1;
        let choice = choose(
            pattern,
            &context.params,
            context.comm.has_transport(),
            close_cores,
        );
        if pattern.bytes == 0 {
            // The report keeps the choice under which earlier steps moved their bytes.
            self.outcome.choice.get_or_insert(choice);
            return Some(StepResult::done(0));
        }
        self.outcome.choice = Some(choice);
        match choice.strategy {
            Strategy::Independent => {
                let reading = context.params.direction == Direction::Read;
                if context.has_file_to_itself && (reading || pattern.is_free_of_overlaps()) {
                    self.independent = IndependentOp::new(context.file, context.params.sieve, None);
                }
                None
            }
            Strategy::IndependentUnderOneLock => {
                Some(two_phase::write_own_pieces(context, pattern, data, extents))
            }
            Strategy::TwoPhase => {
                let copy_mode = copy_mode.unwrap_or(CopyMode::Cached);
                let step = two_phase::run(context, all, copy_mode, data, extents);
                step.map_or_else(|two_phase::NoMemory| self.without_memory(), Some)
            }
        }
    }

    /// Independent I/O needs no collective buffer, but does need the file on every rank.
    fn without_memory(&mut self) -> Option<StepResult> {
        self.outcome.choice = Some(NO_MEMORY);
        (self.context.params.cb_mode == CbMode::AggregatorsOnly)
            .then(|| StepResult::failed(io::Error::from_raw_os_error(libc::ENOMEM).into()))
    }
}

/// Measures the distance between the node's cores, if it can matter to an access like `pattern`.
fn probe_copy_mode(context: &mut Context<'_>, pattern: &AccessPattern) -> Option<CopyMode> {
    let params = &context.params;
    // Only the page cache is fast enough for a read to depend on the distance.
    let matters = params.cb_mode != CbMode::Disable
        && (params.direction == Direction::Write || !params.fs.slow_calls)
        && pattern.bytes >= LARGE_ACCESS
        && pattern.is_interleaved();
    matters.then(|| context.timed(Phase::Planning, Comm::probe_copy_mode))
}
