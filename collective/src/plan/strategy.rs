//! The choice, for each call, of whether to exchange data.

use weftio_adio::Stripe;

use super::Summary;

/// Which way the bytes go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// From the file.
    Read,
    /// To the file.
    Write,
}

/// The user's say in the choice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Preference {
    /// None.
    Automatic,
    /// Exchange wherever possible.
    Exchange,
    /// Never exchange.
    Direct,
    /// Exchange, because only the aggregators can reach the file.
    AggregatorsOnly,
}

/// What all ranks have agreed to assume about the file system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Terrain {
    /// Nodes have caches of their own, and a lock costs a round trip.
    pub networked: bool,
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
    Direct,
    /// Each rank writes exactly its own pieces, under one lock for all.
    DirectUnderOneLock,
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

/// All that the choice depends on, besides the accesses themselves.
#[derive(Debug, Clone, Copy)]
pub struct Situation {
    /// Which way the bytes go.
    pub direction: Direction,
    /// The user's say.
    pub preference: Preference,
    /// The file system.
    pub terrain: Terrain,
    /// Whether the access must appear to happen at once.
    pub atomic: bool,
    /// Whether the team can put overlapping writes in rank order, as atomic mode needs.
    pub can_order: bool,
    /// The ranks are known to be on one node, and to share a cache.
    pub close_cores: bool,
}

/// Reading the page cache this many times over beats passing its bytes between distant cores.
const CHEAP_REREADS: u64 = 3;

impl Terrain {
    /// The terrain that domains are cut by. A stripe that stays on one server is only there to
    /// have one writer, and would leave all readers but one idle.
    #[must_use]
    pub fn for_domains(self, direction: Direction) -> Self {
        let matters = |stripe: &Stripe| direction == Direction::Write || stripe.factor.is_some();
        Self {
            stripe: self.stripe.filter(matters),
            ..self
        }
    }

    /// The length from which a piece is worth a call of its own.
    fn large_piece(&self, direction: Direction) -> u64 {
        match direction {
            _ if self.slow_calls => 1 << 20,
            Direction::Read => 16 << 10,
            Direction::Write => 128 << 10,
        }
    }
}

/// Picks the strategy for the accesses in `summary`.
pub fn choose(summary: &Summary, situation: &Situation) -> Choice {
    use Strategy::{Direct, DirectUnderOneLock, TwoPhase};
    let Situation {
        direction,
        preference,
        terrain,
        atomic,
        can_order,
        close_cores,
    } = *situation;
    let writing = direction == Direction::Write;
    let piece = summary.bytes / summary.pieces.max(1);
    let large = piece >= terrain.large_piece(direction);
    let (strategy, reason) = match preference {
        Preference::AggregatorsOnly => (TwoPhase, "only aggregators have the file open"),
        Preference::Direct => (Direct, "collective buffering is disabled"),
        // A rank's lock has to outlast all its passes, and the team's lasts for one.
        _ if atomic && summary.more => (Direct, "an atomic access in several passes"),
        _ if atomic && writing && !can_order && !summary.is_tiling() => {
            (Direct, "atomic writes may overlap")
        }
        Preference::Exchange => (TwoPhase, "collective buffering is enabled"),
        _ if summary.ranks < 2 => (Direct, "at most one rank has data"),
        _ if summary.is_sparse() => (Direct, "the pieces are far apart"),
        _ if terrain.slow_calls && piece < 64 << 10 => (TwoPhase, "small pieces on slow storage"),
        _ if !summary.is_interleaved() => (Direct, "the ranks' pieces do not interleave"),
        _ if !(writing || terrain.slow_calls || close_cores)
            && summary.rereads() <= CHEAP_REREADS =>
        {
            (
                Direct,
                "rereading the page cache costs less than an exchange",
            )
        }
        _ if !large => (TwoPhase, "small pieces interleave"),
        _ if !writing || !(atomic || terrain.networked) => (Direct, "the pieces are large"),
        _ if summary.is_tiling() && terrain.stripe.is_none_or(|stripe| piece >= stripe.unit) => {
            (DirectUnderOneLock, "large pieces tile their range")
        }
        _ => (TwoPhase, "the ranks would contend for locks or stripes"),
    };
    Choice { strategy, reason }
}
