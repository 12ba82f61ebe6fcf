//! An access that has been checked and placed, ready to run on any thread.
//!
//! `access.rs` makes a [`Task`], and the calling thread or a worker runs it. It is cut into
//! *steps*, each of which moves bytes that ascend in the file and need no more conversion. The
//! steps go to a `CollectiveOp` or an `IndependentOp`.

use std::ops::Range;
use std::sync::Arc;

use weftio_adio::{Data, IndependentOp, LazyFile};
use weftio_collective::plan::{AccessParams, CbMode, Choice};
use weftio_collective::{CollectiveOp, Comm, Concurrency, Outcome};
use weftio_datatype::Selection;

use super::convert::Conversion;
use super::overlaps::Repeats;
use super::{Access, FileConfig, SharedState};
use crate::error::Error;
use crate::report::CallRecord;
use crate::view::PlacedView;
use crate::{AccessResult, Buffer, Datarep, Direction, host};

pub(super) struct Task<'a> {
    pub access: Access,
    pub direction: Direction,
    pub config: Arc<FileConfig>,
    /// The memory and its positions in the view. `None` on a rank whose arguments were refused,
    /// which still takes part in a collective access.
    pub work: Option<(Buffer<'a>, Range<u64>)>,
}

/// The ranks that run a task together.
pub(super) enum Participants<'t> {
    Alone,
    Node(&'t mut Comm),
    /// All ranks, and whether this one has nonblocking requests under way.
    All(&'t mut Comm, bool),
}

impl Task<'_> {
    /// How many bytes of the file the task moves.
    pub fn len(&self) -> u64 {
        self.work
            .as_ref()
            .map_or(0, |(_, positions)| positions.end - positions.start)
    }

    /// Whether the task has to appear to happen at once. In a file that no rank can write, atomic
    /// mode has nothing to order.
    #[inline]
    pub fn is_atomic(&self, shared: &SharedState) -> bool {
        self.config.atomic && shared.file.options.write
    }

    /// Moves the data. This is the one place where independent and collective accesses part.
    #[inline]
    pub fn run(self, shared: &SharedState, participants: Participants<'_>) -> AccessResult {
        let atomic = self.is_atomic(shared);
        let Self {
            access,
            direction,
            config,
            work,
        } = self;
        let tuning = &config.tuning;
        let span = work
            .as_ref()
            .filter(|_| atomic)
            .map_or(0..0, |(_, positions)| config.view.span(positions));
        let (file, sieve) = (
            &shared.file,
            tuning.sieve_params(direction, access.collective),
        );
        if let (Direction::Write, Datarep::External32, Some((_, positions)), Some(file)) =
            (direction, &config.view.datarep, &work, file.opened())
        {
            // Each converted piece is too small for its space to be reserved, but the whole is not.
            let whole = config.view.span(positions);
            if whole.end - whole.start == positions.end - positions.start {
                file.device().expect_write(whole);
            }
        }
        let room = if access.collective {
            tuning.collective_buffer(direction)
        } else {
            sieve.buffer
        };
        let meets_all = match participants {
            Participants::Alone => false,
            Participants::Node(_) => tuning.hints.nodes == 1,
            Participants::All(..) => true,
        };
        let together = match participants {
            Participants::Alone => None,
            Participants::Node(comm) => Some((comm, &tuning.node_aggregators, true)),
            Participants::All(comm, pending) => Some((comm, &tuning.aggregators, pending)),
        };
        let (mut transfer, result, choice) = if let Some((comm, aggregators, pending)) = together {
            let params = AccessParams {
                direction,
                atomic,
                read_only: !shared.file.options.write,
                sieve,
                cb_mode: tuning.cb_mode(direction, &shared.role),
                aggregators,
                components: Some(&shared.striping).filter(|striping| striping.components.len() > 1),
                cb_nodes_given: tuning.hints.cb_nodes.is_some(),
                cb_buffer_size: room,
                claimed_contiguous: tuning.hints.coll_contiguous,
                fs: shared.fs,
            };
            // `allows_threads` calls MPI. A worker must not, and never gets that far, since its
            // access counts as pending.
            let gate = (atomic && !pending && host::allows_threads()).then_some(&shared.gate);
            let mut op = CollectiveOp::new(
                comm,
                params,
                file,
                &file.timers,
                span,
                Concurrency { pending, gate },
            );
            let transfer = in_steps(&config.view, work, room, |data, extents, more| {
                op.step(data, extents, more)
            });
            let Outcome { result, choice } = op.finish();
            (transfer, result, choice)
        } else {
            let _inside_gate = atomic.then(|| shared.gate.read());
            let mut op = IndependentOp::new(file, sieve, atomic.then_some(span));
            let transfer = in_steps(&config.view, work, room, |data, extents, _| {
                op.step(data, extents)
            });
            let is_disabled =
                access.collective && tuning.cb_mode(direction, &shared.role) == CbMode::Disable;
            (
                transfer,
                op.finish(),
                is_disabled.then_some(Choice::DISABLED),
            )
        };
        let failure = result
            .err()
            .map(|failure| Error::from(failure).in_file(&shared.name));
        if let Some(error) = &failure {
            if access.collective && !meets_all {
                shared.deferred.add_untold(error);
            }
            if let (Direction::Write, Some(file)) = (direction, file.opened()) {
                file.return_reserved_space(&sieve);
            }
        }
        transfer.error = transfer
            .error
            .map(|error| error.in_file(&shared.name))
            .or(failure);
        if let Some(stats) = &shared.stats {
            stats.record(CallRecord {
                direction,
                collective: access.collective,
                bytes: transfer.bytes,
                choice,
            });
        }
        transfer
    }
}

/// Cuts `work` into steps: one for each stretch of the view that ascends in the file, and for each
/// `room` bytes that need converting. `step(data, extents, more)` returns the bytes that it moved.
#[inline]
fn in_steps(
    view: &PlacedView,
    work: Option<(Buffer<'_>, Range<u64>)>,
    room: u64,
    mut step: impl FnMut(Data<'_>, Selection<'_>, bool) -> u64,
) -> AccessResult {
    let mut through_view = |data: &mut Data<'_>, positions: Range<u64>, more: bool| {
        let mut at = positions.start;
        while at < positions.end {
            let extents = Selection::ascending(&view.layout, at..positions.end);
            let mut data = data.skip(at - positions.start);
            let overlaps = matches!(data, Data::Read(_)) && at + extents.len() < positions.end;
            let repeats = overlaps
                .then(|| Repeats::at_start_of(&view.layout, at..positions.end, room))
                .flatten();
            let asked = repeats
                .as_ref()
                .map_or(extents.len(), |repeats| repeats.len);
            let more = more || at + asked < positions.end;
            let moved = match (repeats, &mut data) {
                (Some(repeats), Data::Read(sink)) => {
                    repeats.read(sink, |data, extents| step(data, extents, more))
                }
                _ => step(data, extents, more),
            };
            at += moved;
            if moved < asked {
                break;
            }
        }
        at - positions.start
    };
    match work {
        None => AccessResult::default(),
        Some((mut memory, positions)) if view.datarep.is_native() => AccessResult {
            bytes: through_view(&mut memory.data, positions, false),
            error: None,
        },
        Some((memory, positions)) => {
            Conversion::new(&view.datarep, room).run(memory, positions, through_view)
        }
    }
}
