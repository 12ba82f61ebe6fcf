//! Two-phase collective I/O over an abstract [`Transport`] between ranks.
//!
//! A [`CollectiveOp`] carries out one collective read or write for `weftio::File`. Its function
//! `collective_step` lists the stages, and `two_phase::run` those of an access that aggregates.
//! [`plan`] holds the pure functions that decide what to do. A [`Comm`] arranges the ranks in two
//! layers: shared memory within a node, and messages between nodes.

mod comm;
mod context;
mod flags;
mod op;
pub mod plan;
mod shm;
mod small;
mod threads;
mod transport;
mod two_phase;

pub use comm::{Comm, NodeComm, SharedError};
pub use op::{CollectiveOp, Concurrency, Outcome};
pub use shm::SharedWords;
pub use threads::ThreadTransport;
pub use transport::{Transport, broadcast, broadcast_words};
