//! The first exchange of a collective step: each rank's pattern, and a word of flags.
//!
//! ROMIO gathers every rank's first and last offset on all ranks. Here the patterns are merged, so
//! what a rank receives grows with the number of nodes only. `CollectiveOp` chooses its strategy
//! from the result.

use std::{array, slice};

use bitflags::bitflags;

use crate::Comm;
use crate::plan::AccessPattern;

bitflags! {
    /// What is true of a rank; once merged, of at least one.
    #[derive(Debug, Clone, Copy)]
    pub(crate) struct Flags: u64 {
        /// Some bytes to be written are not in the write-combining buffer.
        const UNCOMBINED = 1;
        /// A read that was made ahead of the exchange has failed.
        const FAILED = 1 << 1;
        /// Nonblocking requests to the file are under way.
        const PENDING = 1 << 2;
        /// Another of the program's threads could start an access.
        const THREADS = 1 << 3;
        /// The rank has written since the nodes last revalidated their caches.
        const WRITTEN = 1 << 4;
        /// The rank has writes that it has not flushed.
        const UNFLUSHED = 1 << 5;
    }
}

/// What the ranks have told one another.
pub(crate) struct Gathered {
    /// The aggregate pattern.
    pub pattern: AccessPattern,
    pub flags: Flags,
    /// The pattern of each node, if there are several.
    nodes: Vec<AccessPattern>,
}

impl Gathered {
    /// The pattern of each node, in the order of the nodes.
    pub fn of_each_node(&self) -> &[AccessPattern] {
        if self.nodes.is_empty() {
            slice::from_ref(&self.pattern)
        } else {
            &self.nodes
        }
    }
}

type Record = [u64; AccessPattern::WORDS + 1];

/// Merges the patterns and flags of all ranks.
pub(crate) fn allreduce_pattern(comm: &mut Comm, pattern: AccessPattern, flags: Flags) -> Gathered {
    let mine = pack((pattern, flags));
    let (all, nodes) = if comm.shared_memory_topology().nodes() == 1 {
        (comm.allreduce(mine, merge), Vec::new())
    } else {
        let nodes = comm.allgather_nodes(mine, merge);
        (
            nodes
                .iter()
                .copied()
                .reduce(merge)
                .expect("there are nodes"),
            nodes,
        )
    };
    let (pattern, flags) = unpack(all);
    let nodes = nodes.into_iter().map(|node| unpack(node).0).collect();
    Gathered {
        pattern,
        flags,
        nodes,
    }
}

fn merge(a: Record, b: Record) -> Record {
    let (a, b) = (unpack(a), unpack(b));
    pack((a.0.merge(b.0), a.1 | b.1))
}

fn pack((pattern, flags): (AccessPattern, Flags)) -> Record {
    let words = pattern.to_words();
    array::from_fn(|at| words.get(at).copied().unwrap_or(flags.bits()))
}

fn unpack([pattern @ .., flags]: Record) -> (AccessPattern, Flags) {
    (
        AccessPattern::from_words(pattern),
        Flags::from_bits_retain(flags),
    )
}
