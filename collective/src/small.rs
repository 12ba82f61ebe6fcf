//! Short cuts for small collective accesses, which spend most of their time in meeting.
//!
//! Each rank gets a head start before the first exchange. A writer copies its bytes to the node's
//! write-combining buffer, so that one write can store everyone's. A reader reads, so that one
//! exchange is enough. Without this, calls of 512 bytes lose to the peers', which never meet.

use std::ops::Range;

use weftio_adio::{Data, Failure, IndependentOp};
use weftio_datatype::{Layout, Selection, Source};

use crate::context::{Context, LocalResult, StepResult};
use crate::flags::{Flags, Gathered};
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

/// Whether this rank should take its last step, a read of `extents`, before it meets the others.
/// In a file that can be written, the read has to follow what they wrote before the call.
pub(crate) fn reads_ahead(context: &Context<'_>, extents: &Selection<'_>) -> bool {
    let (params, span) = (&context.params, extents.span());
    // On a networked file system the ranks would choose to read one piece each by themselves.
    let is_one_piece = params.fs.networked && span.end - span.start == extents.len();
    params.read_only
        && params.cb_mode == CbMode::Automatic
        && !extents.is_empty()
        && (span.end - span.start <= SMALL_ACCESS || is_one_piece)
        && context
            .file
            .open()
            .is_ok_and(|file| file.device().caches_reads())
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

/// Has each node's first rank write its write-combining buffer, if these hold the whole step
/// and have no holes. No data crosses between nodes, so in nonatomic mode nothing is flushed.
pub(crate) fn write_combined(
    context: &mut Context<'_>,
    all: &Gathered,
    extents: Selection<'_>,
) -> Option<StepResult> {
    let (pattern, room) = (
        &all.pattern,
        WriteCombineBuffer::BYTES.min(context.params.cb_buffer_size),
    );
    let nodes = all.of_each_node();
    let combines = |node: &AccessPattern| {
        node.bytes == 0 || (node.region_len() <= room && node.covers_exactly_once())
    };
    // Atomic mode's locks would be taken node by node, and could not order an overlap.
    let keeps_order = nodes.len() == 1
        || !context.params.atomic
        || (context.has_file_to_itself && pattern.is_free_of_overlaps());
    let holds_all = !(all.flags.contains(Flags::UNCOMBINED) || pattern.more)
        && pattern.ranks > 1
        && nodes.iter().all(combines)
        && keeps_order
        && (nodes.len() == 1 || !context.params.flushes_take_turns());
    if !holds_all {
        return None;
    }
    let ring = context
        .comm
        .write_combine_buffer()
        .filter(|_| context.comm.leads_node());
    let region = nodes[context.comm.node()].region();
    let mut result = LocalResult::default();
    if let Some(ring) = ring.filter(|_| !region.is_empty()) {
        // SAFETY: all ranks have copied their bytes, and wait below for this one.
        let parts = unsafe { ring.parts(region.clone()) };
        result.failure = write_parts(context, parts, region).err();
    }
    Some(context.conclude(extents, result))
}

/// Writes the `parts` of `region`. A failure comes with its offset.
fn write_parts<'p>(
    context: &Context<'_>,
    parts: impl Iterator<Item = (u64, &'p [u8])>,
    region: Range<u64>,
) -> Result<(), (u64, Failure)> {
    let mut stop = region.start;
    let mut op = IndependentOp::new(
        context.file,
        context.params.sieve,
        context.needs_atomic_lock().then_some(region),
    );
    for (offset, part) in parts {
        let len = part.len() as u64;
        let run = Layout::run(offset.cast_signed(), len).expect("it lies in the region");
        stop += op.step(
            Data::Write(Source::from(part)),
            Selection::ascending(&run, 0..len),
        );
    }
    op.finish().map_err(|failure| (stop, failure))?;
    let flushed = if context.params.atomic {
        context.flush()
    } else {
        Ok(())
    };
    flushed.map_err(|error| (0, error.into()))
}
