//! Random numbers, for names and bytes that other processes should be unlikely to pick.

use std::hash::{BuildHasher, RandomState};
use std::process;
use std::time::Instant;

/// A random number, which is not fit for cryptography. A forked process inherits the hasher's keys,
/// so the process's number and the time are hashed too.
pub fn random() -> u64 {
    RandomState::new().hash_one((process::id(), Instant::now()))
}
