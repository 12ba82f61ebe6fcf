//! Where the ranks of a node signal to one another, with no call to MPI.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};
use std::{array, hint, thread};

use super::segment::Segment;
use crate::Group;

/// The longest record that can be posted.
pub(crate) const RECORD_WORDS: usize = 31;
/// A serial number and a record.
const CELL_WORDS: usize = 1 + RECORD_WORDS;
/// Cells of one rank: its progress, and two for records, used in turn so that it can post the
/// next while slower ranks still read the last.
const CELLS_PER_RANK: usize = 3;

const SPINS: u32 = 64;
/// After this long the rank waited for is busy elsewhere, and the core is better given away.
const BUSY_WAIT: Duration = Duration::from_millis(5);
const NAP: Duration = Duration::from_micros(100);

/// A point in the sequence of arrivals, which all ranks of a node go through alike.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Milestone(u64);

/// One rank's handle on its node's board. Each word has one writer.
pub(crate) struct Board {
    segment: Arc<Segment>,
    /// Where this board starts in the segment, in bytes.
    start: usize,
    place: usize,
    ranks: usize,
    arrivals: u64,
    postings: u64,
}

impl Board {
    /// The size of a board for `ranks` ranks, in a group of `nodes` nodes.
    pub fn bytes(ranks: usize, nodes: usize) -> usize {
        (ranks * CELLS_PER_RANK + nodes) * CELL_WORDS * 8
    }

    pub fn new(segment: Arc<Segment>, start: usize, place: usize, ranks: usize) -> Self {
        Self {
            segment,
            start,
            place,
            ranks,
            arrivals: 0,
            postings: 0,
        }
    }

    /// Tells the others that this rank's work so far is done, without waiting.
    pub fn arrive(&mut self) -> Milestone {
        self.arrivals += 1;
        self.cell(self.place, 0)[0].store(self.arrivals, Release);
        Milestone(self.arrivals)
    }

    /// Waits until every rank has arrived at `milestone`.
    pub fn wait_for(&self, milestone: Milestone, group: &mut dyn Group) {
        (0..self.ranks).for_each(|place| wait_until(&self.cell(place, 0)[0], milestone.0, group));
    }

    /// Shows `record` to the others.
    pub fn post<const N: usize>(&mut self, record: [u64; N]) {
        const { assert!(N <= RECORD_WORDS) };
        self.postings += 1;
        publish(self.posting(self.place), self.postings, &record);
    }

    /// Waits for every rank's record of the latest posting, and merges them in rank order.
    pub fn merged<const N: usize>(
        &self,
        merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
        group: &mut dyn Group,
    ) -> [u64; N] {
        let records = (0..self.ranks).map(|place| {
            let cell = self.posting(place);
            wait_until(&cell[0], self.postings, group);
            array::from_fn(|word| cell[1 + word].load(Relaxed))
        });
        records.reduce(merge).expect("a node has a rank")
    }

    /// The leader's answer to the latest posting. Everyone read the last before posting again.
    pub fn announce(&self, words: &[u64]) {
        publish(self.bulletin(words.len()), self.postings, words);
    }

    /// Waits for the leader's answer of `len` words.
    pub fn announcement(&self, len: usize, group: &mut dyn Group) -> Vec<u64> {
        let bulletin = self.bulletin(len);
        wait_until(&bulletin[0], self.postings, group);
        bulletin[1..]
            .iter()
            .map(|word| word.load(Relaxed))
            .collect()
    }

    fn posting(&self, place: usize) -> &[AtomicU64] {
        self.cell(place, 1 + usize::from(self.postings % 2 == 1))
    }

    fn cell(&self, place: usize, index: usize) -> &[AtomicU64] {
        self.segment.words(
            self.start + (place * CELLS_PER_RANK + index) * CELL_WORDS * 8,
            CELL_WORDS,
        )
    }

    fn bulletin(&self, len: usize) -> &[AtomicU64] {
        self.segment
            .words(self.start + Self::bytes(self.ranks, 0), 1 + len)
    }
}

fn publish(cell: &[AtomicU64], serial: u64, words: &[u64]) {
    cell[1..]
        .iter()
        .zip(words)
        .for_each(|(slot, &word)| slot.store(word, Relaxed));
    cell[0].store(serial, Release);
}

fn wait_until(word: &AtomicU64, value: u64, group: &mut dyn Group) {
    let reached = || word.load(Acquire) >= value;
    for _ in 0..SPINS {
        if reached() {
            return;
        }
        hint::spin_loop();
    }
    let since = Instant::now();
    while !reached() {
        group.make_progress();
        if since.elapsed() < BUSY_WAIT {
            thread::yield_now()
        } else {
            thread::sleep(NAP)
        }
    }
}
