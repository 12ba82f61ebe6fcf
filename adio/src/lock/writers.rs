//! How a write of exactly its own bytes keeps other opens' sieves away.
//!
//! In order of preference: it joins its node's lease; it locks its own bytes, shared; it locks the
//! writers' byte for itself; or, where another program has locked everything, it checks afterwards.

use std::io;
use std::ops::Range;

use weftio_datatype::to_usize;

use super::Locking;
use super::node_state::{Party, Share};
use super::reserved::{self, TURNSTILE};
use super::table::{Holder, RangeLock, Refusal};
use super::wait::Wait;
use crate::{AdioFile, LockKind, Partial, SieveParams, WriteTransfer};

/// Bytes read back at a time.
const CHECKED_CHUNK: usize = 256 << 10;
/// Bytes that differ this often are being overwritten on purpose, by a write that overlaps ours.
const MOST_CHECKED_WRITES: u32 = 8;

/// What protects a write.
enum Guard<'a> {
    Lease(Share<'a>),
    Lock(RangeLock),
    /// Nobody can sieve on this file system.
    Unneeded,
    /// Another program's lock covers the turnstile, which keeps sieves away while it lasts.
    ForeignLock,
}

impl AdioFile {
    /// Writes `transfers`, which ascend, so that no sieve undoes them and they change no other
    /// byte.
    #[inline]
    pub fn write_guarded(
        &self,
        transfers: &[WriteTransfer<'_>],
        params: &SieveParams,
    ) -> Result<(), Partial> {
        let (Some(first), Some(last)) = (transfers.first(), transfers.last()) else {
            return Ok(());
        };
        match params.locking {
            Locking::Held => return self.write_locked(transfers),
            Locking::HeldForAll | Locking::Off => return self.write_unlocked(transfers),
            Locking::Nonatomic | Locking::AtomicCollective => {}
        }
        let span = first.offset..last.offset.saturating_add(last.data.len() as u64);
        for _ in 0..MOST_CHECKED_WRITES {
            match self.lock_for_write(&span, params)? {
                Guard::Lease(_share) => return self.write_locked(transfers),
                Guard::Lock(lock) => {
                    self.write_locked(transfers)?;
                    return Ok(lock.release()?);
                }
                Guard::Unneeded => return self.write_unlocked(transfers),
                Guard::ForeignLock => self.write_unlocked(transfers)?,
            }
            if self.has_survived(transfers)? {
                break;
            }
        }
        Ok(())
    }

    #[inline]
    fn lock_for_write(&self, span: &Range<u64>, params: &SieveParams) -> io::Result<Guard<'_>> {
        if !self.properties().others_sieve || self.locks.is_lockless() {
            return Ok(Guard::Unneeded);
        }
        match self.lease.join(Party::Writers)? {
            Some(share) => Ok(Guard::Lease(share)),
            None => self.lock_without_lease(span, params),
        }
    }

    fn lock_without_lease(&self, span: &Range<u64>, params: &SieveParams) -> io::Result<Guard<'_>> {
        let mut wait = Wait::new(&self.locks, params.lock_timeout);
        loop {
            match self
                .locks
                .try_lock(reserved::for_data(span.clone()), LockKind::Shared)?
            {
                Ok(lock) => return Ok(Guard::Lock(lock)),
                Err(Refusal::NoLocks) => return Ok(Guard::Unneeded),
                // A sieve holds the turnstile throughout. If none does, the lock in the way is no
                // sieve's, and need not be waited for.
                Err(Refusal::HeldElsewhere) if params.locking == Locking::Nonatomic => {
                    match self.locks.holder(TURNSTILE)? {
                        Some(Holder::Foreign(LockKind::Exclusive)) => {
                            return Ok(Guard::ForeignLock);
                        }
                        None => {
                            if let Some(lock) = Party::Writers.enter(&self.locks)? {
                                return Ok(Guard::Lock(lock));
                            }
                        }
                        Some(_) => {}
                    }
                }
                Err(_) => {}
            }
            wait.pause_for(span)?;
        }
    }

    /// Whether `transfers`, written beside another program's lock, are in the file to stay.
    ///
    /// That lock may have gone for a moment and let a sieve in. If none is at work now, any that
    /// read before our write has written back, and shows in the bytes; any later one reads ours.
    #[cold]
    fn has_survived(&self, transfers: &[WriteTransfer<'_>]) -> Result<bool, Partial> {
        self.flush()?;
        if !matches!(
            self.locks.holder(TURNSTILE)?,
            None | Some(Holder::Foreign(LockKind::Exclusive))
        ) {
            return Ok(false);
        } else if !self.properties().rewritable {
            // The file's permissions do not let us look.
            return Ok(true);
        }
        self.device().revalidate_cache();
        let mut found = Vec::new();
        for transfer in transfers {
            for (chunk, offset) in transfer
                .data
                .chunks(CHECKED_CHUNK)
                .zip((transfer.offset..).step_by(CHECKED_CHUNK))
            {
                found.resize(chunk.len(), 0);
                let got = self
                    .read_at(offset, &mut found)
                    .map_err(|partial| partial.cause)?;
                if found[..to_usize(got)] != *chunk {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
