//! weftio's device layer.

mod backend;
mod backoff;
mod device;
mod errno;
mod helper;
mod independent;
mod local;
mod location;
mod lock;
mod meter;
mod options;
mod store;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use backend::backend_names;
pub use backoff::Backoff;
pub use device::{Device, LockKind, Partial, ReadTransfer, Stripe, Traits, WriteTransfer};
pub use errno::errno_of;
pub use helper::spawn_helper;
pub use independent::{Outline, Policy, Sieve, Stencil};
pub use local::is_networked;
pub use location::Location;
pub use lock::{LockTimeout, RangeLock};
pub use meter::{Meter, Phase};
pub use options::OpenOptions;
pub use store::Store;

/// Locks `mutex`, whose value no panic can leave half changed.
fn hold<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
