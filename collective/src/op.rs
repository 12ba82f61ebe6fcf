//! One collective read or write, from the first exchange to the agreement on its result.
//!
//! This is ROMIO's `ADIO_WriteStridedColl` and `ADIO_ReadStridedColl`.

use std::ops::Range;
use std::{array, io};

use weftio_adio::{Data, Direction, Failure, FileOpener, IndependentOp, Phase, PhaseTimers};
use weftio_datatype::Selection;

use crate::context::{Context, StepResult};
use crate::plan::{AccessParams, AccessPattern, CbMode, Choice, Strategy, choose};
use crate::shm::CopyMode;
use crate::small::{self, FastPathFlags};
use crate::{Comm, two_phase};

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
    /// How it was carried out.
    pub choice: Option<Choice>,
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
        file: FileOpener<'a>,
        timers: &'a PhaseTimers,
        span: Range<u64>,
    ) -> Self {
        Self {
            context: Context {
                comm,
                params,
                file,
                timers,
            },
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
            let mine = self.independent.finish();
            self.outcome.result = self
                .context
                .timed(Phase::Planning, |comm| comm.agree_on_error(mine));
        }
        self.outcome
    }

    /// Takes a step with all ranks, and returns the bytes moved, unless they choose independent I/O.
    fn collective_step(
        &mut self,
        data: &mut Data<'_>,
        extents: Selection<'_>,
        more: bool,
    ) -> Option<u64> {
        let context = &mut self.context;
        let flags = FastPathFlags {
            uncombined: !small::offer_write(context, data, extents),
            failed: self.independent.has_failed(),
        };
        let mine = AccessPattern::of(&extents, context.params.direction == Direction::Write, more);
        let (pattern, flags) =
            context.timed(Phase::Planning, |comm| allreduce_pattern(comm, mine, flags));
        if flags.failed {
            return None;
        }
        let step = if let Some(step) = small::write_combined(context, &pattern, flags, extents) {
            self.outcome.choice = Some(small::COMBINED);
            step
        } else {
            self.follow_strategy(&pattern, data, extents)?
        };
        if step.result.is_err() || !pattern.more {
            self.next = CollectiveStep::Done;
        }
        self.outcome.result = step.result;
        Some(step.moved)
    }

    /// Chooses a strategy for `pattern`, and follows it unless it is independent I/O.
    fn follow_strategy(
        &mut self,
        pattern: &AccessPattern,
        data: &mut Data<'_>,
        extents: Selection<'_>,
    ) -> Option<StepResult> {
        let context = &mut self.context;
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
            Strategy::Independent => None,
            Strategy::IndependentUnderOneLock => {
                Some(two_phase::write_own_pieces(context, pattern, data, extents))
            }
            Strategy::TwoPhase => {
                let copy_mode = copy_mode.unwrap_or(CopyMode::Cached);
                let step = two_phase::run(context, pattern, copy_mode, data, extents);
                step.map_or_else(|two_phase::NoMemory| self.without_memory(), Some)
            }
        }
    }

    /// Independent I/O needs no collective buffer, but does need the file on every rank.
    fn without_memory(&mut self) -> Option<StepResult> {
        self.outcome.choice = Some(NO_MEMORY);
        (self.context.params.cb_mode == CbMode::AggregatorsOnly).then(|| StepResult {
            moved: 0,
            result: Err(io::Error::from_raw_os_error(libc::ENOMEM).into()),
        })
    }
}

/// Merges the patterns and flags of all ranks.
fn allreduce_pattern(
    comm: &mut Comm,
    pattern: AccessPattern,
    flags: FastPathFlags,
) -> (AccessPattern, FastPathFlags) {
    type Record = [u64; AccessPattern::WORDS + 1];
    let pack = |pattern: AccessPattern, flags: u64| -> Record {
        let words = pattern.to_words();
        array::from_fn(|at| *words.get(at).unwrap_or(&flags))
    };
    let unpack = |[pattern @ .., flags]: Record| (AccessPattern::from_words(pattern), flags);
    let (pattern, flags) = unpack(comm.allreduce(pack(pattern, flags.to_word()), |a, b| {
        let (a, b) = (unpack(a), unpack(b));
        pack(a.0.merge(b.0), a.1 | b.1)
    }));
    (pattern, FastPathFlags::from_word(flags))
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
