//! One lock for all of a node's ranks, over many calls and for a bounded time.
//!
//! A lock for each write costs two round trips and a flush on a networked file system, which is
//! ten to a hundred times a small write, and more than the write itself even on a local one. So the
//! first rank that needs its party's [reserved](super::reserved) byte keeps it, and the node's
//! other ranks join in through [`NodeState`]. The [watcher](super::watcher) ends the lease when it
//! falls idle or is in somebody's way, so nobody depends on the program's next call.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::node_state::{Joining, LeaseWords, NodeState, Party, Share};
use super::reserved::{TURNSTILE, WRITERS};
use super::table::{LockTable, RangeLock};
use super::watcher::{self, Watched};
use crate::{Backoff, LockKind, hold};

/// The longest time between two *ticks*, at which the holder looks at the node's words. That asks
/// no server.
const LONGEST_TICK: Duration = Duration::from_millis(16);
/// How long a rank waits for another to start or end the node's lease before it does without.
const LONGEST_CHANGE: Duration = Duration::from_secs(1);

/// The *term* is the time between two looks at the turnstile. It doubles for as long as nobody
/// waits, so that nobody waits much longer than the writes had been going on.
#[derive(Debug, Clone, Copy)]
pub(super) struct Timing {
    shortest_term: Duration,
    longest_term: Duration,
    /// The locks of this many calls cost as much as starting a lease.
    break_even: u32,
}

impl Timing {
    /// Starting a lease starts a thread, which takes as long as about 64 local locks.
    const LOCAL: Self = Self {
        shortest_term: Duration::from_millis(1),
        longest_term: Duration::from_millis(16),
        break_even: 64,
    };
    /// A thousand nodes that write without a pause send their lock server 1,000 queries a second.
    const NETWORKED: Self = Self {
        shortest_term: Duration::from_millis(64),
        longest_term: Duration::from_millis(1024),
        break_even: 0,
    };

    /// A *round*: twice the time within which every holder has looked at the turnstile.
    pub fn round(&self) -> Duration {
        2 * self.longest_term
    }

    /// Leases pause for a round after this long, so that another program can lock the whole file.
    fn longest_life(&self) -> Duration {
        32 * self.round()
    }
}

/// One open file's part in its node's lease.
pub(crate) struct Lease {
    table: Arc<LockTable>,
    node: NodeState,
    pub(super) timing: Timing,
    allowed: AtomicBool,
    /// Calls that have locked for themselves since this open last started a lease.
    unleased_calls: AtomicU32,
    holding: Mutex<Holding>,
}

struct Holding {
    /// The lease, if this open holds it for the node.
    held: Option<Held>,
    term: Duration,
    /// What went wrong in ending a lease, for the next sync or close to report.
    failure: Option<io::Error>,
}

struct Held {
    party: Party,
    lock: RangeLock,
    since: Instant,
    next_look: Instant,
}

impl Party {
    /// Locks the party's byte, unless somebody is in the way.
    ///
    /// Each party locks its own byte first and looks at the other's second, so of two that start at
    /// once, at least one sees the other. Writers give way; sieves look later, and wait.
    pub(super) fn enter(self, table: &Arc<LockTable>) -> io::Result<Option<RangeLock>> {
        let byte = if self == Self::Writers {
            WRITERS
        } else {
            TURNSTILE
        };
        match table.try_lock(byte, LockKind::Shared)? {
            Ok(lock) if self == Self::Writers && table.holder(TURNSTILE)?.is_some() => {
                lock.release().map(|()| None)
            }
            attempt => Ok(attempt.ok()),
        }
    }
}

impl Lease {
    pub fn new(table: Arc<LockTable>, words: Option<LeaseWords>) -> Self {
        let networked = table.device.properties().networked;
        let timing = if networked {
            Timing::NETWORKED
        } else {
            Timing::LOCAL
        };
        Self {
            table,
            node: NodeState::new(words),
            timing,
            allowed: AtomicBool::default(),
            unleased_calls: AtomicU32::default(),
            holding: Mutex::new(Holding {
                held: None,
                term: timing.shortest_term,
                failure: None,
            }),
        }
    }

    /// Whether this open may start a lease, which takes a thread.
    pub(super) fn allow(&self, allowed: bool) {
        self.allowed.store(allowed, Relaxed);
    }

