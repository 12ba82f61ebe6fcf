//! Barriers and reductions among the ranks of a node, in shared memory and with no call to MPI.
//!
//! `Comm` builds its collectives on this. A rank's *place* is its number within the node. It
//! *posts* a record in a *cell* that only it writes, and the node's first rank *announces* what the
//! other nodes have said on the *bulletin*. Serial numbers, stored last, show which content is
//! current.

mod memory;
#[cfg(test)]
mod weak_memory_tests;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;
use std::{array, hint};

use weftio_adio::Backoff;

use self::memory::{Memory, Word};
use super::cores;
use super::distance::{self, CopyMode, TRAIL_WORDS};
use super::segment::Segment;
use crate::Transport;

/// The longest record that can be posted.
pub(crate) const RECORD_WORDS: usize = 31;
/// Each cache line of a cell has a serial number of its own before its part of a record. So the
/// lines travel side by side, and none is written again after a reader has taken it.
const LINE_WORDS: usize = 8;
const CELL_WORDS: usize = lines(RECORD_WORDS) * LINE_WORDS;
/// Cells of one rank: its progress, and two for records, used in turn so that it can post the
/// next while slower ranks still read the last.
const CELLS_PER_RANK: usize = 3;
const WORDS_PER_RANK: usize = CELLS_PER_RANK * CELL_WORDS + TRAIL_WORDS;

/// How many times a waiting rank polls before it yields the CPU. That lasts about as long as one
/// small write, so short waits cost no context switch.
const SPINS: u32 = 256;
/// A shorter wait makes no call to the transport, which would give the core away a second time.
const QUIET_WAIT: Duration = Duration::from_micros(100);

/// A point in the sequence of arrivals, which all ranks of a node go through alike.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct BarrierEpoch(u64);

/// One rank's handle on its node's shared words. Each word has one writer.
pub(crate) struct ShmSync<M = Arc<Segment>> {
    segment: M,
    /// Where its words start in the segment, in bytes.
    start: usize,
    place: usize,
    ranks: usize,
    arrivals: u64,
    postings: u64,
    spins: u32,
}

impl ShmSync {
    /// The bytes needed for `ranks` ranks, in a communicator of `nodes` nodes.
    pub fn bytes(ranks: usize, nodes: usize) -> usize {
        (ranks * WORDS_PER_RANK + nodes * CELL_WORDS) * 8
    }

    /// Has each rank time a few loads from the cache of the one opposite it. It waits for all.
    pub fn probe_copy_mode(&mut self, transport: &mut dyn Transport) -> CopyMode {
        let opposite = (self.place + self.ranks / 2) % self.ranks;
        distance::approach(self.trail(opposite));
        distance::lay(self.trail(self.place));
        let laid = self.arrive();
        self.wait_for(laid, transport);
        self.post([distance::is_distant(self.trail(opposite)).into()]);
        match self.merged(|[a], [b]| [a | b], transport) {
            [0] => CopyMode::Cached,
            _ => CopyMode::Streaming,
        }
    }

    fn trail(&self, place: usize) -> &[AtomicU64] {
        &self.own_words(place)[CELLS_PER_RANK * CELL_WORDS..]
    }
}

impl<M: Memory> ShmSync<M> {
    pub fn new(segment: M, start: usize, place: usize, ranks: usize) -> Self {
        Self {
            segment,
            start,
            place,
            ranks,
            arrivals: 0,
            postings: 0,
            spins: 0,
        }
    }

    /// Has waits spin before they yield, which pays only if no rank of the node needs the core.
    pub fn spinning(self, spinning: bool) -> Self {
        Self {
            spins: if spinning { SPINS } else { 0 },
            ..self
        }
    }

    /// Whether the ranks may run on as many cores as they are. It waits for all.
    pub fn has_core_for_each(&mut self, transport: &mut dyn Transport) -> bool {
        self.post(cores::allowed());
        cores::count(&self.merged(cores::union, transport)) >= self.ranks
    }

    /// Tells the others that this rank's work so far is done, without waiting.
    pub fn arrive(&mut self) -> BarrierEpoch {
        self.arrivals += 1;
        self.cell(self.place, 0)[0].store(self.arrivals, Release);
        BarrierEpoch(self.arrivals)
    }

