//! Whether a node has a core for each of its ranks.
//!
//! `ShmSync` merges the ranks' affinity masks to find out. On a node with too few cores, a rank
//! that spins keeps the one that it waits for from running.

use std::array;

use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::Pid;

/// A set of cores, one bit for each of the first 1024.
pub(super) type Cores = [u64; 16];

/// The cores that this thread may run on; all, if the system does not say.
pub(super) fn allowed() -> Cores {
    let word = |set: &CpuSet, index: usize| {
        let has = |bit: &usize| set.is_set(index * 64 + bit) == Ok(true);
        (0..64).filter(has).map(|bit| 1 << bit).sum()
    };
    match sched_getaffinity(Pid::from_raw(0)) {
        Ok(set) => array::from_fn(|index| word(&set, index)),
        Err(_) => Cores::default().map(|none| !none),
    }
}

pub(super) fn union(a: Cores, b: Cores) -> Cores {
    array::from_fn(|index| a[index] | b[index])
}

pub(super) fn count(cores: &Cores) -> usize {
    cores.iter().map(|word| word.count_ones() as usize).sum()
}
