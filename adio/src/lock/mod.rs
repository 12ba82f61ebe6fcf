//! Range locks, and the protocol that keeps a sieve from undoing a neighbour's write.
//!
//! Independent I/O and the aggregators come in through [`AdioFile::write_guarded`] and
//! [`AdioFile::lock_for_sieve`], which hide the lease. Atomic mode uses [`AdioFile::lock`].
//! `docs/architecture.md` states the protocol, and `tests/lease_model.rs` checks it.
//!
//! A *sieve* is a write that reads a range, changes its own pieces and writes all of it back. A
//! *writer* stores exactly its own bytes. A *lease* is one lock that a node holds for all its ranks
//! over many calls. The *turnstile* is a reserved byte that sieves lock, so that writers' leases
//! end.

mod fairness;
mod lease;
mod node_state;
mod reach;
mod reserved;
mod sieves;
mod table;
mod wait;
mod watcher;
mod writers;

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use self::fairness::Fairness;
pub(crate) use self::lease::Lease;
pub use self::node_state::{LEASE_WORDS, LeaseWords};
pub use self::reach::LockProbe;
pub use self::sieves::SieveLock;
pub(crate) use self::table::LockTable;
pub use self::table::RangeLock;
use self::table::{Refusal, no_locks};
pub use self::wait::LockTimeout;
use self::wait::Wait;
use crate::{AdioFile, Backoff, LockKind};

/// Which locks the writes of an access take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Locking {
    /// Those that keep sieves and writes apart. Another program's lock stops no write.
    Nonatomic,
    /// The same, in an atomic collective call, whose ranks need no lock against one another. A
    /// write waits for another program's lock, if it meets one.
    AtomicCollective,
    /// This rank holds an exclusive lock on the whole access.
    Held,
    /// An aggregator holds one for all ranks, and keeps other opens' writes away if sieving is on.
    HeldForAll,
    /// None, because the user has said that no open of the file sieves.
    Off,
}

impl AdioFile {
    /// Waits up to `timeout` for a lock. Reads under it see what earlier holders wrote.
    pub fn lock(
        &self,
        range: Range<u64>,
        kind: LockKind,
        timeout: Duration,
    ) -> io::Result<RangeLock> {
        self.lock_if_supported(range, kind, timeout)?
            .ok_or_else(no_locks)
    }

    /// As [`lock`](Self::lock), but gives `None` where the file system has no locks.
    pub fn lock_if_supported(
        &self,
        range: Range<u64>,
        kind: LockKind,
        timeout: Duration,
    ) -> io::Result<Option<RangeLock>> {
        if range.is_empty() {
            return Ok(Some(RangeLock::empty()));
        }
        self.fairness.defer(&self.locks, &range, timeout);
        let (mut wait, mut notice) = (Wait::new(&self.locks, timeout), None);
        loop {
            match self.try_lock_data(range.clone(), kind)? {
                Ok(lock) => {
                    return notice
                        .map_or(Ok(()), RangeLock::release)
                        .map(|()| Some(lock));
                }
                Err(Refusal::NoLocks) => return Ok(None),
                Err(Refusal::HeldHere | Refusal::HeldElsewhere) => wait.pause_for(&range)?,
            }
            if notice.is_none() {
                notice = self.fairness.notice(&self.locks, &range, wait.waited())?;
            }
        }
    }

    /// Whether this open may hold a lease for its node, which takes a thread. At first it may not.
    pub fn allow_lease(&self, allowed: bool) {
        // A file that cannot be read can take no shared lock.
        self.lease.allow(allowed && self.properties().rewritable);
    }

    /// Gives up the lease, if this open holds it, and reports any failure to flush under an earlier
    /// one.
    pub fn end_lease(&self) -> io::Result<()> {
        self.lease.end_own()
    }

    /// Asks once for a lock on data that the caller may read under it.
    fn try_lock_data(
        &self,
        range: Range<u64>,
        kind: LockKind,
    ) -> io::Result<Result<RangeLock, Refusal>> {
        let attempt = self.locks.try_lock(reserved::for_data(range), kind)?;
        if attempt.is_ok() && !self.properties().locks_revalidate {
            self.device().revalidate_cache();
        }
        Ok(attempt)
    }
}

/// Ends `lease` for good, so that its lock table has no other owner.
pub(crate) fn retire(mut lease: Arc<Lease>) -> io::Result<()> {
    let ended = lease.end_own();
    watcher::forget(&*lease);
    // The watcher may be in the middle of its last tick.
    let mut backoff = Backoff::default();
    while let Err(shared) = Arc::try_unwrap(lease) {
        lease = shared;
        backoff.pause();
    }
    ended
}
