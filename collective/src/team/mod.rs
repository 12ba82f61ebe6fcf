//! A group arranged in two layers: shared memory within a node, and messages between nodes.

mod arena;
mod board;
mod cores;
mod crew;
mod distance;
mod segment;
mod tray;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use weftio_datatype::to_usize;

pub(crate) use self::arena::{Arena, Slot};
pub(crate) use self::board::Milestone;
use self::board::{Board, RECORD_WORDS};
pub(crate) use self::crew::Crew;
use self::crew::Tier;
use self::segment::{NO_TICKET, PAGE, Segment};
pub(crate) use self::tray::Tray;
use crate::Group;
use crate::group::{all_gather, sum_before, to_bytes, to_words};
use crate::plan::Topology;

/// The control segment holds the counter, on a cache line of its own, then two boards, and, if
/// all ranks are on one node, the tray.
const COUNTER_BYTES: usize = 128;
/// An idle team keeps buffers up to this size, so that the next file need not fault them in.
const KEPT_ARENA_BYTES: usize = 32 << 20;

/// What a rank that has failed tells the others.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notice {
    /// The kind of failure, in the caller's terms.
    pub code: i64,
    /// Its description. Other ranks get the first 232 bytes.
    pub text: String,
}

/// A word that all ranks of a node share.
#[derive(Debug, Clone)]
pub struct Counter(Arc<Segment>);

impl Counter {
    /// The word.
    pub fn word(&self) -> &AtomicU64 {
        &self.0.words(0, 1)[0]
    }
}

/// The ranks that access a file together. Every method that takes `&mut self` is collective.
pub struct Team {
    group: Box<dyn Group>,
    topology: Arc<Topology>,
    /// The real nodes, or the flat arrangement if shared memory could not be had.
    tier: Tier,
    /// The flat arrangement, for calls that cannot use `tier`.
    fallback: Option<Tier>,
    counter: Option<Counter>,
    tray: Option<Tray>,
    has_messages: bool,
}

impl Team {
    /// Arranges `group`, given the lowest rank of this rank's node.
    ///
    /// Where every node has shared memory, a second team comes with it: this node's ranks alone.
    /// It never calls the group, so a background thread may use it.
    pub fn form(mut group: Box<dyn Group>, leader: usize) -> (Self, Option<Self>) {
        let (rank, size) = (group.rank(), group.size());
        let leaders = all_gather(&mut *group, (rank, size), |rank| rank, &[leader as u64]);
        let topology = Arc::new(Topology::from_leaders(leaders.into_iter().map(to_usize)));
        let members = topology.members(topology.node_of(rank));
        let (place, ranks) = (
            members.partition_point(|&other| other < rank),
            members.len(),
        );
        let second_board = COUNTER_BYTES + Board::bytes(ranks, topology.nodes());

        let boards_end = second_board + Board::bytes(ranks, 0);
        let tray = (ranks > 1 && ranks == size).then(|| boards_end.next_multiple_of(PAGE));
        let len = tray.map_or(boards_end, |start| start + to_usize(Tray::BYTES));

        let mut team = Self::new(group, Arc::clone(&topology), Tier::flat(size));
        let Some(segment) = team.share(members, len) else {
            return (team, None);
        };
        let board =
            |start| (ranks > 1).then(|| Board::new(Arc::clone(&segment), start, place, ranks));
        let mut first = board(COUNTER_BYTES);
        let spins = first
            .as_mut()
            .is_some_and(|board| board.has_core_for_each(team.group()));
        let [first, second] =
            [first, board(second_board)].map(|board| Some(board?.spinning(spins)));
        team.tier = Tier::new(Arc::clone(&topology), first);
        team.counter = (topology.nodes() == 1).then(|| Counter(Arc::clone(&segment)));
        team.tray = tray.map(|start| Tray::new(Arc::clone(&segment), start));

        let node = Arc::new(Topology::from_leaders(vec![0; ranks]));
        let tier = Tier::new(Arc::clone(&node), second);
        let node_team = Self::new(Box::new(Silent { place, ranks }), node, tier);
        (
            team,
            Some(Self {
                has_messages: false,
                ..node_team
            }),
        )
    }

    fn new(group: Box<dyn Group>, topology: Arc<Topology>, tier: Tier) -> Self {
        Self {
            group,
            topology,
            tier,
            fallback: None,
            counter: None,
            tray: None,
            has_messages: true,
        }
    }

    /// A segment shared by the node's `members`, if every node can have one.
    fn share(&mut self, members: &[usize], len: usize) -> Option<Arc<Segment>> {
        let (segment, _offer) = if members.len() == 1 {
            (Segment::private(len).ok(), None)
        } else if members[0] == self.rank() {
            let (segment, offer) = Segment::create(len).ok().unzip();
            let ticket = to_bytes(&offer.as_ref().map_or(NO_TICKET, |offer| offer.ticket));
            members[1..]
                .iter()
                .for_each(|&member| self.group.send(member, &ticket));
            (segment, offer)
        } else {
            let ticket = to_words(&self.group.receive(members[0]));
            (
                Segment::attach([ticket[0], ticket[1], ticket[2]], len).ok(),
                None,
            )
        };
        let everywhere = self.crew().all(segment.is_some());
        segment.filter(|_| everywhere).map(Arc::new)
    }

