//! How a sieve gets its range to itself, or gives way.
//!
//! It locks the turnstile, so that no writers' lease starts or is renewed; waits until those that
//! there are have ended; and locks its range, against other sieves and writes that lock their own.

use std::io;
use std::ops::Range;
use std::time::Duration;

use super::Locking;
use super::node_state::{Party, Share};
use super::reserved::{TURNSTILE, WRITERS};
use super::table::{Holder, RangeLock, Refusal};
use super::wait::Wait;
use crate::{AdioFile, LockKind, Sieve, SieveParams};

/// About what it costs to write one piece by itself. A sieve waits no longer than its pieces would
/// take, so it loses at most as much again by having tried.
const LOCAL_PIECE: Duration = Duration::from_micros(4);
const NETWORKED_PIECE: Duration = Duration::from_micros(500);

/// The right to read a range, change it and write it back.
#[must_use]
pub struct SieveLock<'a> {
    // The fields are dropped in this order, so the turnstile outlasts the range lock.
    range: RangeLock,
    turnstile: Turnstile<'a>,
}

enum Turnstile<'a> {
    Leased(Share<'a>),
    Own(RangeLock),
}

impl AdioFile {
    /// Locks `span` for a sieve of this many `pieces`. `None` means that they are to be written one
    /// by one, because there are no locks, or because that is quicker than waiting.
    pub(crate) fn lock_for_sieve(
        &self,
        span: Range<u64>,
        pieces: u64,
        params: &SieveParams,
    ) -> io::Result<Option<SieveLock<'_>>> {
        match params.locking {
            Locking::HeldForAll => {
                let turnstile = Turnstile::Own(RangeLock::empty());
                Ok(Some(SieveLock {
                    range: RangeLock::empty(),
                    turnstile,
                }))
            }
            _ if self.locks.is_lockless() => Ok(None),
            _ => self.exclude_writers(self.lease.join(Party::Sieves)?, span, pieces, params),
        }
    }

    /// The same, for the sieves of all aggregators in one collective step. It starts no lease,
    /// which would keep the other nodes from theirs in the next step.
    pub fn lock_for_all_sieves(
        &self,
        span: Range<u64>,
        pieces: u64,
        params: &SieveParams,
    ) -> io::Result<Option<SieveLock<'_>>> {
        if !self.properties().rewritable || self.locks.is_lockless() {
            return Ok(None);
        }
        self.exclude_writers(None, span, pieces, params)
    }

    /// Gives back the space that was reserved for a write that has failed. That takes a truncation,
    /// which could cut off a neighbour's write as a sieve could, and so takes a sieve's lock.
    #[cold]
    pub fn return_reserved_space(&self, params: &SieveParams) {
        if params.locking == Locking::Off || !self.device().has_excess_space() {
            return;
        }
        self.make_way_for_sieves();
        let patient = SieveParams {
            sieve: Sieve::Always,
            ..*params
        };
        if let Ok(Some(_lock)) = self.lock_for_all_sieves(0..u64::MAX, 0, &patient) {
            // The write has an error to report already, and the space does no other harm.
            let _ = self
                .device()
                .size()
                .and_then(|size| self.device().set_size(size));
        }
    }

    /// Ends the node's lease for writers ahead of its term, since a sieve is about to need that.
    pub fn make_way_for_sieves(&self) {
        self.lease.end(Party::Writers);
    }

    fn exclude_writers<'a>(
        &'a self,
        share: Option<Share<'a>>,
        span: Range<u64>,
        pieces: u64,
        params: &SieveParams,
    ) -> io::Result<Option<SieveLock<'a>>> {
        let mut wait = Wait::new(&self.locks, self.patience(pieces, params));
        let turnstile = match share {
            Some(share) => Turnstile::Leased(share),
            None => match poll(&mut wait, Refusal::HeldHere, || {
                self.locks.try_lock(TURNSTILE, LockKind::Shared)
            })? {
                Some(lock) => Turnstile::Own(lock),
                None => return Ok(None),
            },
        };
        if !self.outwait_writers(&turnstile, &mut wait)? {
            return turnstile.release().map(|()| None);
        }
        let range = if params.locking == Locking::Held {
            // The writers may have flushed after the caller took its lock.
            self.device().revalidate_cache();
            Some(RangeLock::empty())
        } else {
            poll(&mut wait, Refusal::HeldElsewhere, || {
                self.try_lock_data(span.clone(), LockKind::Exclusive)
            })?
        };
        let Some(range) = range else {
            // The lock in the way may be another program's, which a write can pass only once nobody
            // holds the turnstile.
            turnstile.release()?;
            self.lease.end(Party::Sieves);
            return Ok(None);
        };
        Ok(Some(SieveLock { range, turnstile }))
    }

    fn patience(&self, pieces: u64, params: &SieveParams) -> Duration {
        let piece = if self.properties().networked {
            NETWORKED_PIECE
        } else {
            LOCAL_PIECE
        };
        let one_by_one = piece.saturating_mul(pieces.try_into().unwrap_or(u32::MAX));
        // A user who insists on sieving gets it, unless something other than a lease is in the way.
        let least = if params.sieve == Sieve::Always {
            self.lease.timing.round()
        } else {
            Duration::ZERO
        };
        one_by_one.max(least).min(params.lock_timeout)
    }

    /// Waits until no writers' lease is left, and tells whether that came about.
    fn outwait_writers(&self, turnstile: &Turnstile<'_>, wait: &mut Wait<'_>) -> io::Result<bool> {
        if matches!(turnstile, Turnstile::Leased(share) if share.is_clear()) {
            return Ok(true);
        }
        while let Some(holder) = self.locks.holder(WRITERS)? {
            // Another program's lock would hide a lease for as long as it lasts.
            if holder != Holder::Weftio || !wait.pause() {
                return Ok(false);
            }
        }
        if let Turnstile::Leased(share) = turnstile {
            share.set_clear();
        }
        Ok(true)
    }
}

/// Repeats `attempt` while there is time, and it is refused by this open or for the `passing`
/// reason.
fn poll(
    wait: &mut Wait<'_>,
    passing: Refusal,
    attempt: impl Fn() -> io::Result<Result<RangeLock, Refusal>>,
) -> io::Result<Option<RangeLock>> {
    loop {
        match attempt()? {
            Err(refusal) if [passing, Refusal::HeldHere].contains(&refusal) && wait.pause() => {}
            attempt => return Ok(attempt.ok()),
        }
    }
}

impl Turnstile<'_> {
    fn release(self) -> io::Result<()> {
        match self {
            Self::Leased(_share) => Ok(()),
            Self::Own(lock) => lock.release(),
        }
    }
}

impl SieveLock<'_> {
    /// Flushes what was written back, and unlocks.
    pub fn release(self) -> io::Result<()> {
        self.range.release().and(self.turnstile.release())
    }
}
