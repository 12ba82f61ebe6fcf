//! The one lock that the first aggregator holds for all ranks during a collective step.

use std::io;

use weftio_adio::{
    AdioFile, Device, Direction, Failure, LockKind, Phase, RangeLock, Sieve, SieveParams,
};
use weftio_datatype::Selection;

use crate::context::{Context, LocalResult, StepResult};
use crate::plan::AccessPattern;

/// One rank's part in the lock on the aggregate access region.
pub(super) struct RegionLock<'a> {
    lock: Option<RangeLock<'a>>,
    /// The file, if this rank accesses it.
    file: Option<&'a AdioFile>,
    params: SieveParams,
    revalidated: io::Result<()>,
}

impl<'a> RegionLock<'a> {
    /// Waits until the region is locked, and opens the file if this rank `accesses` it. Collective.
    pub fn take(
        context: &mut Context<'a>,
        pattern: &AccessPattern,
        accesses: bool,
        extents: Selection<'_>,
    ) -> Result<Self, Failure> {
        let prepared = lock_region(context, pattern, extents)
            .and_then(|lock| Ok((lock, accesses.then(context.file).transpose()?)));
        let unlocked = matches!(prepared, Ok((None, _))) && context.is_first_aggregator();
        let mine = [prepared.is_err(), unlocked];
        let [failed, unlocked] = context.timed(Phase::Planning, |comm| comm.any(mine));
        if failed {
            // The lock is released before the other ranks can return.
            let agreed = context
                .comm
                .agree_on_error(prepared.map(drop).map_err(Failure::from));
            return Err(agreed.expect_err("a rank has failed"));
        }
        let (lock, file) = prepared?;
        // A lock renews the cache of its holder's node only, so the other readers must ask.
        let reads = context.params.direction == Direction::Read || !pattern.covers_exactly_once();
        let revalidated = on_client(context, file.filter(|_| reads && !unlocked), |device| {
            device.revalidate_cache()
        });
        let mut params = SieveParams {
            lock_held: true,
            ..context.params.sieve
        };
        if unlocked || revalidated.is_err() {
            params.sieve = Sieve::Never;
        }
        Ok(Self {
            lock,
            file,
            params,
            revalidated,
        })
    }

    /// The file, if this rank accesses it, and how to do so under the lock.
    pub fn device(&self) -> Option<(&'a AdioFile, SieveParams)> {
        Some((self.file?, self.params))
    }

    /// Waits until all ranks have flushed their writes, unlocks, and agrees on the result. Collective.
    pub fn release(
        self,
        context: &mut Context<'_>,
        mut result: LocalResult,
        extents: Selection<'_>,
    ) -> StepResult {
        let written = self
            .file
            .filter(|_| context.params.direction == Direction::Write);
        result.and(
            self.revalidated
                .and_then(|()| on_client(context, written, |device| device.flush_client_cache())),
        );
        let [stop] = context.timed(Phase::Exchange, |comm| comm.min([result.stop()]));
        result.and(self.lock.map_or(Ok(()), RangeLock::release));
        context.agree(extents, stop, result.into_result())
    }
}

/// The first aggregator locks the region, and announces what it knows will be written whole.
fn lock_region<'a>(
    context: &Context<'a>,
    pattern: &AccessPattern,
    extents: Selection<'_>,
) -> io::Result<Option<RangeLock<'a>>> {
    if !context.is_first_aggregator() {
        return Ok(None);
    }
    let (file, params, region) = ((context.file)()?, &context.params, pattern.region());
    let (kind, timeout) = (
        LockKind::for_atomic(params.direction),
        params.sieve.lock_timeout,
    );
    let lock = match params.direction {
        _ if params.atomic => Some(file.lock(region.clone(), kind, timeout)?),
        Direction::Write if params.sieve.sieve != Sieve::Never => {
            file.lock_if_supported(region.clone(), kind, timeout)?
        }
        _ => None,
    };
    if params.direction == Direction::Write {
        context.timers.time(Phase::Device, || {
            if pattern.covers_exactly_once() {
                file.device().expect_write(region);
            } else if lock.is_some() {
                // We know only this rank's extents. If they alone are dense enough to sieve, so are
                // those of all ranks, and it is safe to reserve their span.
                file.expect_sieve(extents, &params.sieve);
            }
        });
    }
    Ok(lock)
}

/// Runs `action` if there is a `file`, and it is on a networked file system.
fn on_client(
    context: &Context<'_>,
    file: Option<&AdioFile>,
    action: impl FnOnce(&dyn Device) -> io::Result<()>,
) -> io::Result<()> {
    file.filter(|_| context.params.fs.networked)
        .map_or(Ok(()), |file| {
            context.timers.time(Phase::Device, || action(file.device()))
        })
}
