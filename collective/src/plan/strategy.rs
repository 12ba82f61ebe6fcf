//! The choice, for each call, of whether to exchange data.
//!
//! `CollectiveOp` calls [`choose`] on every rank with the same inputs. ROMIO asks only whether the
//! ranks' accesses interleave; this also weighs the size of the pieces and the kind of file system.
//! The first rule that applies wins, and its reason appears in the report.

use std::ops::Range;

use weftio_adio::{Direction, SieveParams, Stripe, Striping};

use super::AccessPattern;
use super::topology::matching;

/// The user's say in the choice: `romio_cb_read` or `romio_cb_write`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CbMode {
    /// Aggregate where that is expected to pay.
    Automatic,
    /// Aggregate wherever possible.
    Enable,
    /// Never aggregate.
    Disable,
    /// Exchange, because only the aggregators can reach the file.
    AggregatorsOnly,
}

/// What all ranks have agreed to assume about the file system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FsInfo {
    /// Nodes have caches of their own, and a lock costs a round trip.
    pub networked: bool,
    /// Other nodes see a write only once it has been flushed, which costs a round trip.
    pub needs_flush: bool,
    /// Each transfer waits for a server or a disk, rather than the page cache.
    pub slow_calls: bool,
    /// The alignment of cheap transfers.
    pub block: u64,
    /// The unit that should have one writer.
    pub stripe: Option<Stripe>,
}

/// How a collective call is carried out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strategy {
    /// Each rank accesses the file as it would in an independent call.
    Independent,
    /// Each rank writes exactly its own pieces, under one lock for all, or one lease for each node.
    IndependentUnderOneLock,
    /// Aggregators access the file for everyone.
    TwoPhase,
}

/// A strategy and the reason for it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Choice {
    /// What is done.
    pub strategy: Strategy,
    /// Why, in words for the report.
    pub reason: &'static str,
}

impl Choice {
    /// What [`CbMode::Disable`] leads to, whatever the pattern.
    pub const DISABLED: Self = Self {
        strategy: Strategy::Independent,
        reason: "collective buffering is disabled",
    };
}

/// The settings of a file that a collective access runs with. All ranks have the same, but for the
/// sizes and the timeout in `sieve`.
#[derive(Debug, Clone, Copy)]
pub struct AccessParams<'a> {
    /// Which way the bytes go.
    pub direction: Direction,
    /// Whether the access must appear to happen at once.
    pub atomic: bool,
    /// No rank can write the file.
    pub read_only: bool,
    /// How a rank accesses the file on its own.
    pub sieve: SieveParams,
    /// Whether to aggregate.
    pub cb_mode: CbMode,
    /// The ranks that access the file in two-phase I/O.
    pub aggregators: &'a [usize],
    /// The file's layout, if it has several components and so `fs.stripe` holds for a part only.
    pub components: Option<&'a Striping>,
    /// The user has chosen the number of aggregators, whatever the stripe count.
    pub cb_nodes_given: bool,
    /// The most bytes that an aggregator buffers.
    pub cb_buffer_size: u64,
    /// The user says that the ranks' accesses together leave no holes.
    pub claimed_contiguous: bool,
    /// The file system.
    pub fs: FsInfo,
}

impl AccessParams<'_> {
    /// The settings for an access to `region`, with the stripe and the number of aggregators that
    /// suit the layout there.
    #[must_use]
    pub fn for_region(mut self, region: &Range<u64>) -> Self {
        if let Some(components) = self.components {
            self.fs.stripe = components.covering(region);
            if !self.cb_nodes_given {
                self.aggregators =
                    &self.aggregators[..matching(self.aggregators.len(), self.fs.stripe)];
            }
        }
        self
    }

    /// Whether nodes that write small pieces by themselves would wait for one another: each must
    /// flush before the call returns, and a chunk of the file takes one writer at a time.
    pub fn flushes_take_turns(&self) -> bool {
        let (writing, fs) = (self.direction == Direction::Write, &self.fs);
        self.atomic && writing && fs.needs_flush && fs.stripe.is_some()
    }
}

/// If the ranks have at most this many pieces each on average, their own nodes move them sooner
/// than an aggregator on another would.
const FEW_PIECES: u64 = 2;
/// A rank writes a block of this many bytes to the page cache about as fast as an aggregator would.
const LONG_BLOCK: u64 = 512 << 10;
/// Reading the page cache this many times over beats passing its bytes between distant cores.
const CHEAP_REREADS: u64 = 3;

