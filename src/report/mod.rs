//! The report that `WEFTIO_REPORT` asks for: what was done with a file, and how to do better.
//!
//! Each access adds to its rank's [`IoStats`]. At the close the ranks merge their figures, and one
//! of them writes the result as text or JSON. Without the variable, nothing is counted.

mod advice;
mod json;
mod slip;
mod text;

use std::collections::BTreeMap;
use std::env;
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Mutex, Once};
use std::time::Duration;

use weftio_adio::{Phase, PhaseTimers};
use weftio_collective::Comm;
use weftio_collective::plan::{Choice, Strategy};
use weftio_datatype::to_usize;
use weftio_hints::{Hints, Note};

use self::slip::SLIP_ADVICE;
pub use self::slip::Slip;
use crate::{Direction, lock, warn};

const VARIABLE: &str = "WEFTIO_REPORT";
/// A call that moves fewer bytes counts as small.
const SMALL_CALL: u64 = 16 << 10;
const PHASES: [(Phase, &str); 5] = [
    (Phase::Planning, "planning"),
    (Phase::Exchange, "exchange"),
    (Phase::Device, "device"),
    (Phase::Locks, "locks"),
    (Phase::Flushes, "flushes"),
];
/// The kinds of call, in the order of [`CallRecord::kind`].
const KINDS: [&str; 4] = [
    "independent reads",
    "independent writes",
    "collective reads",
    "collective writes",
];

enum Destination {
    StandardError,
    Json(OsString),
}

fn destination() -> Option<Destination> {
    let value = env::var_os(VARIABLE)?;
    match value.to_string_lossy().trim().to_ascii_lowercase().as_str() {
        "" | "0" | "false" | "no" | "off" => None,
        "1" | "true" | "yes" | "on" => Some(Destination::StandardError),
        _ => Some(Destination::Json(value)),
    }
}

pub(crate) fn is_wanted() -> bool {
    destination().is_some()
}

/// Says, once, that the default of atomic mode could not be honoured.
pub(crate) fn warn_no_locks(name: &OsStr) {
    static WARNED: Once = Once::new();
    WARNED.call_once(|| {
        warn(&format_args!(
            "'{}': the file system has no range locks, so files open in nonatomic mode",
            name.display()
        ))
    });
}

/// One finished access.
pub(crate) struct CallRecord {
    pub direction: Direction,
    pub collective: bool,
    pub bytes: u64,
    pub choice: Option<Choice>,
}

impl CallRecord {
    fn kind(&self) -> usize {
        2 * usize::from(self.collective) + usize::from(self.direction == Direction::Write)
    }
}

/// Calls of one kind.
#[derive(Debug, Clone, Copy, Default)]
struct Traffic {
    calls: u64,
    bytes: u64,
    small_calls: u64,
}

/// What one rank has done with a file.
#[derive(Debug, Default)]
pub(crate) struct IoStats(Mutex<Entries>);

#[derive(Debug, Default)]
struct Entries {
    traffic: [Traffic; 4],
    /// The number of calls of each kind that were carried out in each way.
    choices: BTreeMap<(usize, Choice), u64>,
    notes: Vec<Note>,
    slips: Slips,
}

/// For each [`Slip`], whether it was made.
type Slips = [bool; SLIP_ADVICE.len()];

/// The file that a report is about.
pub(crate) struct Subject<'a> {
    pub hints: &'a Hints,
    pub backend: &'static str,
    pub file_system: Option<&'static str>,
    pub networked: bool,
    pub aggregators: &'a [usize],
    pub atomic: bool,
    pub timers: &'a PhaseTimers,
    /// The lead rank, which writes the report if it has been asked for one.
    pub lead: usize,
}

