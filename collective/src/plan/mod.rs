//! Planning: pure functions of what the ranks have told one another.
//!
//! Every rank computes the same plan from the same inputs, so no plan is ever sent.

mod domains;
mod routes;
mod strategy;
mod summary;
mod topology;

pub use domains::Domains;
pub use routes::Routes;
pub use strategy::{Choice, Direction, Preference, Situation, Strategy, Terrain, choose};
pub use summary::Summary;
pub use topology::Topology;

/// The rounds that an aggregator's buffer is split into: one being filled, one being written, and
/// one of slack on each side, so that no rank waits for another that is less than a round behind.
pub const ROUNDS_IN_FLIGHT: u64 = 4;
