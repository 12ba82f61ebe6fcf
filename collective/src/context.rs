//! What the parts of a collective call work with, and how they tell how far they got.

use std::io;

use weftio_adio::{Failure, FileOpener, Phase, PhaseTimers};
use weftio_datatype::Selection;

use crate::Comm;
use crate::plan::AccessParams;

/// One rank's means for a collective call.
pub(crate) struct Context<'a> {
    pub comm: &'a mut Comm,
    pub params: AccessParams<'a>,
    /// It is called only on ranks that need the file.
    pub file: FileOpener<'a>,
    pub timers: &'a PhaseTimers,
}

/// How one step went on one rank's device.
#[derive(Debug, Default)]
pub(crate) struct LocalResult {
    /// Bytes that this rank's round buffers held, overlaps counted once.
    pub covered: u64,
    /// The lowest offset at which this rank's device failed, and why.
    pub failure: Option<(u64, io::Error)>,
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

    /// Ends a step that stopped at the offset `stop`. This rank's `extents` below it have moved.
    pub fn agree(
        &mut self,
        extents: Selection<'_>,
        stop: u64,
        mine: Result<(), impl Into<Failure>>,
    ) -> StepResult {
        StepResult {
            moved: extents.bytes_below(stop),
            result: self.comm.agree_on_error(mine.map_err(Into::into)),
        }
    }
}

impl LocalResult {
    pub fn has_failed_below(&self, offset: u64) -> bool {
        self.failure.as_ref().is_some_and(|(at, _)| *at <= offset)
    }

    /// Adds the result of work that concerns all offsets, such as a flush.
    pub fn and(&mut self, result: io::Result<()>) {
        self.failure = self.failure.take().or(result.err().map(|error| (0, error)));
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

    pub fn into_result(self) -> io::Result<()> {
        self.failure.map_or(Ok(()), |(_, error)| Err(error))
    }
}

impl StepResult {
    pub fn done(moved: u64) -> Self {
        Self {
            moved,
            result: Ok(()),
        }
    }
}
