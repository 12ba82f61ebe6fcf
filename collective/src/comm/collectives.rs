//! Barriers and reductions, on *records* of a few words.
//!
//! The ranks of a node merge their records in shared memory, and only each node's first rank sends
//! messages. So their number grows with the logarithm of the node count, and not with the ranks.

use std::array;

use super::Comm;
use crate::shm::{BarrierEpoch, ShmSync};
use crate::transport::{allgather, exscan};

impl Comm {
    /// Merges the records of all ranks, which it waits for. `merge` is associative and commutative.
    pub fn allreduce<const N: usize>(
        &mut self,
        record: [u64; N],
        merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
    ) -> [u64; N] {
        if self.node_map.topology.nodes() == 1 {
            return self.allreduce_on_node(record, merge);
        }
        self.allgather_nodes(record, &merge)
            .into_iter()
            .reduce(merge)
            .expect("a communicator has a node")
    }

    /// The least of each word over all ranks.
    pub fn min<const N: usize>(&mut self, words: [u64; N]) -> [u64; N] {
        self.allreduce(words, word_by_word(u64::min))
    }

    /// The greatest of each word over all ranks.
    pub fn max<const N: usize>(&mut self, words: [u64; N]) -> [u64; N] {
        self.allreduce(words, word_by_word(u64::max))
    }

    /// The saturating sum of each word over all ranks.
    pub fn sum<const N: usize>(&mut self, words: [u64; N]) -> [u64; N] {
        self.allreduce(words, word_by_word(u64::saturating_add))
    }

    /// For each flag, whether any rank has it set.
    pub fn any<const N: usize>(&mut self, flags: [bool; N]) -> [bool; N] {
        self.max(flags.map(u64::from)).map(|word| word == 1)
    }

    /// For each of two values, whether all ranks have the same.
    pub fn all_equal(&mut self, values: [u64; 2]) -> [bool; 2] {
        let merged = self.max(Self::equality_record(values));
        Self::equality_of(merged)
    }

    /// A record whose greatest words over all ranks tell whether they have the same `values`.
    pub fn equality_record([a, b]: [u64; 2]) -> [u64; 4] {
        [a, !a, b, !b]
    }

    /// Reads the maximum of [`equality_record`](Self::equality_record)s.
    pub fn equality_of([a, not_a, b, not_b]: [u64; 4]) -> [bool; 2] {
        [a == !not_a, b == !not_b]
    }

    /// Gives every rank the `record` of rank `root`.
    pub fn bcast<const N: usize>(&mut self, root: usize, record: [u64; N]) -> [u64; N] {
        self.max(if self.rank() == root { record } else { [0; N] })
    }

    /// The saturating sum of `value` over all lower ranks.
    pub fn exscan(&mut self, value: u64) -> u64 {
        match &mut self.node_map.sync {
            Some(sync) if self.node_map.topology.nodes() == 1 => {
                sync.post([value]);
                let rank = self.transport.rank();
                let records = sync.records(&mut *self.transport).enumerate();
                records
                    .filter(|&(place, _)| place < rank)
                    .fold(0, |sum, (_, [value])| sum.saturating_add(value))
            }
            _ => exscan(&mut *self.transport, value),
        }
    }

    /// Merges the records of each node's ranks, and gives every rank the result for every node.
    pub(crate) fn allgather_nodes<const N: usize>(
        &mut self,
        record: [u64; N],
        merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
    ) -> Vec<[u64; N]> {
        let (node, nodes) = (self.node(), self.node_map.topology.nodes());
        if nodes == 1 {
            return vec![self.allreduce_on_node(record, merge)];
        }
        let leads = self.leads_node();
        let words = match &mut self.node_map.sync {
            Some(sync) if !leads => {
                sync.post(record);
                sync.announcement(nodes * N, &mut *self.transport)
            }
            _ => {
                let merged = self.allreduce_on_node(record, merge);
                let leader_of = |node| self.node_map.topology.members(node)[0];
                let words = allgather(&mut *self.transport, (node, nodes), leader_of, &merged);
                if let Some(sync) = &self.node_map.sync {
                    sync.announce(&words);
                }
                words
            }
        };
        words.as_chunks().0.to_vec()
    }

    /// Merges the records of this node's ranks, in rank order.
    pub(crate) fn allreduce_on_node<const N: usize>(
        &mut self,
        record: [u64; N],
        merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
    ) -> [u64; N] {
        let Some(sync) = &mut self.node_map.sync else {
            return record;
        };
        sync.post(record);
        sync.merged(merge, &mut *self.transport)
    }

    /// The first half of a barrier among this node's ranks, which does not wait.
    pub(crate) fn arrive(&mut self) -> BarrierEpoch {
        let sync = self.node_map.sync.as_mut();
        sync.map(ShmSync::arrive).unwrap_or_default()
    }

    /// The second half: waits until all of the node's ranks have arrived at `epoch`.
    pub(crate) fn wait_for(&mut self, epoch: BarrierEpoch) {
        if let Some(sync) = &self.node_map.sync {
            sync.wait_for(epoch, &mut *self.transport);
        }
    }
}

fn word_by_word<const N: usize>(
    merge: impl Fn(u64, u64) -> u64,
) -> impl Fn([u64; N], [u64; N]) -> [u64; N] {
    move |a, b| array::from_fn(|at| merge(a[at], b[at]))
}
