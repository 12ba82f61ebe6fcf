//! Two-phase I/O: the ranks exchange data with a few *aggregators*, which access the file.
//!
//! [`run`] tells one step of such an access from start to end. `CollectiveOp` calls it when the
//! ranks have chosen to aggregate. Its counterparts in ROMIO are `ADIOI_Exch_and_write` and
//! `ADIOI_Read_and_exch`, with the planning before them.

mod coverage;
mod message;
mod pipeline;
mod region_lock;
mod rounds;

use std::io;

use weftio_adio::{AdioFile, Data, Direction, Failure, IndependentOp, Phase};
use weftio_datatype::Selection;

use self::pipeline::TwoPhasePlan;
use self::region_lock::RegionLock;
use crate::context::{Context, LocalResult, StepResult};
use crate::flags::{Flags, Gathered};
use crate::plan::{AccessPattern, FileDomains};
use crate::shm::CopyMode;

/// Some node could not have a collective buffer, and nothing was done.
pub(crate) struct NoMemory;

/// Moves this rank's `data` to or from `extents`, through the aggregators. Collective.
pub(crate) fn run(
    context: &mut Context<'_>,
    all: &Gathered,
    copy_mode: CopyMode,
    data: &mut Data<'_>,
    extents: Selection<'_>,
) -> Result<StepResult, NoMemory> {
    let (params, pattern) = (context.params, &all.pattern);
    let writing = params.direction == Direction::Write;

    // Compute the file domains, and reserve the buffers to assemble them in.
    let domains = FileDomains::new(
        params.aggregators.len(),
        params.cb_buffer_size,
        pattern.region_len(),
        &params.fs.for_domains(params.direction),
    );
    // A write never trusts `mpiio_coll_contiguous`, since a false claim would overwrite the holes.
    // Its fingerprint proves the same at no cost. A read with too few bytes disproves the claim.
    let is_claimed = !writing && params.claimed_contiguous && pattern.bytes >= pattern.region_len();
    let mut plan = TwoPhasePlan {
        pattern,
        domains,
        hole_free: is_claimed || (writing && pattern.covers_exactly_once()),
        claimed_nodes: is_claimed.then(|| all.of_each_node()),
        flat: false,
        in_rank_order: false,
        copy_mode,
    };
    if !pipeline::reserve(context, &plan) {
        plan.flat = true;
        pipeline::reserve(context, &plan)
            .then_some(())
            .ok_or(NoMemory)?;
    }

    // Aggregators on other nodes must see what a rank has written by itself, as that rank would.
    if context.spans_clients()
        && let Err(failure) = share_earlier_writes(context, all.flags)
    {
        return Ok(StepResult::failed(failure));
    }

    // Lock the aggregate access region, once for all ranks, if anything calls for that.
    let lock = match RegionLock::take(context, pattern, extents) {
        Ok(lock) => lock,
        Err(failure) => return Ok(StepResult::failed(failure)),
    };

    // Run the rounds.
    let mut result = pipeline::run(context, plan, lock.params, data, extents);
    if params.atomic
        && writing
        && !pattern.is_free_of_overlaps()
        && has_overlapped(context, pattern, &result)
    {
        // Ranks copy into a round buffer all at once, so where they overlap their bytes may mix.
        // That is rare, and is mended by writing again in rank order before the call returns.
        (plan.flat, plan.in_rank_order) = (true, true);
        if pipeline::reserve(context, &plan) {
            result = pipeline::run(context, plan, lock.params, data, extents);
        } else {
            result.and(Err(io::Error::from_raw_os_error(libc::ENOMEM)));
        }
    }

    // Even in nonatomic mode a rank may read or overwrite its own bytes next (MPI 4.1, §14.6.1), so
    // they cannot stay in the cache of another node, nor older ones in that of its own.
    if writing && context.spans_clients() {
        result.and(context.flush());
        context
            .file
            .opened()
            .into_iter()
            .for_each(|file| file.device().revalidate_cache());
    }

    // Unlock, and agree on how far the step got.
    Ok(lock.release(context, result, extents))
}

/// Has each rank write exactly its own pieces, which cover the region once.
pub(crate) fn write_own_pieces(
    context: &mut Context<'_>,
    pattern: &AccessPattern,
    data: &mut Data<'_>,
    extents: Selection<'_>,
) -> StepResult {
    let lock = match RegionLock::take(context, pattern, extents) {
        Ok(lock) => lock,
        Err(failure) => return StepResult::failed(failure),
    };
    let mut op = IndependentOp::new(context.file, lock.params, None);
    let unwritten = extents.slice(op.step(data.skip(0), extents)..extents.len());
    let failure = op
        .finish()
        .err()
        .map(|failure| (unwritten.span().start, failure));
    lock.release(
        context,
        LocalResult {
            failure,
            ..LocalResult::default()
        },
        extents,
    )
}

/// Flushes what the `flags` say that any rank has left in its client's cache, and revalidates the
/// caches ahead of a read. Collective.
fn share_earlier_writes(context: &mut Context<'_>, flags: Flags) -> Result<(), Failure> {
    if flags.contains(Flags::UNFLUSHED) {
        let flushed = context.flush().map_err(Failure::from);
        context.timed(Phase::Planning, |comm| comm.agree_on_error(flushed))?;
    }
    if flags.contains(Flags::WRITTEN) && context.params.direction == Direction::Read {
        context
            .file
            .opened()
            .into_iter()
            .for_each(AdioFile::revalidate_with_all);
    }
    Ok(())
}

/// Whether a write that failed nowhere covered fewer bytes than the ranks gave. Collective.
fn has_overlapped(
    context: &mut Context<'_>,
    pattern: &AccessPattern,
    result: &LocalResult,
) -> bool {
    let mine = [result.covered, result.failure.is_some().into()];
    let [covered, failures] = context.timed(Phase::Planning, |comm| comm.sum(mine));
    covered != pattern.bytes && failures == 0
}
