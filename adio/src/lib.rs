//! weftio's device layer.

mod backend;
mod backoff;
mod device;
mod errno;
mod independent;
mod local;
mod location;
mod lock;
mod meter;
mod options;
mod store;

pub use backend::backend_names;
pub use backoff::Backoff;
pub use device::{Device, LockKind, Partial, ReadTransfer, Stripe, Traits, WriteTransfer};
pub use errno::errno_of;
pub use independent::{Policy, Sieve};
pub use local::is_networked;
pub use location::Location;
pub use lock::{LockTimeout, RangeLock};
pub use meter::{Meter, Phase};
pub use options::OpenOptions;
pub use store::Store;
