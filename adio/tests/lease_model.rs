//! A model of the protocol between writers and sieves, checked in every interleaving.
//!
//! Each rank sets one byte of a file. A writer writes just that, and a sieve rewrites the whole
//! file. A step is one system call or one atomic operation of `adio/src/lock/`. Time is left out: a
//! lease may end, and a sieve may lose patience, at any moment. Besides, a client may write back
//! its cache, a job may be killed, and another program may take or drop a lock, or keep it for
//! ever.

use std::collections::HashMap;

const RANKS: usize = 3;
/// A node of one job. Two jobs share no lease, wherever they run.
const NODES: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Party {
    Writers,
    Sieves,
}

/// How a rank holds its party's reserved byte, or does without.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Guard {
    Lease,
    Own,
    Unguarded,
}

/// What a rank does next.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Step {
    Join(Party),
    LockReserved(Party, Guard),
    // The steps of a writer.
    LookAtTurnstile(Guard),
    LockOwnByte,
    AskWhoIsInTheWay,
    Write(Guard),
    FlushAndUnlock,
    FlushUnguarded,
    LookForSieves,
    ReadBack,
    // The steps of a sieve.
    AwaitWriters(Guard),
    LockSpan(Guard),
    ReadSpan(Guard),
    WriteSpan(Guard, [bool; RANKS]),
    FlushAndUnlockSpan(Guard),
    Leave(Guard),
    Done,
    Killed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Rank {
    next: Step,
    reserved: Option<Party>,
    /// A writer's lock is shared, on its own byte. A sieve's is exclusive, on all.
    data_lock: Option<Party>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
enum Lease {
    #[default]
    None,
    Starting,
    Open(Party),
    Ending(Party),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Node {
    lease: Lease,
    users: u8,
    /// A sieve has seen, under this lease, that no writer holds the writers' byte.
    clear: bool,
    /// What its client has not yet sent to the server.
    dirty: [Option<bool>; RANKS],
}

/// A lock of another program, or of the program itself through a descriptor of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Foreign {
    WriteLockOnData,
    WriteLockToInfinity,
    ReadLockToInfinity,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    ranks: [Rank; RANKS],
    nodes: [Node; NODES],
    server: [bool; RANKS],
    foreign: Option<Foreign>,
}

/// A rule left out of the protocol, to show that the checks notice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Omission {
    LookingAtTheTurnstile,
    AwaitingWriters,
    FlushingALease,
    LookingForSieves,
    ReadingBack,
    PassingForeignLocks,
}

#[derive(Debug, Clone, Copy)]
struct Scenario {
    /// Each rank's party and node. Node 0 has a job to itself, which is the one that may be killed.
    ranks: [(Party, usize); RANKS],
    omission: Option<Omission>,
}

#[derive(Debug, PartialEq, Eq)]
enum Verdict {
    Sound,
    LostWrite,
    Deadlock,
}

impl State {
    fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    fn going(self, rank: usize, next: Step) -> Self {
        self.with(|state| state.ranks[rank].next = next)
    }

    fn flushed(mut self, node: usize) -> Self {
        for (stored, dirty) in self.server.iter_mut().zip(&mut self.nodes[node].dirty) {
            *stored = dirty.take().unwrap_or(*stored);
        }
        self
    }

    fn seen_from(&self, node: usize) -> [bool; RANKS] {
        std::array::from_fn(|byte| self.nodes[node].dirty[byte].unwrap_or(self.server[byte]))
    }

    fn weftio_holds(&self, party: Party) -> bool {
        let leases = [Lease::Open(party), Lease::Ending(party)];
        self.ranks.iter().any(|rank| rank.reserved == Some(party))
            || self.nodes.iter().any(|node| leases.contains(&node.lease))
    }

    /// What a query of the party's reserved byte tells.
    fn is_held(&self, party: Party) -> bool {
        self.weftio_holds(party)
            || self
                .foreign
                .is_some_and(|lock| lock != Foreign::WriteLockOnData)
    }

    fn has_data_lock(&self, party: Party) -> bool {
        self.ranks.iter().any(|rank| rank.data_lock == Some(party))
    }

    fn grants(&self, lock: Foreign) -> bool {
        let parties = [Party::Writers, Party::Sieves];
        let data_is_free = !parties.iter().any(|&party| self.has_data_lock(party));
        match lock {
            Foreign::ReadLockToInfinity => !self.has_data_lock(Party::Sieves),
            Foreign::WriteLockOnData => data_is_free,
            Foreign::WriteLockToInfinity => {
                data_is_free && !parties.iter().any(|&party| self.weftio_holds(party))
            }
        }
    }

