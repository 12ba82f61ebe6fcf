//! Bytes past the end of any real file, which opens lock in order to signal to one another.
//!
//! A lock on one of them is in the way of no other program, unless that locks up to infinity. These
//! offsets are part of the protocol between jobs, and must not change.

use std::ops::Range;

const END: u64 = i64::MAX.cast_unsigned();

/// The first reserved byte. A lock that starts below it is not a signal of ours.
pub(super) const FIRST: u64 = 1 << 62;
/// Locked, shared, by whoever sieves or waits to.
pub(super) const TURNSTILE: Range<u64> = END - 1..END;
/// Locked, shared, by whoever writes without a lock on the written bytes. It does not touch the
/// turnstile, since the kernel would merge the two locks.
pub(super) const WRITERS: Range<u64> = END - 3..END - 2;
/// Bytes for trying whether locks work, enough for two jobs not to pick the same.
pub(super) const PROBES: Range<u64> = END - (1 << 20)..END - 4;

/// The bytes to lock for `range` of the data. All beyond the last unreserved byte share its lock.
pub(super) fn for_data(range: Range<u64>) -> Range<u64> {
    let end = FIRST - 1;
    if range.is_empty() {
        0..0
    } else {
        range.start.min(end - 1)..range.end.min(end)
    }
}

/// The bytes that a rank locks, shared, while it waits for a lock on `range` of the data. They
/// mirror the data at half its scale, which keeps them clear of the probes.
pub(super) fn notice_for(range: &Range<u64>) -> Range<u64> {
    let data = for_data(range.clone());
    FIRST + data.start / 2..FIRST + data.end.div_ceil(2)
}