impl FsInfo {
    /// The facts by which file domains are cut. Unless the stripes go round several servers,
    /// alignment only keeps two writers out of one stripe. Reads then ignore it, since with domains
    /// as large as a chunk or an object, one aggregator would do all the reading of a call.
    #[must_use]
    pub fn for_domains(self, direction: Direction) -> Self {
        let matters = |stripe: &Stripe| direction == Direction::Write || stripe.factor > Some(1);
        Self {
            stripe: self.stripe.filter(matters),
            ..self
        }
    }

    /// The length in bytes from which a piece is worth a system call of its own.
    fn large_piece(&self, direction: Direction) -> u64 {
        match direction {
            _ if self.slow_calls => 1 << 20,
            Direction::Read => 16 << 10,
            Direction::Write => 128 << 10,
        }
    }
}

/// Picks the strategy for the accesses in `pattern`.
///
/// `can_order` tells that overlapping writes can be put in rank order, as atomic mode needs, and
/// `close_cores` that the ranks are known to be on one node and to share a cache.
pub fn choose(
    pattern: &AccessPattern,
    params: &AccessParams<'_>,
    can_order: bool,
    close_cores: bool,
) -> Choice {
    use Strategy::{Independent, IndependentUnderOneLock, TwoPhase};
    let AccessParams {
        direction,
        cb_mode,
        fs,
        atomic,
        ..
    } = *params;
    let writing = direction == Direction::Write;
    let piece = pattern.bytes / pattern.pieces.max(1);
    let large = piece >= fs.large_piece(direction);
    // The kernel lets one rank at a time write to a file's cached pages, so an exchange costs no
    // parallelism. It gains longer writes, into space that is reserved at once.
    let joins = || writing && !fs.slow_calls && pattern.covers_exactly_once();
    let (strategy, reason) = match cb_mode {
        CbMode::AggregatorsOnly => (TwoPhase, "only aggregators have the file open"),
        CbMode::Disable => return Choice::DISABLED,
        // An atomic call done in several steps (data conversion, say) must stay locked throughout.
        // The collective lock is released after each step, so each rank does independent I/O under
        // its own lock.
        _ if atomic && pattern.more => (Independent, "an atomic access in several passes"),
        _ if atomic && writing && !can_order && !pattern.covers_exactly_once() => {
            (Independent, "atomic writes may overlap")
        }
        CbMode::Enable => (TwoPhase, "collective buffering is enabled"),
        _ if pattern.ranks < 2 => (Independent, "at most one rank has data"),
        // Only an exchange can order overlaps without a lock for each rank.
        _ if atomic && writing && fs.networked && !pattern.is_free_of_overlaps() => {
            (TwoPhase, "atomic writes may overlap")
        }
        _ if pattern.is_sparse() => (Independent, "the pieces are far apart"),
        _ if !large && params.flushes_take_turns() => {
            (TwoPhase, "the nodes would take turns to flush")
        }
        _ if fs.networked
            && !large
            && pattern.pieces <= FEW_PIECES * pattern.ranks
            && (fs.needs_flush || !writing) =>
        {
            (Independent, "a few pieces a rank stay on their node")
        }
        _ if fs.slow_calls && piece < 64 << 10 => (TwoPhase, "small pieces on slow storage"),
        _ if !pattern.is_interleaved() && piece < LONG_BLOCK && joins() => {
            (TwoPhase, "short blocks join into one write")
        }
        _ if !pattern.is_interleaved() => (Independent, "the ranks' pieces do not interleave"),
        _ if !(writing || fs.slow_calls || close_cores) && pattern.rereads() <= CHEAP_REREADS => (
            Independent,
            "rereading the page cache costs less than an exchange",
        ),
        _ if !large => (TwoPhase, "small pieces interleave"),
        _ if !atomic && joins() => (TwoPhase, "large pieces join into one write"),
        _ if !writing || !(atomic || fs.networked) => (Independent, "the pieces are large"),
        _ if pattern.covers_exactly_once()
            && fs.stripe.is_none_or(|stripe| piece >= stripe.unit) =>
        {
            (IndependentUnderOneLock, "large pieces tile their range")
        }
        _ => (TwoPhase, "the ranks would contend for locks or stripes"),
    };
    Choice { strategy, reason }
}
