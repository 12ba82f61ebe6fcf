//! weftio's device layer.

mod device;

pub use device::{Device, LockKind, Partial, ReadTransfer, Stripe, Traits, WriteTransfer};
