//! What the parts of a collective call work with, and how they tell how far they got.
//!
//! `CollectiveOp` owns the [`Context`], and lends it to `small` and `two_phase`. Those note what
//! this rank's device did in a [`LocalResult`], which the ranks then merge into a [`StepResult`].

use std::io;

use weftio_adio::{AdioFile, Failure, LazyFile, Phase, PhaseTimers};
use weftio_datatype::Selection;

use crate::Comm;
use crate::plan::AccessParams;

/// What one rank works with during a collective call.
pub(crate) struct Context<'a> {
    pub comm: &'a mut Comm,
    pub params: AccessParams<'a>,
    /// The file, which is opened only on ranks that need it.
    pub file: &'a dyn LazyFile,
    pub timers: &'a PhaseTimers,
    /// The access is atomic, and all ranks know that no other access through this open can run
    /// beside it. So it needs no lock against them.
    pub has_file_to_itself: bool,
}

/// How one step went on one rank's device.
#[derive(Debug, Default)]
pub(crate) struct LocalResult {
    /// Bytes that this rank's round buffers held, overlaps counted once.
    pub covered: u64,
    /// The lowest offset at which this rank's device failed, and why.
    pub failure: Option<(u64, Failure)>,
    /// The lowest offset at which this rank's device met the end of the file.
    pub end_of_file: Option<u64>,
}

/// How a step ended, once the ranks have agreed on it.
pub(crate) struct StepResult {
    /// The bytes that this rank moved.
    pub moved: u64,
    /// The failure, on this rank or any other.
    pub result: Result<(), Failure>,
}

impl Context<'_> {
    pub fn is_first_aggregator(&self) -> bool {
        self.comm.rank() == self.params.aggregators[0]
    }

    /// Runs `work` on the communicator, and charges its time to `phase`.
    pub fn timed<T>(&mut self, phase: Phase, work: impl FnOnce(&mut Comm) -> T) -> T {
        self.timers.time(phase, || work(self.comm))
    }

    /// Whether the ranks have several clients of a networked file system between them.
    pub fn spans_clients(&self) -> bool {
        self.params.fs.networked && self.comm.topology().nodes() > 1
    }

    /// Whether this step has to lock its bytes in order to be atomic.
    pub fn needs_atomic_lock(&self) -> bool {
        self.params.atomic && !self.has_file_to_itself
    }

    /// Flushes this rank's writes, if it has made any that need it.
    pub fn flush(&self) -> io::Result<()> {
        self.file.opened().map_or(Ok(()), AdioFile::flush)
    }

    /// Ends a step with one exchange, or with more if it has failed on some rank.
    pub fn conclude(&mut self, extents: Selection<'_>, mine: LocalResult) -> StepResult {
        let record = [mine.stop(), mine.failure.is_none().into()];
        match self.timed(Phase::Exchange, |comm| comm.min(record)) {
            [stop, 1] => StepResult::done(extents.bytes_below(stop)),
            [stop, _] => self.agree(extents, stop, mine.into_result()),
        }
    }

    /// Ends a step that stopped at the offset `stop`. This rank's `extents` below it have moved.
    pub fn agree(
        &mut self,
        extents: Selection<'_>,
        stop: u64,
        mine: Result<(), Failure>,
    ) -> StepResult {
        StepResult {
            moved: extents.bytes_below(stop),
            result: self.comm.agree_on_error(mine),
        }
    }
}

impl LocalResult {
    pub fn has_failed_below(&self, offset: u64) -> bool {
        self.failure.as_ref().is_some_and(|(at, _)| *at <= offset)
    }

    /// Adds the result of work that concerns all offsets, such as a flush.
    pub fn and(&mut self, result: io::Result<()>) {
        self.failure = self
            .failure
            .take()
            .or(result.err().map(|error| (0, error.into())));
    }

    /// The lowest offset that this rank's device did not get past.
    pub fn stop(&self) -> u64 {
        let failed_at = self.failure.as_ref().map(|(offset, _)| *offset);
        failed_at
            .into_iter()
            .chain(self.end_of_file)
            .min()
            .unwrap_or(u64::MAX)
    }

    pub fn into_result(self) -> Result<(), Failure> {
        self.failure.map_or(Ok(()), |(_, error)| Err(error))
    }
}

impl StepResult {
    pub fn failed(failure: Failure) -> Self {
        Self {
            moved: 0,
            result: Err(failure),
        }
    }

    pub fn done(moved: u64) -> Self {
        Self {
            moved,
            result: Ok(()),
        }
    }
}
