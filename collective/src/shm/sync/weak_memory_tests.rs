//! Runs the real barrier and reductions under `loom`, which tries the orders of memory accesses
//! that a processor such as aarch64 may show. Neither x86 nor an emulator on it shows them.
//!
//! The plain bytes that the barriers guard are `loom` cells, which fail on any unordered access.

use std::array;
use std::sync::Arc;
use std::sync::atomic::Ordering::{self, Relaxed};

use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicU64;
use weftio_adio::Backoff;

use super::memory::{Memory, Word};
use super::{CELL_WORDS, CELLS_PER_RANK, LINE_WORDS, ShmSync, WORDS_PER_RANK};
use crate::transport::NoTransport;

/// With `ORDERED` off, every access is relaxed, which the checks must notice.
struct ModelWord<const ORDERED: bool>(Option<AtomicU64>);

impl<const ORDERED: bool> Word for ModelWord<ORDERED> {
    fn load(&self, order: Ordering) -> u64 {
        self.0
            .as_ref()
            .unwrap()
            .load(if ORDERED { order } else { Relaxed })
    }

    fn store(&self, value: u64, order: Ordering) {
        self.0
            .as_ref()
            .unwrap()
            .store(value, if ORDERED { order } else { Relaxed });
    }
}

type Words<const ORDERED: bool> = Arc<[ModelWord<ORDERED>]>;

impl<const ORDERED: bool> Memory for Words<ORDERED> {
    type Word = ModelWord<ORDERED>;

    fn words(&self, at: usize, count: usize) -> &[Self::Word] {
        &self[at / 8..][..count]
    }

    fn pause(_: &mut Backoff) {
        loom::thread::yield_now();
    }
}

/// Plain memory: a part of the ring or of the collective buffer for each rank.
struct Plain([UnsafeCell<u64>; RANKS]);

impl Plain {
    fn write(&self, place: usize, value: u64) {
        // SAFETY: `loom` runs one thread at a time, and panics before an unordered access.
        self.0[place].with_mut(|cell| unsafe { *cell = value });
    }

    fn read(&self, place: usize) -> u64 {
        // SAFETY: `loom` runs one thread at a time, and panics before a read that races a write.
        self.0[place].with(|cell| unsafe { *cell })
    }
}

const RANKS: usize = 2;

/// Each modelled word slows `loom` down, so those that no test touches are left out.
fn is_used(index: usize) -> bool {
    let index = index % WORDS_PER_RANK;
    index < CELLS_PER_RANK * CELL_WORDS && index % CELL_WORDS < 2 * LINE_WORDS
}

fn no_transport(place: usize) -> NoTransport {
    NoTransport {
        place,
        ranks: RANKS,
    }
}

fn on_each_rank<const ORDERED: bool>(rank: fn(&mut ShmSync<Words<ORDERED>>, usize, &Plain)) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(move || {
        let words = 0..<ShmSync>::bytes(RANKS, 1) / 8;
        let words: Words<ORDERED> = words
            .map(|index| ModelWord(is_used(index).then(|| AtomicU64::new(0))))
            .collect();
        let plain = std::rc::Rc::new(Plain(array::from_fn(|_| UnsafeCell::new(0))));
        let ranks: [_; RANKS] = array::from_fn(|place| {
            let (words, plain) = (Arc::clone(&words), plain.clone());
            loom::thread::spawn(move || {
                rank(&mut ShmSync::new(words, 0, place, RANKS), place, &plain)
            })
        });
        ranks.into_iter().for_each(|rank| rank.join().unwrap());
    });
}

/// As in the rounds of a two-phase call: fill a buffer, meet, read the neighbour's, and meet again.
fn use_buffer(sync: &mut ShmSync<impl Memory>, place: usize, buffer: &Plain) {
    for round in 1..=2 {
        buffer.write(place, round);
        let filled = sync.arrive();
        sync.wait_for(filled, &mut no_transport(place));
        assert_eq!(buffer.read((place + 1) % RANKS), round);
        let drained = sync.arrive();
        sync.wait_for(drained, &mut no_transport(place));
    }
}

/// As in small collective writes: lay down, share the pattern, the first rank writes, and agree.
fn use_ring(sync: &mut ShmSync<impl Memory>, place: usize, ring: &Plain) {
    let mut meet = |word| {
        sync.post([word]);
        sync.merged(|[a], [b]| [a + b], &mut no_transport(place))[0]
    };
    for call in 1..=2 {
        ring.write(place, call);
        assert_eq!(meet(call), call * RANKS as u64);
        if place == 0 {
            assert!((0..RANKS).all(|place| ring.read(place) == call));
        }
        assert_eq!(meet(0), 0);
    }
}

#[test]
fn the_barrier_orders_the_collective_buffer() {
    on_each_rank::<true>(use_buffer);
}

#[test]
fn the_reductions_order_the_ring() {
    on_each_rank::<true>(use_ring);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn without_their_orderings_they_would_not() {
    on_each_rank::<false>(use_buffer);
}

#[test]
fn records_and_announcements_of_two_cache_lines_arrive_whole() {
    on_each_rank::<true>(|sync, place, _| {
        for call in 1..=2 {
            sync.post([call; LINE_WORDS]);
            if place == 0 {
                assert!(
                    sync.records(&mut no_transport(place))
                        .all(|record| record == [call; LINE_WORDS])
                );
                sync.announce(&[call; LINE_WORDS]);
            } else {
                assert_eq!(
                    sync.announcement(LINE_WORDS, &mut no_transport(place)),
                    [call; LINE_WORDS]
                );
            }
        }
    });
}