    fn has_ended(&self) -> bool {
        self.ranks
            .iter()
            .all(|rank| matches!(rank.next, Step::Done | Step::Killed))
            && self.nodes.iter().all(|node| *node == Node::default())
    }

    fn has_lost_a_write(&self) -> bool {
        (0..RANKS).any(|rank| self.ranks[rank].next == Step::Done && !self.server[rank])
    }
}

impl Scenario {
    fn omits(&self, rule: Omission) -> bool {
        self.omission == Some(rule)
    }

    /// The states that one step of `rank` can lead to. There are none while it waits.
    fn steps_of(&self, rank: usize, state: State) -> Vec<State> {
        let node = self.ranks[rank].1;
        match state.ranks[rank].next {
            Step::Join(party) => join(rank, node, party, state),
            Step::LockReserved(party, guard) => {
                vec![lock_reserved(rank, node, party, guard, state)]
            }
            Step::Done | Step::Killed => Vec::new(),
            _ => self
                .writer_step(rank, node, state)
                .map_or_else(|| self.sieve_steps(rank, node, state), |next| vec![next]),
        }
    }

    fn writer_step(&self, rank: usize, node: usize, mut state: State) -> Option<State> {
        let next = match state.ranks[rank].next {
            Step::LookAtTurnstile(guard)
                if state.is_held(Party::Sieves) && !self.omits(Omission::LookingAtTheTurnstile) =>
            {
                state.ranks[rank].reserved = None;
                if guard == Guard::Lease {
                    state.nodes[node].lease = Lease::None;
                }
                Step::LockOwnByte
            }
            Step::LookAtTurnstile(guard) => {
                if guard == Guard::Lease {
                    state = open_lease(rank, node, Party::Writers, state);
                }
                Step::Write(guard)
            }
            Step::LockOwnByte
                if state.has_data_lock(Party::Sieves)
                    || state
                        .foreign
                        .is_some_and(|lock| lock != Foreign::ReadLockToInfinity) =>
            {
                Step::AskWhoIsInTheWay
            }
            Step::LockOwnByte => {
                state.ranks[rank].data_lock = Some(Party::Writers);
                Step::Write(Guard::Own)
            }
            Step::AskWhoIsInTheWay if self.omits(Omission::PassingForeignLocks) => {
                Step::LockOwnByte
            }
            Step::AskWhoIsInTheWay if state.foreign == Some(Foreign::WriteLockToInfinity) => {
                Step::Write(Guard::Unguarded)
            }
            Step::AskWhoIsInTheWay if state.is_held(Party::Sieves) => Step::LockOwnByte,
            Step::AskWhoIsInTheWay => Step::LockReserved(Party::Writers, Guard::Own),
            Step::Write(guard) => {
                state.nodes[node].dirty[rank] = Some(true);
                match guard {
                    Guard::Lease => Step::Leave(guard),
                    Guard::Own => Step::FlushAndUnlock,
                    Guard::Unguarded => Step::FlushUnguarded,
                }
            }
            Step::FlushAndUnlock => {
                state = state.flushed(node);
                state.ranks[rank].data_lock = None;
                Step::Leave(Guard::Own)
            }
            Step::FlushUnguarded => {
                state = state.flushed(node);
                Step::LookForSieves
            }
            Step::LookForSieves
                if state.weftio_holds(Party::Sieves) && !self.omits(Omission::LookingForSieves) =>
            {
                Step::Join(Party::Writers)
            }
            Step::LookForSieves => Step::ReadBack,
            Step::ReadBack if state.seen_from(node)[rank] || self.omits(Omission::ReadingBack) => {
                Step::Done
            }
            Step::ReadBack => Step::Join(Party::Writers),
            _ => return None,
        };
        Some(state.going(rank, next))
    }

