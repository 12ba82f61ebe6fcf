//! The one lock that the first aggregator may hold for all ranks during a collective step.
//!
//! Most steps need none: their writers join their nodes' leases. It is taken for an atomic step
//! that does not have the file to itself, and for a write whose holes the aggregators may sieve.

use std::io;

use weftio_adio::{
    AdioFile, Direction, Failure, LockKind, Locking, Phase, RangeLock, Sieve, SieveLock,
    SieveParams,
};
use weftio_datatype::Selection;

use crate::context::{Context, LocalResult, StepResult};
use crate::plan::AccessPattern;

/// One rank's part in the lock on the aggregate access region.
pub(super) struct RegionLock<'a> {
    /// The locks, on the first aggregator.
    held: Held<'a>,
    /// Whether any are held there.
    is_locked: bool,
    /// How this rank is to write during the step.
    pub params: SieveParams,
}

#[derive(Default)]
struct Held<'a> {
    sieve: Option<SieveLock<'a>>,
    atomic: Option<RangeLock>,
}

impl<'a> RegionLock<'a> {
    /// Waits until the region is locked, if it has to be. Collective.
    pub fn take(
        context: &mut Context<'a>,
        pattern: &AccessPattern,
        extents: Selection<'_>,
    ) -> Result<Self, Failure> {
        let asked = context.params.sieve;
        let would_sieve = context.params.direction == Direction::Write
            && !pattern.covers_exactly_once()
            && asked.sieve != Sieve::Never
            && asked.outweighs_locks(
                context.params.fs.networked,
                pattern.pieces / context.params.aggregators.len() as u64,
            );
        if would_sieve {
            context
                .file
                .opened()
                .into_iter()
                .for_each(AdioFile::make_way_for_sieves);
        }
        let held = lock_region(context, pattern, would_sieve, extents);
        let [failed, sieves] = if would_sieve || context.needs_atomic_lock() {
            let mine = [
                held.is_err(),
                held.as_ref().is_ok_and(|held| held.sieve.is_some()),
            ];
            context.timed(Phase::Planning, |comm| comm.any(mine))
        } else {
            [false; 2]
        };
        if failed {
            let agreed = context
                .comm
                .agree_on_error(held.map(drop).map_err(Failure::from));
            return Err(agreed.expect_err("a rank has failed"));
        }
        let is_locked = sieves || context.needs_atomic_lock();
        if is_locked && let Some(file) = context.file.opened() {
            // A lock revalidates the cache of its holder's node only.
            file.device().revalidate_cache();
        }
        let params = SieveParams {
            sieve: if sieves { asked.sieve } else { Sieve::Never },
            locking: if is_locked {
                Locking::HeldForAll
            } else {
                asked.locking
            },
            ..asked
        };
        // Without the exchange above, a file that would not open fails again in the step itself.
        Ok(Self {
            held: held.unwrap_or_default(),
            is_locked,
            params,
        })
    }

    /// Waits until all ranks have flushed what they must, unlocks, and agrees on the result.
    /// Collective.
    pub fn release(
        self,
        context: &mut Context<'_>,
        mut result: LocalResult,
        extents: Selection<'_>,
    ) -> StepResult {
        if self.is_locked || context.params.atomic {
            result.and(context.flush());
        }
        if !self.is_locked {
            return context.conclude(extents, result);
        }
        let [stop] = context.timed(Phase::Exchange, |comm| comm.min([result.stop()]));
        result.and(self.held.sieve.map_or(Ok(()), SieveLock::release));
        result.and(self.held.atomic.map_or(Ok(()), RangeLock::release));
        context.agree(extents, stop, result.into_result())
    }
}

/// The first aggregator takes the locks, and announces what it knows will be written whole.
fn lock_region<'a>(
    context: &Context<'a>,
    pattern: &AccessPattern,
    would_sieve: bool,
    extents: Selection<'_>,
) -> io::Result<Held<'a>> {
    let mut held = Held::default();
    if !context.is_first_aggregator() {
        return Ok(held);
    }
    let (file, region, direction) = (
        context.file.open()?,
        pattern.region(),
        context.params.direction,
    );
    let mut params = context.params.sieve;
    if context.needs_atomic_lock() {
        held.atomic = Some(file.lock(
            region.clone(),
            LockKind::for_atomic(direction),
            params.lock_timeout,
        )?);
        params.locking = Locking::Held;
    }
    if would_sieve {
        held.sieve = file.lock_for_all_sieves(region.clone(), pattern.pieces, &params)?;
    }
    if held.sieve.is_some() {
        // We know only this rank's extents. If they alone are dense enough to sieve, so are those
        // of all ranks, and it is safe to reserve their span.
        context
            .timers
            .time(Phase::Device, || file.expect_sieve(extents, &params));
    } else if direction == Direction::Write && pattern.covers_exactly_once() {
        context
            .timers
            .time(Phase::Device, || file.device().expect_write(region));
    }
    Ok(held)
}