    /// Waits until every rank has arrived at `epoch`.
    pub fn wait_for(&self, epoch: BarrierEpoch, transport: &mut dyn Transport) {
        (0..self.ranks)
            .for_each(|place| self.wait_until(&self.cell(place, 0)[..1], epoch.0, transport));
    }

    /// Shows `record` to the others.
    pub fn post<const N: usize>(&mut self, record: [u64; N]) {
        const { assert!(N <= RECORD_WORDS) };
        self.postings += 1;
        publish(self.posting(self.place), self.postings, &record);
    }

    /// Every rank's record of the latest posting, in rank order, as each arrives.
    /// All must be taken before the next posting.
    pub fn records<const N: usize>(
        &self,
        transport: &mut dyn Transport,
    ) -> impl Iterator<Item = [u64; N]> {
        (0..self.ranks).map(move |place| {
            let cell = &self.posting(place)[..lines(N) * LINE_WORDS];
            self.wait_until(cell, self.postings, transport);
            array::from_fn(|index| word(cell, index))
        })
    }

    /// Waits for all [`records`](Self::records), and merges them.
    pub fn merged<const N: usize>(
        &self,
        merge: impl Fn([u64; N], [u64; N]) -> [u64; N],
        transport: &mut dyn Transport,
    ) -> [u64; N] {
        self.records(transport)
            .reduce(merge)
            .expect("a node has a rank")
    }

    /// The leader's answer to the latest posting. Everyone read the last before posting again.
    pub fn announce(&self, words: &[u64]) {
        publish(self.bulletin(words.len()), self.postings, words);
    }

    /// Waits for the leader's answer of `len` words.
    pub fn announcement(&self, len: usize, transport: &mut dyn Transport) -> Vec<u64> {
        let bulletin = self.bulletin(len);
        self.wait_until(bulletin, self.postings, transport);
        (0..len).map(|index| word(bulletin, index)).collect()
    }

    /// Waits until each line of `cell` has reached `serial`.
    #[inline]
    fn wait_until(&self, cell: &[M::Word], serial: u64, transport: &mut dyn Transport) {
        let serials = || {
            cell.iter()
                .step_by(LINE_WORDS)
                .map(|word| word.load(Acquire))
        };
        let reached = || serials().min() >= Some(serial);
        for _ in 0..self.spins {
            if reached() {
                return;
            }
            hint::spin_loop();
        }
        let mut backoff = Backoff::default();
        while !reached() {
            if backoff.waited() > QUIET_WAIT {
                transport.make_progress();
            }
            M::pause(&mut backoff);
        }
    }

    fn posting(&self, place: usize) -> &[M::Word] {
        self.cell(place, 1 + usize::from(self.postings % 2 == 1))
    }

    fn cell(&self, place: usize, index: usize) -> &[M::Word] {
        &self.own_words(place)[index * CELL_WORDS..][..CELL_WORDS]
    }

    fn own_words(&self, place: usize) -> &[M::Word] {
        self.segment
            .words(self.start + place * WORDS_PER_RANK * 8, WORDS_PER_RANK)
    }

    fn bulletin(&self, len: usize) -> &[M::Word] {
        self.segment.words(
            self.start + <ShmSync>::bytes(self.ranks, 0),
            lines(len) * LINE_WORDS,
        )
    }
}

/// The cache lines that hold a record of `words` words.
const fn lines(words: usize) -> usize {
    words.saturating_sub(1) / (LINE_WORDS - 1) + 1
}

fn word(cell: &[impl Word], index: usize) -> u64 {
    cell[index + 1 + index / (LINE_WORDS - 1)].load(Relaxed)
}

#[inline]
fn publish(cell: &[impl Word], serial: u64, words: &[u64]) {
    let mut words = words.iter();
    for line in cell.chunks_exact(LINE_WORDS).take(lines(words.len())) {
        line[1..]
            .iter()
            .zip(&mut words)
            .for_each(|(slot, &word)| slot.store(word, Relaxed));
        line[0].store(serial, Release);
    }
}
