//! Two-phase collective I/O over an abstract [`Group`] of ranks.
//!
//! [`plan`] holds the pure functions that decide what to do. A [`Team`] arranges a group in two
//! layers, shared memory within a node and messages between nodes. A [`Session`] carries out one
//! access on a team, or alone.

mod engine;
mod group;
pub mod plan;
mod session;
mod team;
mod threads;

pub use group::{Group, broadcast};
pub use session::{Data, Failure, Outcome, Session, Setting};
pub use team::{Counter, Notice, Team};
pub use threads::ThreadGroup;
