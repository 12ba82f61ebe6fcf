//! Range locks that exclude threads as well as processes, and give up on time.

mod kept;
mod table;

use std::ops::Range;
use std::time::Duration;
use std::{io, mem};

use self::kept::KEPT;
pub(crate) use self::kept::Keeper;
use self::table::Attempt;
pub(crate) use self::table::LockTable;
use crate::{AdioFile, Backoff, LockKind, Phase};

/// A poll may be a round trip to a server.
const LONGEST_NAP: Duration = Duration::from_millis(10);
/// A [kept](kept) lock goes when asked, so it fails no wait unless its process has been stopped.
const SHORTEST_WAIT_FOR_KEPT: Duration = Duration::from_secs(1);

/// No file has this byte, so a lock on it is in nobody's way, and has no reads to make current.
/// It serves to try whether locks work, and to tell the keepers of locks that somebody waits.
pub(crate) const SENTINEL: Range<u64> = i64::MAX.cast_unsigned() - 1..i64::MAX.cast_unsigned();

/// The error of a wait that lasted too long, carried inside an [`io::Error`].
#[derive(Debug, thiserror::Error)]
#[error("bytes {}..{} were still locked after {:?}", .range.start, .range.end, .timeout)]
pub struct LockTimeout {
    range: Range<u64>,
    timeout: Duration,
}

impl LockTimeout {
    /// Whether `error` is one.
    pub fn is(error: &io::Error) -> bool {
        error.get_ref().is_some_and(|inner| inner.is::<Self>())
    }
}

/// A range lock, held until it is released or dropped.
#[must_use]
pub struct RangeLock<'a> {
    file: &'a AdioFile,
    /// Empty once released.
    range: Range<u64>,
}

impl AdioFile {
    /// Waits up to `timeout` for a lock. Reads under it see what earlier holders wrote.
    ///
    /// The wait polls, since only a signal could end a blocking `fcntl`, and signals are the program's.
    pub fn lock(
        &self,
        range: Range<u64>,
        kind: LockKind,
        timeout: Duration,
    ) -> io::Result<RangeLock<'_>> {
        self.timers.time(Phase::Locks, || {
            let mut notice = None;
            let lock = self.wait_for_lock(range, kind, timeout, &mut notice);
            // This failure comes before a timeout, after which a caller may try again.
            notice.map_or(Ok(()), RangeLock::release)?;
            let lock = lock?;
            if self.locks_leave_caches_stale() {
                self.device().revalidate_cache()?;
            }
            Ok(lock)
        })
    }

    /// Takes the lock that keeps a nonatomic write apart from a neighbour's read-modify-write.
    /// `None` means that no lock is to be had or needed, and that the caller must not rewrite gaps.
    pub fn lock_if_supported(
        &self,
        range: Range<u64>,
        kind: LockKind,
        timeout: Duration,
    ) -> io::Result<Option<RangeLock<'_>>> {
        if self.locks_leave_caches_stale() || self.locks.is_unsupported() {
            return Ok(None);
        }
        match self.lock(range.clone(), kind, Duration::ZERO) {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(None),
            // That lock is not released before this call returns, and it keeps sieves out as well.
            Err(error)
                if LockTimeout::is(&error) && self.device().is_locked_by_program(range.clone()) =>
            {
                Ok(None)
            }
            Err(error) if LockTimeout::is(&error) => self.lock(range, kind, timeout).map(Some),
            outcome => outcome.map(Some),
        }
    }

    /// Whether the file system has range locks. Never waits.
    pub fn has_locks(&self) -> bool {
        !matches!(self.lock_sentinel(), Err(error) if error.kind() == io::ErrorKind::Unsupported)
    }

    /// Whether a run of small writes to the page cache may keep one lock between them, which takes
    /// a thread. At first it may not.
    pub fn allow_kept_lock(&self, allowed: bool) {
        let properties = self.properties();
        self.keeper
            .allow(allowed && properties.rewritable && !properties.networked && !properties.direct);
        self.let_go();
    }

    /// Gives up a kept lock at once, for a caller that knows that others will need the file.
    pub fn let_go(&self) {
        self.keeper.let_go();
    }

    fn locks_leave_caches_stale(&self) -> bool {
        self.properties().networked && !self.properties().rewritable
    }

    /// Locks `range`. If a keeper had to be told of the wait, the `notice` is left to withdraw.
    fn wait_for_lock<'a>(
        &'a self,
        range: Range<u64>,
        kind: LockKind,
        timeout: Duration,
        notice: &mut Option<RangeLock<'a>>,
    ) -> io::Result<RangeLock<'a>> {
        if range.is_empty() {
            return Ok(RangeLock { file: self, range });
        }
        let mut backoff = Backoff::up_to(LONGEST_NAP);
        loop {
            self.let_go();
            let patience = match self.locks.try_lock(&range, kind)? {
                Attempt::Granted => return Ok(RangeLock { file: self, range }),
                Attempt::HeldElsewhere if self.may_be_kept(&range) => {
                    // A notice within the range would be in our own way.
                    if notice.is_none() && range.end <= SENTINEL.start {
                        *notice = self.lock_sentinel()?;
                    }
                    timeout.max(SHORTEST_WAIT_FOR_KEPT)
                }
                Attempt::HeldElsewhere | Attempt::HeldHere => timeout,
            };
            if backoff.waited() >= patience {
                return Err(io::Error::new(
                    io::ErrorKind::TimedOut,
                    LockTimeout { range, timeout },
                ));
            }
            backoff.pause_within(patience);
        }
    }

    /// Whether the lock in the way of `range` is a kept one, or has gone already.
    fn may_be_kept(&self, range: &Range<u64>) -> bool {
        let holder = || self.device().locked_elsewhere(range.clone());
        !self.properties().networked
            && holder().is_ok_and(|held| held.is_none_or(|held| held == KEPT))
    }

    fn lock_sentinel(&self) -> io::Result<Option<RangeLock<'_>>> {
        let granted = self.locks.try_lock(&SENTINEL, LockKind::Shared)? == Attempt::Granted;
        Ok(granted.then(|| RangeLock {
            file: self,
            range: SENTINEL,
        }))
    }
}

impl RangeLock<'_> {
    /// Unlocks. A networked file system writes back here, so this is where a write can fail.
    pub fn release(mut self) -> io::Result<()> {
        self.unlock()
    }

    fn unlock(&mut self) -> io::Result<()> {
        let (file, range) = (self.file, mem::take(&mut self.range));
        if range.is_empty() {
            return Ok(());
        }
        file.timers.time(Phase::Locks, || {
            let published = if file.locks_leave_caches_stale() {
                file.device().flush_client_cache()
            } else {
                Ok(())
            };
            published.and(file.locks.unlock(&range))
        })
    }
}

impl Drop for RangeLock<'_> {
    fn drop(&mut self) {
        // Reached while held only on a path that already has an error to report.
        let _ = self.unlock();
    }
}
