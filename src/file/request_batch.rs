//! Merges a rank's pending requests into one access, for [`nonblocking`](super::nonblocking).
//!
//! On slow storage each small request costs a round trip, and in atomic mode a lock and a flush as
//! well. Even the page cache takes one large write faster than many small ones. So the worker takes
//! all requests that are waiting as one *batch*. Neighbours then share a transfer, and all share a
//! lock.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use weftio_adio::{Data, IndependentOp, LazyFile, SieveParams};
use weftio_datatype::{Datatype, Selection, Sink, Source};

use super::SharedState;
use super::task::Task;
use crate::pending::WeakPending;
use crate::report::CallRecord;
use crate::{AccessResult, Direction, Pending};

/// A larger request gains little from sharing a transfer.
const LARGEST_MERGED: u64 = 256 << 10;
/// A larger batch gains nothing more, and would keep its first request waiting.
const LARGEST_BATCH: u64 = 4 << 20;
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
        // A networked client's cache reads ahead by itself, and a batch would only hold that up.
        let pays = task.direction == Direction::Write
            || task.is_atomic(shared)
            || !shared.fs.networked
            || shared
                .file
                .opened()
                .is_some_and(|file| !file.device().caches_reads());
        if !(pays && view.datarep.is_native() && (1..=LARGEST_MERGED).contains(&task.len())) {
            return None;
        }
        let run = Selection::ascending(&view.layout, positions.clone());
        let (extent, before) = (run.span(), self.extents.range(..run.span().end).next_back());
        let is_alike = |(first, _): &QueuedRequest| {
            first.direction == task.direction && Arc::ptr_eq(&first.config, &task.config)
        };
        let fits = run.len() == task.len()
            && extent.end - extent.start == task.len()
            && self.bytes + task.len() <= LARGEST_BATCH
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
        let mut left = op.step(self.memory()?, extents);
        op.finish().ok()?;
        // A read that meets the end of the file is short from there on.
        let counts = self.extents.iter().map(|(start, &(end, place))| {
            let count = left.min(end - start);
            left -= count;
            (place, count)
        });
        Some(counts.collect())
    }

    /// The memory of all requests, in the order of the file.
    fn memory(&mut self) -> Option<Data<'_>> {
        let works = self.requests.iter_mut().map(|(task, _)| task.work.as_mut());
        let mut works: Vec<_> = works.collect();
        let (mut sources, mut sinks) = (Vec::new(), Vec::new());
        for &(_, place) in self.extents.values() {
            match works[place].take()?.0.data.skip(0) {
                Data::Write(source) => sources.push(source),
                Data::Read(sink) => sinks.push(sink),
            }
        }
        Some(if sinks.is_empty() {
            Data::Write(Source::joined(&sources).ok()?)
        } else {
            Data::Read(Sink::joined(sinks).ok()?)
        })
    }
}

/// The latest run of small requests in which each continues the one before.
///
/// A small request to the page cache is over before a worker could wake, so it is carried out at
/// once. But a program that posts a long run before it waits is served better by batches: 4,000
/// writes of 8 KiB then take a third of the time, and reads three quarters.
#[derive(Default)]
pub(super) struct Streak {
    /// The view position after its last request.
    end: u64,
    len: u32,
    first: WeakPending,
}

impl Streak {
    /// The length from which a worker's start is repaid.
    const LONG: u32 = 16;

    /// Adds a request, and tells whether the program has a long run pending.
    pub fn extend(&mut self, positions: &Range<u64>, pending: &Pending) -> bool {
        if positions.start != self.end || !self.first.is_held() {
            (self.len, self.first) = (0, pending.downgrade());
        }
        (self.end, self.len) = (positions.end, self.len.saturating_add(1));
        self.len > Self::LONG
    }
}
