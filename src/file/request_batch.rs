//! Merging a rank's pending requests into one access.
//!
//! On slow storage each small request costs a round trip, and in atomic mode a lock and a flush as
//! well. So the worker takes all that are waiting as one *batch*, and copies their bytes through one
//! buffer. Neighbours then share a transfer, and all share a lock.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use weftio_adio::{Data, IndependentOp, LazyFile, SieveParams};
use weftio_datatype::{Datatype, Selection, Sink, Source, to_usize};

use super::SharedState;
use super::task::Task;
use crate::report::CallRecord;
use crate::{AccessResult, Direction, Pending};

/// Copying more than this costs about as much as the round trip that it saves.
const LARGEST_MERGED: u64 = 256 << 10;
/// A batch locks the gaps between its requests too. If that takes longer than a lock for each
/// request would, they go one by one.
const PATIENCE_PER_REQUEST: Duration = Duration::from_millis(2);

/// A nonblocking access that has not begun, and that this rank makes by itself.
pub(super) type QueuedRequest = (Task<'static>, Pending);

/// Requests that go the same way, under the same settings, to different bytes.
pub(super) struct RequestBatch {
    pub requests: Vec<QueuedRequest>,
    /// By its offset in the file, each request's end there and its place in `requests`.
    extents: BTreeMap<u64, (u64, usize)>,
    bytes: u64,
}

impl RequestBatch {
    /// Takes the first request of `queue`, and those after it that can be merged with it.
    pub fn take(queue: &mut VecDeque<QueuedRequest>, shared: &SharedState) -> Self {
        let mut batch = Self {
            requests: Vec::new(),
            extents: BTreeMap::new(),
            bytes: 0,
        };
        while let Some(extent) = queue
            .front()
            .and_then(|(task, _)| batch.room_for(task, shared))
        {
            batch.bytes += extent.end - extent.start;
            batch
                .extents
                .insert(extent.start, (extent.end, batch.requests.len()));
            batch.requests.extend(queue.pop_front());
        }
        if batch.requests.is_empty() {
            batch.requests.extend(queue.pop_front());
        }
        batch
    }

    /// The file offsets of `task`, if it can join.
    fn room_for(&self, task: &Task<'_>, shared: &SharedState) -> Option<Range<u64>> {
        let (view, (_, positions)) = (&task.config.view, task.work.as_ref()?);
        // The page cache merges neighbouring reads by itself.
        let pays = task.direction == Direction::Write
            || task.is_atomic(shared)
            || shared
                .file
                .opened()
                .is_some_and(|file| !file.device().caches_reads());
        if !(pays
            && shared.fs.slow_calls
            && view.datarep.is_native()
            && (1..=LARGEST_MERGED).contains(&task.len()))
        {
            return None;
        }
        let (run, buffer) = (
            Selection::ascending(&view.layout, positions.clone()),
            task.config
                .tuning
                .sieve_params(task.direction, false)
                .buffer,
        );
        let (extent, before) = (run.span(), self.extents.range(..run.span().end).next_back());
        let is_alike = |(first, _): &QueuedRequest| {
            first.direction == task.direction && Arc::ptr_eq(&first.config, &task.config)
        };
        let fits = run.len() == task.len()
            && extent.end - extent.start == task.len()
            && self.bytes + task.len() <= buffer
            && before.is_none_or(|(_, (end, _))| *end <= extent.start)
            && self.requests.first().is_none_or(is_alike);
        fits.then_some(extent)
    }

    /// Completes all requests in one access, and tells whether it did. After a failure they are to
    /// be run one by one, so that each gets its own result.
    pub fn run_merged(&mut self, shared: &SharedState) -> bool {
        let Some(counts) = (self.requests.len() > 1)
            .then(|| self.transfer(shared))
            .flatten()
        else {
            return false;
        };
        for (place, bytes) in counts {
            let (task, pending) = &self.requests[place];
            if let Some(stats) = &shared.stats {
                stats.record(CallRecord {
                    direction: task.direction,
                    collective: task.access.collective,
                    bytes,
                    choice: None,
                });
            }
            pending.finish(AccessResult { bytes, error: None });
        }
        true
    }

    /// Moves the bytes, and gives each request's place and count.
    fn transfer(&mut self, shared: &SharedState) -> Option<Vec<(usize, u64)>> {
        let mut staged = Vec::new();
        staged.try_reserve_exact(to_usize(self.bytes)).ok()?;
        staged.resize(to_usize(self.bytes), 0);
        let moved = if self.requests[0].0.direction == Direction::Write {
            self.for_each_part(&mut staged, |_, data, part| {
                if let Data::Write(source) = data {
                    source.pack(0, part);
                }
            });
            self.access(shared, Data::Write(Source::from(&staged[..])))?
        } else {
            self.access(shared, Data::Read(Sink::from(&mut staged[..])))?
        };
        let mut counts = Vec::new();
        self.for_each_part(&mut staged[..to_usize(moved)], |place, data, part| {
            if let Data::Read(sink) = data {
                sink.unpack(0, part);
            }
            counts.push((place, part.len() as u64));
        });
        Some(counts)
    }

    /// Visits the requests in file order, each with its place, its memory and its part of `staged`.
    /// The parts are short from where `staged` ends.
    fn for_each_part(
        &mut self,
        mut staged: &mut [u8],
        mut visit: impl FnMut(usize, &mut Data<'_>, &mut [u8]),
    ) {
        for (start, &(end, place)) in &self.extents {
            let part;
            (part, staged) = staged.split_at_mut(to_usize(end - start).min(staged.len()));
            if let Some((buffer, _)) = &mut self.requests[place].0.work {
                visit(place, &mut buffer.data, part);
            }
        }
    }

    fn access(&self, shared: &SharedState, data: Data<'_>) -> Option<u64> {
        let runs = self
            .extents
            .iter()
            .map(|(start, (end, _))| (start.cast_signed(), end - start));
        let runs = Datatype::byte().hindexed(runs).ok()?;
        let extents = Selection::ascending(runs.layout(), 0..self.bytes);
        let first = &self.requests[0].0;
        let asked = first.config.tuning.sieve_params(first.direction, false);
        let patience = PATIENCE_PER_REQUEST.saturating_mul(self.requests.len().try_into().ok()?);
        let params = SieveParams {
            lock_timeout: asked.lock_timeout.min(patience),
            ..asked
        };
        let atomic = first.is_atomic(shared);
        let _inside_gate = atomic.then(|| shared.gate.read());
        let mut op = IndependentOp::new(&shared.file, params, atomic.then(|| extents.span()));
        let moved = op.step(data, extents);
        op.finish().ok().map(|()| moved)
    }
}
