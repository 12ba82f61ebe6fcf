//! Barriers and reductions, on *records* of a few words.
//!
//! The ranks of a node merge their records in shared memory, and only each node's first rank sends
//! messages. So their number grows with the logarithm of the node count, and not with the ranks.

use std::array;

use super::Comm;
use crate::plan::Topology;
use crate::shm::{BarrierEpoch, ShmSync};
use crate::transport::{Transport, allgather, disseminate, exscan};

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
        self.extreme(words, u64::min)
    }

    /// The greatest of each word over all ranks.
    pub fn max<const N: usize>(&mut self, words: [u64; N]) -> [u64; N] {
        self.extreme(words, u64::max)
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

    /// Two words whose maxima over all ranks tell whether the ranks have the same `value`. The
    /// maximum of the complements is the complement of the minimum, so one reduction finds both.
    pub fn equality_pair(value: u64) -> [u64; 2] {
        [value, !value]
    }

    /// Whether all ranks had the same value, given the maxima of their
    /// [`equality_pair`](Self::equality_pair)s.
    pub fn is_equal([greatest, not_least]: [u64; 2]) -> bool {
        greatest == !not_least
    }

    /// The [`equality_pair`](Self::equality_pair)s of two values, as one record.
    pub fn equality_record(values: [u64; 2]) -> [u64; 4] {
        let [[a, not_a], [b, not_b]] = values.map(Self::equality_pair);
        [a, not_a, b, not_b]
    }

    /// Reads the maximum of [`equality_record`](Self::equality_record)s.
    pub fn equality_of([a, not_a, b, not_b]: [u64; 4]) -> [bool; 2] {
        [[a, not_a], [b, not_b]].map(Self::is_equal)
    }

    /// Gives every rank the `record` of rank `root`.
    pub fn bcast<const N: usize>(&mut self, root: usize, record: [u64; N]) -> [u64; N] {
        self.max(if self.rank() == root { record } else { [0; N] })
    }

    /// The saturating sums of `value` over all lower ranks, and over all ranks.
    pub fn exscan(&mut self, value: u64) -> (u64, u64) {
        let (rank, node) = (self.rank(), self.node());
        let topology = &self.node_map.topology;
        if !topology.is_in_blocks() {
            return (exscan(&mut *self.transport, value), self.sum([value])[0]);
        }
        let place = rank - topology.members(node)[0];
        let on_node = self.node_map.sync.as_mut().map_or(vec![[value]], |sync| {
            sync.post([value]);
            sync.records(&mut *self.transport).collect()
        });
        let sum = |values: &[[u64; 1]]| {
            values
                .iter()
                .fold(0, |sum, [value]| value.saturating_add(sum))
        };
        if topology.nodes() == 1 {
            return (sum(&on_node[..place]), sum(&on_node));
        }
        let nodes = self.allgather_nodes([value], word_by_word(u64::saturating_add));
        (
            sum(&nodes[..node]).saturating_add(sum(&on_node[..place])),
            sum(&nodes),
        )
    }

    /// The least or greatest of each word, as `pick` has it. Unlike a sum's, its messages do not
    /// lengthen with the number of nodes.
    fn extreme<const N: usize>(
        &mut self,
        words: [u64; N],
        pick: impl Fn(u64, u64) -> u64,
    ) -> [u64; N] {
        let (node, merge) = (self.node(), word_by_word(pick));
        if self.node_map.topology.nodes() == 1 {
            return self.allreduce_on_node(words, merge);
        }
        let all = self.through_leaders(words, &merge, 1, |transport, topology, merged| {
            let leader_of = |node| topology.members(node)[0];
            disseminate(
                transport,
                (node, topology.nodes()),
                leader_of,
                merged,
                &merge,
            )
            .to_vec()
        });
        all[0]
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
        self.through_leaders(record, merge, nodes, |transport, topology, merged| {
            allgather(
                transport,
                (node, nodes),
                |node| topology.members(node)[0],
                &merged,
            )
        })
    }

    /// Merges the records of this node's ranks, has its first rank `exchange` the result with the
    /// other nodes, and gives every rank the `count` records that come of that.
    fn through_leaders<const N: usize>(
        &mut self,
        record: [u64; N],
        merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
        count: usize,
        exchange: impl FnOnce(&mut dyn Transport, &Topology, [u64; N]) -> Vec<u64>,
    ) -> Vec<[u64; N]> {
        let leads = self.leads_node();
        let words = match &mut self.node_map.sync {
            Some(sync) if !leads => {
                sync.post(record);
                sync.announcement(count * N, &mut *self.transport)
            }
            _ => {
                let merged = self.allreduce_on_node(record, merge);
                let words = exchange(&mut *self.transport, &self.node_map.topology, merged);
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
