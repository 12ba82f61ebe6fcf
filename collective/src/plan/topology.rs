//! Which ranks share a node, and which of them aggregate.
//!
//! `Comm::form` builds the [`Topology`] once, and each change of hints asks it for the aggregators,
//! as ROMIO does with `cb_nodes` and `cb_config_list`.

use weftio_adio::Stripe;

/// More aggregators than this on one node only queue for the same file.
const MOST_AGGREGATORS_ON_ONE_NODE: usize = 8;

/// The ranks of a group, node by node. Nodes are numbered in the order of their lowest ranks.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Topology {
    node_of: Vec<usize>,
    /// All ranks, sorted by node.
    members: Vec<usize>,
    /// Where each node starts in `members`, and where the last ends.
    starts: Vec<usize>,
    in_blocks: bool,
}

impl Topology {
    /// From each rank's *leader*, the lowest rank of its node.
    pub fn from_leaders(leaders: impl IntoIterator<Item = usize>) -> Self {
        let (mut node_of, mut starts) = (Vec::new(), vec![0]);
        for (rank, leader) in leaders.into_iter().enumerate() {
            if leader == rank {
                starts.push(0);
            }
            let node = if leader == rank {
                starts.len() - 2
            } else {
                node_of[leader]
            };
            node_of.push(node);
            starts[node + 1] += 1;
        }
        for node in 1..starts.len() {
            starts[node] += starts[node - 1];
        }
        let mut members: Vec<_> = (0..node_of.len()).collect();
        members.sort_by_key(|&rank| node_of[rank]);
        Self {
            in_blocks: node_of.is_sorted(),
            node_of,
            members,
            starts,
        }
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether each node has consecutive ranks, as launchers place them by default.
    pub fn is_in_blocks(&self) -> bool {
        self.in_blocks
    }

    /// The node of `rank`.
    pub fn node_of(&self, rank: usize) -> usize {
        self.node_of[rank]
    }

    /// The ranks of `node`, ascending.
    pub fn members(&self, node: usize) -> &[usize] {
        &self.members[self.starts[node]..self.starts[node + 1]]
    }

    /// The ranks that aggregate: the first of each node, then the second of each, and so on.
    ///
    /// `total` and `per_node` are the user's limits. Without them there is one a node, or several
    /// on a single node; with a fixed `stripe` count, a number that keeps each on its own servers.
    pub fn aggregators(
        &self,
        total: Option<usize>,
        per_node: Option<usize>,
        stripe: Option<Stripe>,
    ) -> Vec<usize> {
        let per_node = per_node.unwrap_or(match total {
            Some(_) => usize::MAX,
            None if self.nodes() == 1 => MOST_AGGREGATORS_ON_ONE_NODE,
            None => 1,
        });
        let mut chosen = Vec::new();
        for layer in 0..per_node.max(1) {
            let before = chosen.len();
            chosen.extend((0..self.nodes()).filter_map(|node| self.members(node).get(layer)));
            if chosen.len() == before {
                break;
            }
        }
        chosen.truncate(
            total
                .unwrap_or_else(|| matching(chosen.len(), stripe))
                .max(1),
        );
        chosen
    }
}

/// How many of the `available` aggregators to use, so that each keeps to its own servers: the
/// largest multiple or divisor of the stripe count, unless that would leave over half idle.
pub(super) fn matching(available: usize, stripe: Option<Stripe>) -> usize {
    let servers = stripe
        .and_then(|stripe| stripe.factor)
        .map_or(1, |factor| factor.max(1) as usize);
    let fits = |count: &usize| count.is_multiple_of(servers) || servers.is_multiple_of(*count);
    (available.div_ceil(2)..=available)
        .rev()
        .find(fits)
        .unwrap_or(available)
}
