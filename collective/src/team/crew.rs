//! A group under one arrangement into nodes: the operations that the engine is written in.

use std::sync::Arc;

use super::arena::Arena;
use super::board::{Board, Milestone};
use super::segment::{NO_TICKET, Segment};
use crate::Group;
use crate::group::all_gather;
use crate::plan::Topology;

/// One arrangement of a group into nodes, and the memory that goes with it.
pub(crate) struct Tier {
    pub topology: Arc<Topology>,
    /// `None` if this rank is alone on its node.
    pub board: Option<Board>,
    pub arena: Option<Arc<Arena>>,
    /// What `arena` has room for on every node: (slots, bytes in each).
    pub reserved: (usize, usize),
}

impl Tier {
    pub fn new(topology: Arc<Topology>, board: Option<Board>) -> Self {
        Self {
            topology,
            board,
            arena: None,
            reserved: (0, 0),
        }
    }

    /// Every rank as a node of its own, which needs no shared memory.
    pub fn flat(ranks: usize) -> Self {
        Self::new(Arc::new(Topology::from_leaders(0..ranks)), None)
    }
}

pub(crate) struct Crew<'a> {
    pub group: &'a mut (dyn Group + 'static),
    pub tier: &'a mut Tier,
}

impl Crew<'_> {
    pub fn node(&self) -> usize {
        self.tier.topology.node_of(self.group.rank())
    }

    pub fn arrive(&mut self) -> Milestone {
        self.tier
            .board
            .as_mut()
            .map(Board::arrive)
            .unwrap_or_default()
    }

    pub fn wait_for(&mut self, milestone: Milestone) {
        if let Some(board) = &self.tier.board {
            board.wait_for(milestone, self.group);
        }
    }

    /// Merges the records of each node's ranks, and gives every rank the result for every node.
    pub fn gather<const N: usize>(
        &mut self,
        record: [u64; N],
        merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
    ) -> Vec<[u64; N]> {
        let (node, nodes) = (self.node(), self.tier.topology.nodes());
        if nodes == 1 {
            return vec![self.merge_on_node(record, merge)];
        }
        let leads = self.leads();
        let words = match &mut self.tier.board {
            Some(board) if !leads => {
                board.post(record);
                board.announcement(nodes * N, self.group)
            }
            _ => {
                let merged = self.merge_on_node(record, merge);
                let topology = &self.tier.topology;
                let words = all_gather(
                    self.group,
                    (node, nodes),
                    |node| topology.members(node)[0],
                    &merged,
                );
                self.tier
                    .board
                    .iter()
                    .for_each(|board| board.announce(&words));
                words
            }
        };
        words.as_chunks().0.to_vec()
    }

    /// Merges the records of all ranks.
    pub fn reduce<const N: usize>(
        &mut self,
        record: [u64; N],
        merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
    ) -> [u64; N] {
        if self.tier.topology.nodes() == 1 {
            return self.merge_on_node(record, merge);
        }
        self.gather(record, &merge)
            .into_iter()
            .reduce(merge)
            .expect("a group has a node")
    }

    pub fn all(&mut self, mine: bool) -> bool {
        self.reduce([mine.into()], |[a], [b]| [a & b]) == [1]
    }

    /// An arena of at least `slots` slots of `capacity` bytes, unless some node cannot have one.
    pub fn reserve(&mut self, slots: usize, capacity: usize) -> Option<Arc<Arena>> {
        let reserved = self.tier.reserved;
        if reserved.0 < slots || reserved.1 < capacity {
            (self.tier.arena, self.tier.reserved) = (None, (0, 0));
            let (slots, capacity) = (slots.max(reserved.0), capacity.max(reserved.1));
            let segment = self.allocate(Arena::bytes(slots, capacity))?;
            (self.tier.arena, self.tier.reserved) = (
                Some(Arc::new(Arena::new(segment, capacity))),
                (slots, capacity),
            );
        }
        self.tier.arena.clone()
    }

    fn allocate(&mut self, len: usize) -> Option<Segment> {
        let (segment, _offer) = if self.tier.board.is_none() {
            (Segment::private(len).ok(), None)
        } else {
            let (made, offer) = self
                .leads()
                .then(|| Segment::create(len).ok())
                .flatten()
                .unzip();
            let mine = offer.as_ref().map_or(NO_TICKET, |offer| offer.ticket);
            let ticket = self.merge_on_node(mine, |leaders, _| leaders);
            (made.or_else(|| Segment::attach(ticket, len).ok()), offer)
        };
        let everywhere = self.all(segment.is_some());
        segment.filter(|_| everywhere)
    }

    fn leads(&self) -> bool {
        self.tier.topology.members(self.node())[0] == self.group.rank()
    }

    fn merge_on_node<const N: usize>(
        &mut self,
        record: [u64; N],
        merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
    ) -> [u64; N] {
        let Some(board) = &mut self.tier.board else {
            return record;
        };
        board.post(record);
        board.merged(merge, self.group)
    }
}
