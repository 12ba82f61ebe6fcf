//! What the ranks of a node know of their lease, in three words that they all can update.
//!
//! The first word holds the lease's party, its phase, and how many transfers rely on it. So joining
//! a lease that another process holds costs one atomic operation, and no system call.

use std::sync::Arc;
use std::sync::atomic::{
    AtomicU64,
    Ordering::{Relaxed, SeqCst},
};
use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

/// The words in which a node's ranks keep the state of one open file's lease. They must be zeros
/// when the file is opened.
pub type LeaseWords = Arc<dyn AsRef<[AtomicU64]> + Send + Sync>;

/// How many [`LeaseWords`] there are.
pub const LEASE_WORDS: usize = 3;

/// The two parties that must not be at work on a file at once.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Party {
    /// Writes of exactly their own bytes.
    Writers = 1,
    /// Read-modify-writes.
    Sieves = 2,
}

const USERS: u64 = (1 << 32) - 1;
const PARTY_SHIFT: u32 = 32;
const PARTY: u64 = 3 << PARTY_SHIFT;
/// A rank is asking for the lock.
const STARTING: u64 = 1 << 34;
/// Nobody may join, and the holder is to unlock once the users have left.
const ENDING: u64 = 1 << 35;
/// Somebody has joined since the holder last looked.
const USED: u64 = 1 << 36;
/// A sieve has seen, since the turnstile was locked, that no writers' lease is left.
const CLEAR: u64 = 1 << 37;

/// What came of trying to join.
pub(super) enum Joining<'a> {
    Joined(Share<'a>),
    /// The node has no lease.
    Free,
    /// One is starting or ending.
    Changing,
    OtherParty,
}

pub(super) struct NodeState(LeaseWords);

/// One transfer's use of the lease, which lasts at least until this is dropped.
pub(crate) struct Share<'a>(&'a AtomicU64);

impl NodeState {
    /// The state in `words`, or else one of this open's own.
    pub fn new(words: Option<LeaseWords>) -> Self {
        Self(words.unwrap_or_else(|| Arc::new(<[AtomicU64; LEASE_WORDS]>::default())))
    }

    #[inline]
    fn word(&self, index: usize) -> &AtomicU64 {
        &(*self.0).as_ref()[index]
    }

    #[inline]
    pub fn join(&self, party: Party) -> Joining<'_> {
        let open = |word| word & (PARTY | STARTING | ENDING) == (party as u64) << PARTY_SHIFT;
        match self
            .word(0)
            .fetch_update(SeqCst, SeqCst, |word| open(word).then(|| (word + 1) | USED))
        {
            Ok(_) => Joining::Joined(Share(self.word(0))),
            Err(0) => Joining::Free,
            Err(word) if word & (STARTING | ENDING) != 0 => Joining::Changing,
            Err(_) => Joining::OtherParty,
        }
    }

    /// Makes the caller the one rank that asks for the lock, if the node still has no lease.
    pub fn start(&self) -> bool {
        self.word(0)
            .compare_exchange(0, STARTING, SeqCst, SeqCst)
            .is_ok()
    }

    /// Opens the lease, which the caller has [started](Self::start) and locked, and joins it.
    pub fn open(&self, party: Party) -> Share<'_> {
        self.word(0)
            .store((party as u64) << PARTY_SHIFT | USED | 1, SeqCst);
        Share(self.word(0))
    }

    /// Says that the caller, who started or held the lease, has no lock.
    pub fn free(&self) {
        self.word(0).store(0, SeqCst);
    }

    /// Closes a lease of `party`, if the node has one, to new users.
    pub fn ask_to_end(&self, party: Party) {
        let is_partys = |word| word & PARTY == (party as u64) << PARTY_SHIFT;
        // Failure means that there is no such lease, which is what was asked.
        let _ = self.word(0).fetch_update(SeqCst, SeqCst, |word| {
            is_partys(word).then_some(word | ENDING)
        });
    }

    pub fn is_ending(&self) -> bool {
        self.word(0).load(SeqCst) & ENDING != 0
    }

    /// Whether the lease is ending and its last user has left.
    pub fn is_drained(&self) -> bool {
        self.word(0).load(SeqCst) & (ENDING | USERS) == ENDING
    }

    /// Whether anybody has used the lease since the last call.
    pub fn take_used(&self) -> bool {
        self.word(0).fetch_and(!USED, SeqCst) & (USED | USERS) != 0
    }

    /// Has the node start no lease for `party` during `time`.
    pub fn rest(&self, party: Party, time: Duration) {
        self.word(party as usize).store(millis_after(time), Relaxed);
    }

    pub fn is_resting(&self, party: Party) -> bool {
        millis_after(Duration::ZERO) < self.word(party as usize).load(Relaxed)
    }
}

/// The node's monotonic clock, `time` from now. Unlike an `Instant`, it can be shared in a word.
fn millis_after(time: Duration) -> u64 {
    let now = clock_gettime(ClockId::CLOCK_MONOTONIC).map_or(Duration::ZERO, Duration::from);
    (now + time).as_millis().try_into().unwrap_or(u64::MAX)
}

impl Share<'_> {
    pub(super) fn is_clear(&self) -> bool {
        self.0.load(SeqCst) & CLEAR != 0
    }

    pub(super) fn set_clear(&self) {
        self.0.fetch_or(CLEAR, SeqCst);
    }
}

impl Drop for Share<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.fetch_sub(1, SeqCst);
    }
}
