//! Planning: pure functions of what the ranks have told one another.
//!
//! Every rank computes the same plan from the same inputs, so no plan is ever sent.

mod domains;
mod pattern;
mod schedule;
mod strategy;
mod topology;

pub use domains::FileDomains;
pub use pattern::AccessPattern;
pub use schedule::ExchangeSchedule;
pub use strategy::{AccessParams, CbMode, Choice, FsInfo, Strategy, choose};
pub use topology::Topology;

/// The rounds that an aggregator's buffer is split into: one being filled, one being written, and
/// one of slack on each side, so that no rank waits for another that is less than a round behind.
pub const ROUNDS_IN_FLIGHT: u64 = 4;