    fn sieve_steps(&self, rank: usize, node: usize, mut state: State) -> Vec<State> {
        let giving_way =
            |guard| leave(rank, node, guard, state).going(rank, Step::Join(Party::Writers));
        let next = match state.ranks[rank].next {
            Step::AwaitWriters(guard) => {
                let was_clear = guard == Guard::Lease && state.nodes[node].clear;
                if !was_clear
                    && state.is_held(Party::Writers)
                    && !self.omits(Omission::AwaitingWriters)
                {
                    return vec![giving_way(guard)];
                }
                state.nodes[node].clear |= guard == Guard::Lease;
                Step::LockSpan(guard)
            }
            Step::LockSpan(guard)
                if !state.grants(Foreign::WriteLockOnData) || state.foreign.is_some() =>
            {
                return vec![giving_way(guard)];
            }
            Step::LockSpan(guard) => {
                state.ranks[rank].data_lock = Some(Party::Sieves);
                Step::ReadSpan(guard)
            }
            Step::ReadSpan(guard) => Step::WriteSpan(guard, state.seen_from(node)),
            Step::WriteSpan(guard, mut bytes) => {
                bytes[rank] = true;
                state.nodes[node].dirty = bytes.map(Some);
                Step::FlushAndUnlockSpan(guard)
            }
            Step::FlushAndUnlockSpan(guard) => {
                state = state.flushed(node);
                state.ranks[rank].data_lock = None;
                Step::Leave(guard)
            }
            Step::Leave(guard) => {
                state = leave(rank, node, guard, state);
                Step::Done
            }
            step => unreachable!("{step:?} is a writer's"),
        };
        vec![state.going(rank, next)]
    }

    /// What the watcher of `node` can do.
    fn watcher_step(&self, node: usize, state: State) -> Option<State> {
        match state.nodes[node] {
            Node {
                lease: Lease::Open(party),
                ..
            } => Some(state.with(|state| state.nodes[node].lease = Lease::Ending(party))),
            Node {
                lease: Lease::Ending(party),
                users: 0,
                ..
            } => {
                let flushes = party == Party::Writers && !self.omits(Omission::FlushingALease);
                let state = if flushes { state.flushed(node) } else { state };
                Some(state.with(|state| {
                    (state.nodes[node].lease, state.nodes[node].clear) = (Lease::None, false)
                }))
            }
            _ => None,
        }
    }

    /// The steps that are sure to be taken some time.
    fn fair_steps(&self, state: State) -> Vec<State> {
        let ranks = (0..RANKS).flat_map(|rank| self.steps_of(rank, state));
        let watchers = (0..NODES).filter_map(|node| self.watcher_step(node, state));
        ranks
            .chain(watchers)
            .chain((0..NODES).map(|node| state.flushed(node)))
            .collect()
    }

    /// The events that nobody may count on.
    fn accidents(&self, state: State) -> Vec<State> {
        let locks = [
            Foreign::WriteLockOnData,
            Foreign::WriteLockToInfinity,
            Foreign::ReadLockToInfinity,
        ];
        let granted = locks
            .into_iter()
            .filter(|&lock| state.foreign.is_none() && state.grants(lock));
        let locking = granted
            .map(Some)
            .chain([None])
            .map(|lock| state.with(|state| state.foreign = lock));
        // A killed process's cache is flushed before its locks go. That of a crashed node is lost.
        locking
            .chain([self.killed(state.flushed(0)), self.killed(state)])
            .collect()
    }

    fn killed(&self, mut state: State) -> State {
        for rank in (0..RANKS).filter(|&rank| self.ranks[rank].1 == 0) {
            let is_stored =
                state.ranks[rank].next == Step::Done && state.nodes[0].dirty[rank].is_none();
            let next = if is_stored { Step::Done } else { Step::Killed };
            state.ranks[rank] = Rank {
                next,
                reserved: None,
                data_lock: None,
            };
        }
        state.with(|state| state.nodes[0] = Node::default())
    }

    /// Visits every state. It is a deadlock if fair steps cannot lead from one of them to an end.
    fn check(&self) -> Verdict {
        let start = State {
            ranks: self.ranks.map(|(party, _)| Rank {
                next: Step::Join(party),
                reserved: None,
                data_lock: None,
            }),
            nodes: Default::default(),
            server: Default::default(),
            foreign: None,
        };
        let mut numbers = HashMap::from([(start, 0)]);
        // For each state, by its number, those from which a fair step leads to it.
        let mut sources = vec![Vec::new()];
        let (mut unvisited, mut can_end) = (vec![(start, 0)], Vec::new());
        while let Some((state, number)) = unvisited.pop() {
            if state.has_ended() {
                if state.has_lost_a_write() {
                    return Verdict::LostWrite;
                }
                can_end.push(number);
            }
            let fair = self.fair_steps(state).into_iter().map(|next| (next, true));
            let accidental = self.accidents(state).into_iter().map(|next| (next, false));
            for (next, is_fair) in fair.chain(accidental).filter(|(next, _)| *next != state) {
                let next = *numbers.entry(next).or_insert_with(|| {
                    unvisited.push((next, sources.len()));
                    sources.push(Vec::new());
                    sources.len() - 1
                });
                sources[next].extend(is_fair.then_some(number));
            }
        }
        let mut is_stuck = vec![true; sources.len()];
        while let Some(number) = can_end.pop() {
            is_stuck[number] = false;
            can_end.append(&mut sources[number]);
        }
        if is_stuck.contains(&true) {
            Verdict::Deadlock
        } else {
            Verdict::Sound
        }
    }
}

