//! Two-phase I/O: the ranks exchange data with a few *aggregators*, which access the file.
//!
//! [`run`] tells one step of such an access from start to end.

mod coverage;
mod message;
mod pipeline;
mod region_lock;
mod rounds;

use std::io;

use weftio_adio::{Data, Direction, Phase, Sieve, SieveParams};
use weftio_datatype::Selection;

use self::pipeline::TwoPhasePlan;
use self::region_lock::RegionLock;
use crate::context::{Context, LocalResult, StepResult};
use crate::plan::{AccessPattern, FileDomains};
use crate::shm::CopyMode;

/// Some node could not have a collective buffer, and nothing was done.
pub(crate) struct NoMemory;

/// Moves this rank's `data` to or from `extents`, through the aggregators. Collective.
pub(crate) fn run(
    context: &mut Context<'_>,
    pattern: &AccessPattern,
    copy_mode: CopyMode,
    data: &mut Data<'_>,
    extents: Selection<'_>,
) -> Result<StepResult, NoMemory> {
    let params = context.params;
    let writing = params.direction == Direction::Write;

    // Compute the file domains, and reserve the buffers to assemble them in.
    let domains = FileDomains::new(
        params.aggregators.len(),
        params.cb_buffer_size,
        pattern.region_len(),
        &params.fs.for_domains(params.direction),
    );
    let mut plan = TwoPhasePlan {
        pattern,
        domains,
        hole_free: if writing {
            pattern.covers_exactly_once()
        } else {
            params.claimed_contiguous && pattern.bytes >= pattern.region_len()
        },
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

    // Lock the aggregate access region, once for all ranks.
    let aggregates = params.aggregators.contains(&context.comm.rank());
    let lock = match RegionLock::take(context, pattern, aggregates, extents) {
        Ok(lock) => lock,
        Err(failure) => {
            return Ok(StepResult {
                moved: 0,
                result: Err(failure),
            });
        }
    };

    // Run the rounds.
    let mut result = pipeline::run(context, plan, lock.device(), data, extents);
    if params.atomic && writing && !plan.hole_free && has_overlapped(context, pattern, &result) {
        // Ranks copy into a round buffer all at once, so where they overlap their bytes may mix.
        // That is rare, and is mended by writing again in rank order while the lock is still held.
        (plan.flat, plan.in_rank_order) = (true, true);
        if pipeline::reserve(context, &plan) {
            result = pipeline::run(context, plan, lock.device(), data, extents);
        } else {
            result.and(Err(io::Error::from_raw_os_error(libc::ENOMEM)));
        }
    }

    // Unlock, and agree on how far the step got.
    Ok(lock.release(context, result, extents))
}

/// Has each rank write exactly its own pieces, which cover the region once, under one lock for all.
pub(crate) fn write_own_pieces(
    context: &mut Context<'_>,
    pattern: &AccessPattern,
    data: &Data<'_>,
    extents: Selection<'_>,
) -> StepResult {
    let lock = match RegionLock::take(context, pattern, !extents.is_empty(), extents) {
        Ok(lock) => lock,
        Err(failure) => {
            return StepResult {
                moved: 0,
                result: Err(failure),
            };
        }
    };
    let mut result = LocalResult::default();
    if let (Some((file, params)), Data::Write(source)) = (lock.device(), data) {
        let params = SieveParams {
            sieve: Sieve::Never,
            ..params
        };
        result.failure = file
            .write_strided(source, extents, &params)
            .err()
            .map(|partial| {
                let unwritten = extents.slice(partial.moved..extents.len());
                (unwritten.span().start, partial.cause)
            });
    }
    lock.release(context, result, extents)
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