    /// This rank's number.
    pub fn rank(&self) -> usize {
        self.group.rank()
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.group.size()
    }

    /// The nodes that the ranks are on.
    pub fn topology(&self) -> &Arc<Topology> {
        &self.topology
    }

    /// A word that every rank can update at any time, if they all share memory.
    pub fn counter(&self) -> Option<Counter> {
        self.counter.clone()
    }

    /// The group, for messages of the caller's own.
    pub fn group(&mut self) -> &mut dyn Group {
        &mut *self.group
    }

    /// Merges the records of all ranks, which it waits for. `merge` is associative and commutative.
    pub fn reduce<const N: usize>(
        &mut self,
        record: [u64; N],
        merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
    ) -> [u64; N] {
        self.crew().reduce(record, merge)
    }

    /// Gives every rank the `record` of rank `root`.
    pub fn record_of<const N: usize>(&mut self, root: usize, record: [u64; N]) -> [u64; N] {
        let mine = if self.rank() == root { record } else { [0; N] };
        self.reduce(mine, |a, b| std::array::from_fn(|word| a[word] | b[word]))
    }

    /// The saturating sum of `value` over all lower ranks.
    pub fn sum_before(&mut self, value: u64) -> u64 {
        match &mut self.tier.board {
            Some(board) if self.tier.topology.nodes() == 1 => {
                board.post([value]);
                let rank = self.group.rank();
                let records = board.records(&mut *self.group).enumerate();
                records
                    .filter(|&(place, _)| place < rank)
                    .fold(0, |sum, (_, [value])| sum.saturating_add(value))
            }
            _ => sum_before(&mut *self.group, value),
        }
    }

    /// Tells every rank of the lowest one that has failed, if any has.
    pub fn agree(&mut self, mine: Option<&Notice>) -> Option<(usize, Notice)> {
        let candidate = mine.map_or(u64::MAX, |_| self.rank() as u64);
        let [rank] = self.reduce([candidate], |[a], [b]| [a.min(b)]);
        let rank = (rank != u64::MAX).then(|| to_usize(rank))?;
        let record = self.record_of(rank, mine.map_or([0; RECORD_WORDS], Notice::to_record));
        Some((rank, Notice::from_record(&record)))
    }

    /// Frees buffers that are too large to keep while no file is open.
    pub fn rest(&mut self) {
        self.fallback = None;
        if Arena::bytes(self.tier.reserved.0, self.tier.reserved.1) > KEPT_ARENA_BYTES {
            (self.tier.arena, self.tier.reserved) = (None, (0, 0));
        }
    }

    /// Whether some ranks of this node share no cache. All of the node's ranks get one answer.
    pub(crate) fn is_spread(&mut self) -> bool {
        let board = self.tier.board.as_mut();
        board.is_some_and(|board| board.is_spread(&mut *self.group))
    }

    pub(crate) fn tray(&self) -> Option<&Tray> {
        self.tray.as_ref()
    }

    pub(crate) fn has_messages(&self) -> bool {
        self.has_messages
    }

    pub(crate) fn crew(&mut self) -> Crew<'_> {
        Crew {
            group: &mut *self.group,
            tier: &mut self.tier,
        }
    }

    /// The arrangement that uses messages alone, if the team has them.
    pub(crate) fn flat_crew(&mut self) -> Option<Crew<'_>> {
        let size = self.has_messages.then(|| self.size())?;
        Some(Crew {
            group: &mut *self.group,
            tier: self.fallback.get_or_insert_with(|| Tier::flat(size)),
        })
    }
}

impl Notice {
    fn to_record(&self) -> [u64; RECORD_WORDS] {
        let mut text = self.text.as_bytes().to_vec();
        text.resize((RECORD_WORDS - 2) * 8, 0);
        let mut record = [0; RECORD_WORDS];
        (record[0], record[1]) = (
            self.code.cast_unsigned(),
            self.text.len().min(text.len()) as u64,
        );
        record[2..].copy_from_slice(&to_words(&text));
        record
    }

    fn from_record(record: &[u64; RECORD_WORDS]) -> Self {
        let text = &to_bytes(&record[2..])[..to_usize(record[1])];
        Self {
            code: record[0].cast_signed(),
            text: String::from_utf8_lossy(text).into_owned(),
        }
    }
}

/// The group of a team that is one node, and so has no use for messages.
struct Silent {
    place: usize,
    ranks: usize,
}

impl Group for Silent {
    fn rank(&self) -> usize {
        self.place
    }

    fn size(&self) -> usize {
        self.ranks
    }

    fn send(&mut self, _to: usize, _message: &[u8]) {
        unreachable!("a single node sends no message");
    }

    fn post(&mut self, to: usize, message: Vec<u8>) {
        self.send(to, &message);
    }

    fn flush(&mut self) {}

    fn receive(&mut self, _from: usize) -> Vec<u8> {
        unreachable!("a single node receives no message");
    }
}
