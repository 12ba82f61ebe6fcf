//! Hints, turned into the settings that accesses run with.
//!
//! The open makes a [`Tuning`], and each change of hints replaces it. [`HintComparison`] first
//! makes the ranks agree on the collective hints.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{LazyLock, Mutex};

use weftio_adio::{Locking, Sieve, SieveParams, Striping};
use weftio_collective::plan::{CbMode, FsInfo, Topology};
use weftio_collective::{Comm, broadcast};
use weftio_hints::{BufferSizes, Hints, Note, Switch};

use super::Role;
use crate::{Direction, lock, warn};

/// Each warning is printed once in a process's life.
static WARNED: LazyLock<Mutex<HashSet<String>>> = LazyLock::new(Mutex::default);

/// The hints in force on a file, and what follows from them.
#[derive(Debug)]
pub(super) struct Tuning {
    pub hints: Hints,
    pub aggregators: Vec<usize>,
    /// The aggregators when this node's ranks work on their own, numbered within the node.
    pub node_aggregators: Vec<usize>,
}

impl Tuning {
    pub fn new(
        mut hints: Hints,
        fs: &FsInfo,
        striping: &Striping,
        role: &Role,
        comm: &Comm,
    ) -> Self {
        hints.fill_buffer_sizes(if fs.slow_calls {
            BufferSizes::NETWORKED
        } else {
            BufferSizes::LOCAL
        });
        let topology = comm.topology();
        let [total, per_node] = [hints.cb_nodes, hints.aggregators_per_node]
            .map(|limit| limit.map(|limit| limit as usize));
        // Under a composite layout, each call matches their number to the component that it
        // accesses.
        let stripe = fs.stripe.filter(|_| striping.components.len() == 1);
        let aggregators = role.sole_opener.map_or_else(
            || topology.aggregators(total, per_node, stripe),
            |rank| vec![rank],
        );
        let node_aggregators = on_node(&aggregators, topology, comm.rank());
        Self {
            hints,
            aggregators,
            node_aggregators,
        }
    }

    pub fn collective_buffer(&self, direction: Direction) -> u64 {
        let size = pick(
            direction,
            self.hints.coll_read_bufsize,
            self.hints.coll_write_bufsize,
        );
        size.expect("`new` fills in the sizes")
    }

    /// How this rank accesses the file by itself. In a `collective` call, the collective buffer's
    /// size bounds each transfer even if the ranks do not aggregate.
    pub fn sieve_params(&self, direction: Direction, collective: bool) -> SieveParams {
        let hints = &self.hints;
        let buffer = pick(
            direction,
            hints.noncoll_read_bufsize,
            hints.noncoll_write_bufsize,
        )
        .expect("`new` fills in the sizes");
        let largest_transfer = if collective {
            self.collective_buffer(direction)
        } else {
            u64::MAX
        };
        let sieve = match pick(direction, hints.ds_read, hints.ds_write) {
            Switch::Automatic => Sieve::Automatic,
            Switch::Enable => Sieve::Always,
            Switch::Disable => Sieve::Never,
        };
        SieveParams {
            buffer: buffer.min(largest_transfer),
            largest_transfer,
            sieve,
            locking: if hints.ds_write == Switch::Disable {
                Locking::Off
            } else {
                Locking::Nonatomic
            },
            lock_timeout: hints.rwlock_timeout,
        }
    }

    pub fn cb_mode(&self, direction: Direction, role: &Role) -> CbMode {
        match self.hints.two_phase(direction == Direction::Write) {
            _ if role.private || role.files_differ => CbMode::Disable,
            _ if role.sole_opener.is_some() => CbMode::AggregatorsOnly,
            Switch::Automatic => CbMode::Automatic,
            Switch::Enable => CbMode::Enable,
            Switch::Disable => CbMode::Disable,
        }
    }
}

fn pick<T>(direction: Direction, read: T, write: T) -> T {
    match direction {
        Direction::Read => read,
        Direction::Write => write,
    }
}

/// The places on `rank`'s node of those `aggregators` that are there, or else of its first rank.
fn on_node(aggregators: &[usize], topology: &Topology, rank: usize) -> Vec<usize> {
    let members = topology.members(topology.node_of(rank));
    let places: Vec<_> = aggregators
        .iter()
        .filter_map(|rank| members.binary_search(rank).ok())
        .collect();
    if places.is_empty() { vec![0] } else { places }
}

/// A hash that is the same in every process.
pub(super) fn digest(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// One rank's part in comparing the ranks' hints, which shares an exchange with other questions.
pub(super) struct HintComparison {
    /// The words to reduce by maximum: two that compare the hints, and one that elects the rank
    /// that prints warnings.
    pub words: [u64; 3],
    /// The warnings that this process has not had before.
    warnings: Vec<String>,
}

impl HintComparison {
    pub fn new(comm: &Comm, hints: &Hints, notes: &[Note]) -> Self {
        let warnings = notes
            .iter()
            .filter(|note| note.is_warning())
            .map(Note::to_string);
        let warnings: Vec<_> = warnings
            .filter(|warning| !lock(&WARNED).contains(warning))
            .collect();
        // All ranks usually have the same warnings, so only the lowest that has any speaks.
        let speaker = if warnings.is_empty() {
            0
        } else {
            !(comm.rank() as u64)
        };
        let [a, b] = Comm::equality_pair(digest(&hints.encode_collective()));
        Self {
            words: [a, b, speaker],
            warnings,
        }
    }

    /// Prints the warnings, and gives every rank the collective hints of rank 0. Collective.
    pub fn conclude(self, comm: &mut Comm, greatest: [u64; 3], hints: &mut Hints) {
        let [digests @ .., speaker] = greatest;
        for warning in self.warnings {
            if lock(&WARNED).insert(warning.clone()) && speaker == self.words[2] {
                warn(&warning);
            }
        }
        if !Comm::is_equal(digests) {
            let message = broadcast(comm.transport(), 0, hints.encode_collective());
            hints.adopt_collective(&message);
        }
    }
}
