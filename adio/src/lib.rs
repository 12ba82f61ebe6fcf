//! weftio's abstract device layer, the counterpart of ROMIO's ADIO.
//!
//! A [`Location`] opens a [`Device`], which moves bytes. An [`AdioFile`] adds range locks and data
//! sieving to it, and an [`IndependentOp`] carries out one rank's read or write on that. The
//! collective layer and `weftio::File` call these; nothing here knows of other ranks.

mod backend;
mod backoff;
mod data;
mod device;
mod errno;
mod failure;
mod file;
mod fs;
mod helper;
mod independent;
mod location;
mod lock;
mod options;
mod random;
mod striping;
mod timers;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use backend::backend_names;
pub use backoff::Backoff;
pub use data::{Data, Direction};
pub use device::{
    Device, FsProperties, HeldLock, LockKind, MountId, Partial, ReadTransfer, WriteTransfer,
};
pub use errno::errno_of;
pub use failure::Failure;
pub use file::{AdioFile, LazyFile};
pub use fs::is_networked;
pub use fs::names::CachedDirectory;
pub use helper::spawn_helper;
pub use independent::{ExtentList, ExtentStats, IndependentOp, Sieve, SieveParams};
pub use location::Location;
pub use lock::{LEASE_WORDS, LeaseWords, LockProbe, LockTimeout, Locking, RangeLock, SieveLock};
pub use options::OpenOptions;
pub use random::random;
pub use striping::{ALL_SERVERS, Component, Stripe, Striping};
pub use timers::{Phase, PhaseTimers};

/// Locks `mutex` even if a panic has poisoned it. The panic was reported as an error of its own
/// call, and must not turn every later call into one.
pub fn hold<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
