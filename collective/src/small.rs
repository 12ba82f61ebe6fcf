//! Short cuts for small collective accesses, which spend most of their time in meeting.
//!
//! Each rank gets a head start before the first exchange. A writer copies its bytes to the node's
//! write-combining buffer, so that one write can store everyone's. A reader reads, so that one
//! exchange is enough. Without this, calls of 512 bytes lose to the peers', which never meet.

use std::ops::Range;
use std::time::Duration;

use weftio_adio::{Data, Failure, IndependentOp, Phase, SieveParams};
use weftio_datatype::{Layout, Selection, Source};

use crate::context::{Context, StepResult};
use crate::plan::{AccessPattern, CbMode, Choice, Strategy};
use crate::shm::WriteCombineBuffer;

/// Up to this many bytes, a head start that proves useless costs about as much as an exchange.
const SMALL_ACCESS: u64 = 16 << 10;

pub(crate) const READ_AHEAD: Choice = Choice {
    strategy: Strategy::Independent,
    reason: "small reads from the cache need no exchange",
};

pub(crate) const COMBINED: Choice = Choice {
    strategy: Strategy::TwoPhase,
    reason: "small writes combine into one",
};

/// What came of a rank's head start; once merged, of all ranks'.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FastPathFlags {
    /// Some bytes to be written are not in the write-combining buffer.
    pub uncombined: bool,
    /// A read has failed.
    pub failed: bool,
}

impl FastPathFlags {
    /// The form that is sent. Or-ing merges two.
    pub fn to_word(self) -> u64 {
        u64::from(self.uncombined) | u64::from(self.failed) << 1
    }

    pub fn from_word(word: u64) -> Self {
        Self {
            uncombined: word & 1 != 0,
            failed: word & 2 != 0,
        }
    }
}

/// Whether this rank should take its last step, a read of `extents`, before it meets the others.
/// In a file that can be written, the read has to follow what they wrote before the call.
pub(crate) fn reads_ahead(context: &Context<'_>, extents: &Selection<'_>) -> bool {
    let (params, span) = (&context.params, extents.span());
    params.read_only
        && params.cb_mode == CbMode::Automatic
        && !params.atomic
        && (1..=SMALL_ACCESS).contains(&(span.end - span.start))
        && (context.file)().is_ok_and(|file| file.device().caches_reads())
}

/// Copies a small write to the write-combining buffer, and tells whether it did.
pub(crate) fn offer_write(context: &Context<'_>, data: &Data<'_>, extents: Selection<'_>) -> bool {
    let (Data::Write(source), Some(ring)) = (data, context.comm.write_combine_buffer()) else {
        return false;
    };
    let span = extents.span();
    let fits = context.params.cb_mode == CbMode::Automatic
        && extents.len() <= SMALL_ACCESS
        && span.end - span.start <= WriteCombineBuffer::BYTES;
    if fits {
        // SAFETY: the buffer is read only in `write_combined`, before an exchange that has ended.
        unsafe { ring.lay_down(source, extents) };
    }
    fits
}

/// Has the first aggregator write the write-combining buffer, if that holds the whole step.
///
/// It also gives up if a lock is in the way. That may be one that the program holds on another
/// rank, which that rank alone can write under, so the step is to be taken in the ordinary way.
pub(crate) fn write_combined(
    context: &mut Context<'_>,
    pattern: &AccessPattern,
    flags: FastPathFlags,
    extents: Selection<'_>,
) -> Option<StepResult> {
    let holds_all = !(flags.uncombined || pattern.more)
        && pattern.ranks > 1
        && pattern.region_len() <= WriteCombineBuffer::BYTES.min(context.params.cb_buffer_size)
        && pattern.covers_exactly_once();
    if !holds_all {
        return None;
    }
    let ring = context
        .comm
        .write_combine_buffer()
        .filter(|_| context.is_first_aggregator());
    // SAFETY: all ranks have copied their bytes, and wait below for this one.
    let parts = ring.map(|ring| unsafe { ring.parts(pattern.region()) });
    let written = parts.map_or(Ok(()), |parts| {
        write_parts(context, parts, pattern.region())
    });
    let (stop, failure) = written.err().unzip();
    let unhindered = failure
        .as_ref()
        .is_none_or(|failure| failure.errno.is_some());
    let mine = [stop.unwrap_or(u64::MAX), unhindered.into()];
    match context.timed(Phase::Exchange, |comm| comm.min(mine)) {
        [u64::MAX, _] => Some(StepResult::done(extents.len())),
        [_, 0] => None,
        [stop, _] => Some(context.agree(extents, stop, failure.map_or(Ok(()), Err))),
    }
}

/// Writes the `parts` of `region`, waiting for no lock. A failure comes with its offset.
fn write_parts<'p>(
    context: &Context<'_>,
    parts: impl Iterator<Item = (u64, &'p [u8])>,
    region: Range<u64>,
) -> Result<(), (u64, Failure)> {
    let mut stop = region.start;
    let params = SieveParams {
        lock_timeout: Duration::ZERO,
        ..context.params.sieve
    };
    let mut op = IndependentOp::new(
        context.file,
        params,
        context.params.atomic.then_some(region),
    );
    for (offset, part) in parts {
        let len = part.len() as u64;
        let run = Layout::run(offset.cast_signed(), len).expect("it lies in the region");
        stop += op.step(
            Data::Write(Source::from(part)),
            Selection::ascending(&run, 0..len),
        );
    }
    op.finish().map_err(|failure| (stop, failure))
}
