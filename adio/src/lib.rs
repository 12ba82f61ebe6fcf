//! weftio's device layer.

mod backend;
mod device;
mod errno;
mod local;
mod location;
mod options;

pub use backend::backend_names;
pub use device::{Device, LockKind, Partial, ReadTransfer, Stripe, Traits, WriteTransfer};
pub use errno::errno_of;
pub use location::Location;
pub use options::OpenOptions;
