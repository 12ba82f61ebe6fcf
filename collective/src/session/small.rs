//! Short cuts for small collective accesses, which spend most of their time in meeting.
//!
//! Each rank gets a head start before the first exchange. A writer lays its bytes on the node's
//! tray, so that one write can store everyone's. A reader reads, so that one exchange is enough.

use std::ops::Range;
use std::time::Duration;

use weftio_adio::Phase;
use weftio_datatype::{Layout, Selection, Source};

use super::together::Ending;
use super::{Data, Failure, Session, Setting};
use crate::Team;
use crate::plan::{Choice, Preference, Strategy, Summary};
use crate::team::Tray;

/// Up to this size, a head start that proves useless costs about as much as an exchange.
const SMALL_ACCESS: u64 = 16 << 10;

pub(super) const READ_AHEAD: Choice = Choice {
    strategy: Strategy::Direct,
    reason: "small reads from the cache need no exchange",
};

pub(super) const COMBINED: Choice = Choice {
    strategy: Strategy::TwoPhase,
    reason: "small writes combine into one",
};

/// What a rank has done before the first exchange; once merged, what the team has.
#[derive(Debug, Clone, Copy)]
pub(super) struct HeadStart {
    /// Some bytes to be written are not on the tray.
    pub off_tray: bool,
    /// A read has failed.
    pub failed: bool,
}

impl HeadStart {
    /// The form that is sent. Or-ing merges two.
    pub fn to_word(self) -> u64 {
        u64::from(self.off_tray) | u64::from(self.failed) << 1
    }

    pub fn from_word(word: u64) -> Self {
        Self {
            off_tray: word & 1 != 0,
            failed: word & 2 != 0,
        }
    }

    /// Whether the tray holds the whole pass, and nothing else.
    pub fn fills_tray(self, summary: &Summary, setting: &Setting<'_>) -> bool {
        !(self.off_tray || summary.more)
            && summary.ranks > 1
            && summary.hull_len() <= Tray::BYTES.min(setting.buffer)
            && summary.is_tiling()
    }
}

/// Whether this rank should make its last pass, a read of `file`, before it meets the others.
pub(super) fn reads_ahead(setting: &Setting<'_>, file: &Selection<'_>) -> bool {
    let span = file.span();
    setting.preference == Preference::Automatic
        && !setting.atomic
        && (1..=SMALL_ACCESS).contains(&(span.end - span.start))
        && (setting.store)().is_ok_and(|store| store.device().caches_reads())
}

/// Lays a small write on the tray, and tells whether this rank has nothing to store besides.
pub(super) fn lay_down(
    team: &Team,
    setting: &Setting<'_>,
    data: &Data<'_>,
    file: Selection<'_>,
) -> bool {
    let (Data::Write(source), Some(tray)) = (data, team.tray()) else {
        return false;
    };
    let span = file.span();
    let fits = setting.preference == Preference::Automatic
        && file.len() <= SMALL_ACCESS
        && span.end - span.start <= Tray::BYTES;
    if fits {
        // SAFETY: the tray is read only in `store_tray`, before an exchange that has now ended.
        unsafe { tray.lay_down(source, file) };
    }
    fits
}

/// Has the first aggregator store the tray, which the ranks have [filled](HeadStart::fills_tray).
///
/// `None` means that a lock is in the way. It may be one that the program holds on another rank,
/// which that rank alone can write under, so the pass is to be made in the ordinary way.
pub(super) fn store_tray(
    team: &mut Team,
    setting: &Setting<'_>,
    summary: &Summary,
    file: Selection<'_>,
) -> Option<Ending> {
    let tray = team
        .tray()
        .filter(|_| team.rank() == setting.aggregators[0]);
    // SAFETY: all ranks have laid their bytes down, and wait below for this one.
    let parts = tray.map(|tray| unsafe { tray.parts(summary.hull()) });
    let (stop, failure) = parts
        .and_then(|parts| store_parts(parts, summary.hull(), setting).err())
        .unzip();
    let unhindered = failure
        .as_ref()
        .is_none_or(|failure| failure.errno.is_some());
    let mine = [stop.unwrap_or(u64::MAX), unhindered.into()];
    let merged = || team.reduce(mine, |a, b| [a[0].min(b[0]), a[1] & b[1]]);
    match setting.meter.time(Phase::Exchange, merged) {
        [u64::MAX, _] => Some((file.len(), None)),
        [_, 0] => None,
        [stop, _] => Some((file.bytes_below(stop), Failure::agree(team, failure))),
    }
}

/// Stores the `parts` of `hull`, waiting for no lock. A failure comes with its offset.
fn store_parts<'p>(
    parts: impl Iterator<Item = (u64, &'p [u8])>,
    hull: Range<u64>,
    setting: &Setting<'_>,
) -> Result<(), (u64, Failure)> {
    let mut stop = hull.start;
    let mut setting = Setting {
        span: hull,
        ..setting.clone()
    };
    setting.policy.lock_timeout = Duration::ZERO;
    let mut session = Session::new(None, setting);
    for (offset, part) in parts {
        let len = part.len() as u64;
        let run = Layout::run(offset.cast_signed(), len).expect("it lies in the hull");
        let file = Selection::ascending(&run, 0..len);
        stop += session.pass(Data::Write(Source::from(part)), file, false);
    }
    session
        .finish()
        .failure
        .map_or(Ok(()), |failure| Err((stop, failure)))
}