    /// Joins the node's lease for `party`, and starts one if that pays. `None` means that the
    /// caller has to lock for itself.
    #[inline]
    pub(super) fn join(self: &Arc<Self>, party: Party) -> io::Result<Option<Share<'_>>> {
        let mut backoff = Backoff::default();
        loop {
            match self.node.join(party) {
                Joining::Joined(share) => return Ok(Some(share)),
                Joining::Free if !self.pays(party) => return Ok(None),
                Joining::Free if self.node.start() => return self.start(party),
                Joining::OtherParty if party == Party::Writers => return Ok(None),
                Joining::OtherParty => self.give_way_to_sieves(),
                _ if backoff.waited() > LONGEST_CHANGE => return Ok(None),
                Joining::Free | Joining::Changing => backoff.pause(),
            }
        }
    }

    /// Ends the node's lease for writers, and starts no other for a while.
    pub(super) fn give_way_to_sieves(&self) {
        self.node.rest(Party::Writers, self.timing.round());
        self.end(Party::Writers);
    }

    /// Ends the node's lease for `party`: now if this open holds it, or else within a tick.
    pub(super) fn end(&self, party: Party) {
        self.node.ask_to_end(party);
        let mut holding = hold(&self.holding);
        if holding
            .held
            .as_ref()
            .is_some_and(|held| held.party == party)
        {
            self.drain_and_release(&mut holding);
        }
    }

    /// Ends the lease if this open holds it, and reports what went wrong in ending any.
    pub(super) fn end_own(self: &Arc<Self>) -> io::Result<()> {
        let mut holding = hold(&self.holding);
        self.drain_and_release(&mut holding);
        holding.failure.take().map_or(Ok(()), Err)
    }

    fn pays(&self, party: Party) -> bool {
        self.allowed.load(Relaxed)
            && self.unleased_calls.fetch_add(1, Relaxed) >= self.timing.break_even
            && !self.node.is_resting(party)
    }

    /// Locks for the node, whose other ranks wait meanwhile.
    #[cold]
    fn start(self: &Arc<Self>, party: Party) -> io::Result<Option<Share<'_>>> {
        self.unleased_calls.store(0, Relaxed);
        let lock = match party.enter(&self.table) {
            Ok(Some(lock)) => lock,
            refused => {
                self.node.rest(party, self.timing.round());
                self.node.free();
                return refused.map(|_| None);
            }
        };
        let mut holding = hold(&self.holding);
        let term = if party == Party::Writers {
            holding.term
        } else {
            self.timing.shortest_term
        };
        holding.held = Some(Held::new(party, lock, term));
        let share = self.node.open(party);
        drop(holding);
        if watcher::watch(Arc::clone(self) as Arc<dyn Watched>).is_err() {
            // With no thread to end it, the lease could stay for ever.
            drop(share);
            self.allow(false);
            return self.end_own().map(|()| None);
        }
        Ok(Some(share))
    }

    fn drain_and_release(&self, holding: &mut Holding) {
        let Some(held) = &holding.held else {
            return;
        };
        self.node.ask_to_end(held.party);
        let mut backoff = Backoff::default();
        while !self.node.is_drained() {
            backoff.pause();
        }
        self.release(holding);
    }

    /// Unlocks a lease that has drained.
    fn release(&self, holding: &mut Holding) {
        let Some(Held { party, lock, .. }) = holding.held.take() else {
            return;
        };
        if party == Party::Writers {
            // A flush takes the whole node's writes along, though this open may have none left.
            self.table.note_write();
        }
        holding.failure = holding.failure.take().or(lock.release().err());
        self.node.free();
    }

    /// Decides, at the end of a term, whether the lease goes on.
    fn renew(&self, holding: &mut Holding) {
        let Some(held) = &mut holding.held else {
            return;
        };
        let (party, timing) = (held.party, &self.timing);
        let mut term = timing.shortest_term;
        if party == Party::Writers {
            // The term grows even if this lease is about to end as idle, so that the next one
            // outlasts the pauses between writes.
            holding.term = timing.longest_term.min(2 * holding.term);
            term = holding.term;
        }
        held.next_look = Instant::now() + term;
        if !self.node.take_used() {
            self.node.ask_to_end(party);
        } else if held.since.elapsed() > timing.longest_life()
            || (party == Party::Writers && !matches!(self.table.holder(TURNSTILE), Ok(None)))
        {
            self.node.rest(party, 2 * timing.round());
            self.node.ask_to_end(party);
        }
    }

    /// Locks the turnstile for a round, so that the other nodes' writers rest at the same time as
    /// this one's. Another program cannot tell us that it waits, and only then finds no lease at
    /// all.
    fn call_a_pause(&self, holding: &mut Holding) {
        if !self.node.start() {
            return;
        }
        match Party::Sieves.enter(&self.table) {
            Ok(Some(lock)) => {
                holding.held = Some(Held::new(Party::Sieves, lock, self.timing.round()));
                drop(self.node.open(Party::Sieves));
            }
            Ok(None) | Err(_) => self.node.free(),
        }
    }
}

impl Held {
    fn new(party: Party, lock: RangeLock, term: Duration) -> Self {
        let since = Instant::now();
        Self {
            party,
            lock,
            since,
            next_look: since + term,
        }
    }
}

impl Watched for Lease {
    fn tick(&self) -> Option<Duration> {
        let Ok(mut holding) = self.holding.try_lock() else {
            // One of the program's threads is starting or ending the lease.
            return Some(self.timing.shortest_term.min(LONGEST_TICK));
        };
        let held = holding.held.as_ref()?;
        let (party, is_old) = (
            held.party,
            held.since.elapsed() > self.timing.longest_life(),
        );
        if !self.node.is_ending() && held.next_look <= Instant::now() {
            self.renew(&mut holding);
        }
        if self.node.is_drained() {
            self.release(&mut holding);
            match party {
                Party::Writers if is_old => self.call_a_pause(&mut holding),
                Party::Writers if self.node.is_resting(party) => {
                    holding.term = self.timing.shortest_term
                }
                _ => {}
            }
        }
        let until_look = holding
            .held
            .as_ref()?
            .next_look
            .saturating_duration_since(Instant::now());
        Some(if self.node.is_ending() {
            Timing::LOCAL.shortest_term
        } else {
            until_look.min(LONGEST_TICK)
        })
    }
}
