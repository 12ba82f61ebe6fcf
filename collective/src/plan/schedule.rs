//! The order in which nodes and aggregators meet within a round.
//!
//! The pipeline follows an [`ExchangeSchedule`] in each round. A *step* here is one turn of that
//! schedule, and aggregators go by their place in the list of aggregators, not by rank.

use super::Topology;

/// A round has one step for each aggregator. In each step a node deals with one aggregator, and
/// nodes start at different ones, so that all aggregators are busy and a node needs room for only
/// one round range at a time.
#[derive(Debug, Clone)]
pub struct ExchangeSchedule {
    /// The aggregator that each node starts with.
    first: Vec<usize>,
    /// The nodes that start with each aggregator, ascending.
    starters: Vec<Vec<usize>>,
    /// Whether each node has an aggregator.
    hosts: Vec<bool>,
}

impl ExchangeSchedule {
    /// Each node starts with an aggregator of its own, if it has one.
    pub fn staggered(topology: &Topology, aggregators: &[usize]) -> Self {
        let mut first: Vec<_> = (0..topology.nodes())
            .map(|node| node % aggregators.len())
            .collect();
        for (index, &rank) in aggregators.iter().enumerate().rev() {
            first[topology.node_of(rank)] = index;
        }
        Self::starting_with(first, topology, aggregators)
    }

    /// All nodes visit the aggregators in the same order, so each hears them in node order.
    pub fn ordered(topology: &Topology, aggregators: &[usize]) -> Self {
        Self::starting_with(vec![0; topology.nodes()], topology, aggregators)
    }

    fn starting_with(first: Vec<usize>, topology: &Topology, aggregators: &[usize]) -> Self {
        let (mut starters, mut hosts) = (
            vec![Vec::new(); aggregators.len()],
            vec![false; first.len()],
        );
        first
            .iter()
            .enumerate()
            .for_each(|(node, &index)| starters[index].push(node));
        aggregators
            .iter()
            .for_each(|&rank| hosts[topology.node_of(rank)] = true);
        Self {
            first,
            starters,
            hosts,
        }
    }

    /// The number of steps in a round.
    pub fn steps(&self) -> usize {
        self.starters.len()
    }

    /// The aggregator that `node` deals with in `step`.
    pub fn target(&self, node: usize, step: usize) -> usize {
        (self.first[node] + step) % self.steps()
    }

    /// The nodes that deal with `aggregator` in `step`.
    pub fn senders(&self, aggregator: usize, step: usize) -> &[usize] {
        &self.starters[(aggregator + self.steps() - step) % self.steps()]
    }

    /// Whether `node` has an aggregator. At most one such node is among a step's staggered senders.
    pub fn hosts_aggregator(&self, node: usize) -> bool {
        self.hosts[node]
    }
}