fn join(rank: usize, node: usize, party: Party, state: State) -> Vec<State> {
    let (leased, alone) = match party {
        Party::Writers => (Step::Write(Guard::Lease), Step::LockOwnByte),
        Party::Sieves => (
            Step::AwaitWriters(Guard::Lease),
            Step::LockReserved(party, Guard::Own),
        ),
    };
    match state.nodes[node].lease {
        Lease::None => {
            let starting = state.with(|state| state.nodes[node].lease = Lease::Starting);
            vec![
                starting.going(rank, Step::LockReserved(party, Guard::Lease)),
                state.going(rank, alone),
            ]
        }
        lease if lease == Lease::Open(party) => vec![
            state
                .with(|state| state.nodes[node].users += 1)
                .going(rank, leased),
        ],
        _ => vec![state.going(rank, alone)],
    }
}

fn lock_reserved(rank: usize, node: usize, party: Party, guard: Guard, mut state: State) -> State {
    let is_refused = state.foreign == Some(Foreign::WriteLockToInfinity);
    state.ranks[rank].reserved = (!is_refused).then_some(party);
    if is_refused && guard == Guard::Lease {
        state.nodes[node].lease = Lease::None;
    }
    match (party, guard) {
        (Party::Writers, _) if is_refused => state.going(rank, Step::LockOwnByte),
        (Party::Writers, _) => state.going(rank, Step::LookAtTurnstile(guard)),
        (Party::Sieves, _) if is_refused => state.going(rank, Step::Join(Party::Writers)),
        (Party::Sieves, Guard::Lease) => {
            open_lease(rank, node, party, state).going(rank, Step::AwaitWriters(guard))
        }
        (Party::Sieves, _) => state.going(rank, Step::AwaitWriters(guard)),
    }
}

/// Hands the rank's lock on the reserved byte over to its node.
fn open_lease(rank: usize, node: usize, party: Party, mut state: State) -> State {
    state.ranks[rank].reserved = None;
    (state.nodes[node].lease, state.nodes[node].users) = (Lease::Open(party), 1);
    state
}

fn leave(rank: usize, node: usize, guard: Guard, mut state: State) -> State {
    state.ranks[rank].reserved = None;
    state.nodes[node].users -= u8::from(guard == Guard::Lease);
    state
}

#[test]
fn no_write_is_lost_and_every_rank_ends() {
    use Party::{Sieves, Writers};
    let casts = [
        [(Writers, 0), (Writers, 0), (Sieves, 1)],
        [(Sieves, 0), (Writers, 1), (Writers, 2)],
        [(Sieves, 0), (Sieves, 0), (Writers, 1)],
        [(Sieves, 0), (Sieves, 1), (Writers, 1)],
    ];
    for ranks in casts {
        assert_eq!(
            Scenario {
                ranks,
                omission: None
            }
            .check(),
            Verdict::Sound,
            "{ranks:?}"
        );
    }
}

#[test]
fn every_rule_is_needed() {
    let ranks = [(Party::Sieves, 0), (Party::Writers, 1), (Party::Writers, 1)];
    for (rule, verdict) in [
        (Omission::LookingAtTheTurnstile, Verdict::LostWrite),
        (Omission::AwaitingWriters, Verdict::LostWrite),
        (Omission::FlushingALease, Verdict::LostWrite),
        (Omission::LookingForSieves, Verdict::LostWrite),
        (Omission::ReadingBack, Verdict::LostWrite),
        (Omission::PassingForeignLocks, Verdict::Deadlock),
    ] {
        assert_eq!(
            Scenario {
                ranks,
                omission: Some(rule)
            }
            .check(),
            verdict,
            "{rule:?}"
        );
    }
}
