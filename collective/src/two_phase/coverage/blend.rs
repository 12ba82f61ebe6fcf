//! Copies the units that a word of marks selects, and leaves the others.
//!
//! When an aggregator sieves, this lays the bytes that the ranks wrote over those read from the
//! file. A *unit* is the `granularity` bytes that one bit of the bitmap stands for.

/// Copies unit `n` of `from` to `to` for each bit `n` of `coverage`. The slices are equally long,
/// and reach as far as the last mark.
#[inline]
pub(super) fn copy_marked(from: &[u8], to: &mut [u8], coverage: u64, granularity: usize) {
    // A call for each run beats a pass over all the bytes only where the runs are few.
    let is_busy = (coverage ^ coverage << 1).count_ones() as usize > from.len() / 32;
    match granularity {
        1 if is_busy => blend::<1>(from, to, coverage),
        2 if is_busy => blend::<2>(from, to, coverage),
        4 if is_busy => blend::<4>(from, to, coverage),
        8 if is_busy => blend::<8>(from, to, coverage),
        _ => copy_runs(from, to, coverage, granularity),
    }
}

fn copy_runs(from: &[u8], to: &mut [u8], mut coverage: u64, granularity: usize) {
    while coverage != 0 {
        // The addition carries through the lowest run, and so sets the bit after it.
        let carried = coverage.wrapping_add(1 << coverage.trailing_zeros());
        let [start, end] =
            [coverage, carried].map(|bits| bits.trailing_zeros() as usize * granularity);
        to[start..end].copy_from_slice(&from[start..end]);
        coverage &= carried;
    }
}

/// Takes eight units at a time, with no branch on their marks.
fn blend<const GRANULARITY: usize>(from: &[u8], to: &mut [u8], mut coverage: u64) {
    let masks = const { &masks::<GRANULARITY>() };
    let whole = from.len() - from.len() % (8 * GRANULARITY);
    for (from, to) in from
        .chunks_exact(8 * GRANULARITY)
        .zip(to.chunks_exact_mut(8 * GRANULARITY))
    {
        let mask = masks[usize::from(coverage.to_le_bytes()[0])].as_flattened();
        for ((to, from), mask) in to.iter_mut().zip(from).zip(mask) {
            *to = *to & !mask | from & mask;
        }
        coverage >>= 8;
    }
    copy_runs(&from[whole..], &mut to[whole..], coverage, GRANULARITY);
}

/// For each byte of marks, eight units that are all ones where it has a one.
const fn masks<const GRANULARITY: usize>() -> [[[u8; GRANULARITY]; 8]; 256] {
    let (mut masks, mut at) = ([[[0; GRANULARITY]; 8]; 256], 0);
    while at < 256 * 8 {
        let (coverage, bit) = (at / 8, at % 8);
        if coverage >> bit & 1 == 1 {
            masks[coverage][bit] = [u8::MAX; GRANULARITY];
        }
        at += 1;
    }
    masks
}