/// The figures of all ranks.
struct Report<'a> {
    subject: &'a Subject<'a>,
    ranks: usize,
    /// Summed over the ranks.
    traffic: [Traffic; 4],
    device_calls: u64,
    /// Requests to take, query or release a range lock.
    lock_requests: u64,
    flushes: u64,
    /// For each phase, the most that any rank spent in it.
    times: [Duration; 5],
    choices: &'a BTreeMap<(usize, Choice), u64>,
    ignored: &'a [Note],
    /// On any rank.
    slips: Slips,
}

impl IoStats {
    pub fn new(notes: Vec<Note>) -> Self {
        Self(Mutex::new(Entries {
            notes,
            ..Entries::default()
        }))
    }

    pub fn note(&self, notes: &[Note]) {
        let known = &mut lock(&self.0).notes;
        for note in notes {
            if !known.contains(note) {
                known.push(note.clone());
            }
        }
    }

    pub fn note_slip(&self, slip: Slip) {
        lock(&self.0).slips[slip as usize] = true;
    }

    pub fn record(&self, call: CallRecord) {
        let mut entries = lock(&self.0);
        let traffic = &mut entries.traffic[call.kind()];
        traffic.calls += 1;
        traffic.bytes += call.bytes;
        traffic.small_calls += u64::from(call.bytes < SMALL_CALL);
        if let Some(choice) = call.choice {
            *entries.choices.entry((call.kind(), choice)).or_default() += 1;
        }
    }

    /// Gathers the figures and writes the report. Collective. Failing to write it is only a
    /// warning.
    pub fn write_report(&self, comm: &mut Comm, subject: &Subject<'_>) {
        let entries = lock(&self.0);
        let traffic = entries.traffic.map(
            |Traffic {
                 calls,
                 bytes,
                 small_calls,
             }| {
                let [calls, bytes, small_calls] = comm.sum([calls, bytes, small_calls]);
                Traffic {
                    calls,
                    bytes,
                    small_calls,
                }
            },
        );
        let counted = [Phase::Device, Phase::Locks, Phase::Flushes];
        let [device_calls, lock_requests, flushes] =
            comm.sum(counted.map(|phase| subject.timers.entries(phase)));
        let spent = PHASES.map(|(phase, _)| {
            subject
                .timers
                .spent(phase)
                .as_nanos()
                .try_into()
                .unwrap_or(u64::MAX)
        });
        let times = comm.max(spent).map(Duration::from_nanos);
        let mut slips = comm.any(entries.slips);
        let [.., reads, writes] = entries.traffic;
        slips[Slip::UnevenCollectives as usize] =
            comm.all_equal([reads.calls, writes.calls]) != [true; 2];
        if comm.rank() != speaker(comm, subject.lead) {
            return;
        }
        let report = Report {
            subject,
            ranks: comm.size(),
            traffic,
            device_calls,
            lock_requests,
            flushes,
            times,
            choices: &entries.choices,
            ignored: &entries.notes,
            slips,
        };
        let written = match destination() {
            Some(Destination::Json(path)) => json::append(Path::new(&path), &report)
                .map_err(|error| format!("'{}': {error}", path.display())),
            // In one call, so that the reports of several ranks do not mix.
            _ => io::stderr()
                .write_all(report.to_string().as_bytes())
                .map_err(|error| error.to_string()),
        };
        if let Err(cause) = written {
            warn(&format_args!("the report could not be written: {cause}"));
        }
    }
}

/// The rank that writes the report: `lead` if `WEFTIO_REPORT` is set there, or else the lowest rank
/// on which it is.
fn speaker(comm: &mut Comm, lead: usize) -> usize {
    let precedence = [!is_wanted(), comm.rank() != lead].map(u64::from);
    let mine = [precedence[0], precedence[1], comm.rank() as u64];
    let [.., rank] = comm.allreduce(mine, Ord::min);
    to_usize(rank)
}

fn strategy_name(strategy: Strategy) -> &'static str {
    match strategy {
        Strategy::Independent => "direct",
        Strategy::IndependentUnderOneLock => "direct under one lock",
        Strategy::TwoPhase => "two-phase",
    }
}
