//! The one path that every access takes, collective or not.

mod failure;
mod small;
mod together;

use std::io;
use std::ops::Range;

use weftio_adio::{LockKind, Meter, Partial, Phase, Policy, RangeLock, Store};
use weftio_datatype::{Selection, Sink, Source};

pub use self::failure::Failure;
use self::small::HeadStart;
use self::together::{Pass, meet};
use crate::Team;
use crate::plan::{Choice, Direction, Preference, Summary, Terrain};

/// The memory side of an access.
#[derive(Debug)]
pub enum Data<'a> {
    /// Where a read puts its bytes.
    Read(Sink<'a>),
    /// Where a write takes its bytes.
    Write(Source<'a>),
}

impl Data<'_> {
    /// All but the first `bytes`.
    #[inline]
    pub fn skip(&mut self, bytes: u64) -> Data<'_> {
        match self {
            Self::Read(sink) => Data::Read(sink.skip(bytes)),
            Self::Write(source) => Data::Write(source.skip(bytes)),
        }
    }
}

/// The circumstances of an access. In a collective one, all ranks have the same, but for the
/// store, the span, the meter and the policy's sizes and timeout.
#[derive(Clone)]
pub struct Setting<'a> {
    /// Which way the bytes go.
    pub direction: Direction,
    /// Gives this rank's open file. It is called only on ranks that need one.
    pub store: &'a dyn Fn() -> io::Result<&'a Store>,
    /// Offsets that include all passes of this rank.
    pub span: Range<u64>,
    /// Whether the access must appear to happen at once.
    pub atomic: bool,
    /// How a rank accesses the file on its own.
    pub policy: Policy,
    /// Whether to exchange.
    pub preference: Preference,
    /// The ranks that access the file in an exchange.
    pub aggregators: &'a [usize],
    /// The most bytes that an aggregator buffers.
    pub buffer: u64,
    /// The user says that the ranks' accesses together leave no holes.
    pub claimed_contiguous: bool,
    /// The file system.
    pub terrain: Terrain,
    /// Where time is charged.
    pub meter: &'a Meter,
}

impl Setting<'_> {
    fn lock_kind(&self) -> LockKind {
        match self.direction {
            Direction::Read => LockKind::Shared,
            Direction::Write => LockKind::Exclusive,
        }
    }
}

/// How an access ended.
#[derive(Debug)]
pub struct Outcome {
    /// What went wrong, on this rank or, in a collective access, on any.
    pub failure: Option<Failure>,
    /// How a collective access was carried out.
    pub choice: Option<Choice>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// The team decides on the next pass.
    Together,
    /// Each rank makes its remaining passes by itself.
    Alone,
    /// The team has made its last pass.
    Done,
}

/// An access in progress: any number of [`pass`](Self::pass)es, then [`finish`](Self::finish).
///
/// Most accesses are one pass. Those whose data is converted, or whose pieces overlap, take more,
/// and ranks need not take the same number: `finish` keeps a rank in step until all are done.
pub struct Session<'a, 't> {
    team: Option<&'t mut Team>,
    setting: Setting<'a>,
    stage: Stage,
    read_only: bool,
    lock: Option<RangeLock<'a>>,
    outcome: Outcome,
}

impl<'a, 't> Session<'a, 't> {
    /// Starts an access, collective if there is a `team`.
    #[inline]
    pub fn new(team: Option<&'t mut Team>, setting: Setting<'a>) -> Self {
        let stage = if team.is_some() {
            Stage::Together
        } else {
            Stage::Alone
        };
        Self {
            team,
            setting,
            stage,
            read_only: false,
            lock: None,
            outcome: Outcome {
                failure: None,
                choice: None,
            },
        }
    }

    /// Tells whether no rank can write the file. A collective read then need not wait for what the
    /// others wrote before the call.
    #[must_use]
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Moves the start of `data` to or from the offsets of `file`, and returns the bytes moved.
    /// Fewer than asked means a failure or the end of the file. `more` announces a further pass.
    #[inline]
    pub fn pass(&mut self, mut data: Data<'_>, file: Selection<'_>, more: bool) -> u64 {
        if self.stage == Stage::Together {
            if self.read_only && !more && small::reads_ahead(&self.setting, &file) {
                // This rank meets the others in `finish`, with nothing left to read.
                self.outcome.choice = Some(small::READ_AHEAD);
            } else if let Some(moved) = self.pass_together(&mut data, file, more) {
                return moved;
            }
        }
        if file.is_empty() || self.outcome.failure.is_some() {
            return 0;
        }
        self.pass_alone(&mut data, file)
            .unwrap_or_else(|Partial { moved, cause }| {
                self.outcome.failure = Some(cause.into());
                moved
            })
    }

    /// Ends the access. In a collective one, every rank learns of a failure on any.
    #[inline]
    pub fn finish(mut self) -> Outcome {
        while self.stage == Stage::Together {
            let nothing = match self.setting.direction {
                Direction::Read => Data::Read(Sink::from(&mut [][..])),
                Direction::Write => Data::Write(Source::from(&[][..])),
            };
            self.pass(nothing, Selection::EMPTY, false);
        }
        let released = self.lock.map_or(Ok(()), RangeLock::release);
        let mut failure = self
            .outcome
            .failure
            .or_else(|| released.err().map(Failure::from));
        if let (Some(team), Stage::Alone) = (self.team, self.stage) {
            failure = self
                .setting
                .meter
                .time(Phase::Planning, || Failure::agree(team, failure));
        }
        Outcome {
            failure,
            ..self.outcome
        }
    }

    /// `None` means that the team has chosen to go on alone.
    #[inline(never)] // Keeps the path of an independent access short.
    fn pass_together(
        &mut self,
        data: &mut Data<'_>,
        file: Selection<'_>,
        more: bool,
    ) -> Option<u64> {
        let (team, setting) = (self.team.as_deref_mut()?, &self.setting);
        let (summary, start) = setting.meter.time(Phase::Planning, || {
            let start = HeadStart {
                off_tray: !small::lay_down(team, setting, data, file),
                failed: self.outcome.failure.is_some(),
            };
            let mine = Summary::of(&file, setting.direction == Direction::Write, more);
            meet(team, mine, start)
        });
        let ending = if start.failed {
            None
        } else if start.fills_tray(&summary, setting)
            && let Some(ending) = small::store_tray(team, setting, &summary, file)
        {
            self.outcome.choice = Some(small::COMBINED);
            Some(ending)
        } else if summary.bytes == 0 && self.outcome.choice.is_some() {
            // The report keeps the choice under which the bytes moved.
            Some((0, None))
        } else {
            let (choice, ending) = Pass::run(team, setting, summary, data, file);
            self.outcome.choice = Some(choice);
            ending
        };
        let Some((moved, failure)) = ending else {
            self.stage = Stage::Alone;
            return None;
        };
        if failure.is_some() || !summary.more {
            self.stage = Stage::Done;
        }
        self.outcome.failure = failure;
        Some(moved)
    }

    #[inline]
    fn pass_alone(&mut self, data: &mut Data<'_>, file: Selection<'_>) -> Result<u64, Partial> {
        let setting = &self.setting;
        let store = (setting.store)()?;
        if setting.atomic && self.lock.is_none() {
            self.lock = Some(store.lock(
                setting.span.clone(),
                setting.lock_kind(),
                setting.policy.lock_timeout,
            )?);
        }
        let policy = Policy {
            covered: setting.atomic,
            ..setting.policy
        };
        match data {
            Data::Read(sink) => store.read(sink, file, &policy),
            Data::Write(source) => store.write(source, file, &policy).map(|()| file.len()),
        }
    }
}
