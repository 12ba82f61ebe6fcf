//! Copies the grains that a word of marks selects, and leaves the others.

/// Copies grain `n` of `from` to `to` for each bit `n` of `marks`. The slices are equally long,
/// and reach as far as the last mark.
#[inline]
pub(super) fn copy_marked(from: &[u8], to: &mut [u8], marks: u64, grain: usize) {
    // A call for each run beats a pass over all the bytes only where the runs are few.
    let is_busy = (marks ^ marks << 1).count_ones() as usize > from.len() / 32;
    match grain {
        1 if is_busy => blend::<1>(from, to, marks),
        2 if is_busy => blend::<2>(from, to, marks),
        4 if is_busy => blend::<4>(from, to, marks),
        8 if is_busy => blend::<8>(from, to, marks),
        _ => copy_runs(from, to, marks, grain),
    }
}

fn copy_runs(from: &[u8], to: &mut [u8], mut marks: u64, grain: usize) {
    while marks != 0 {
        // The addition carries through the lowest run, and so sets the bit after it.
        let carried = marks.wrapping_add(1 << marks.trailing_zeros());
        let [start, end] = [marks, carried].map(|bits| bits.trailing_zeros() as usize * grain);
        to[start..end].copy_from_slice(&from[start..end]);
        marks &= carried;
    }
}

/// Takes eight grains at a time, with no branch on their marks.
fn blend<const GRAIN: usize>(from: &[u8], to: &mut [u8], mut marks: u64) {
    let masks = const { &masks::<GRAIN>() };
    let whole = from.len() - from.len() % (8 * GRAIN);
    for (from, to) in from
        .chunks_exact(8 * GRAIN)
        .zip(to.chunks_exact_mut(8 * GRAIN))
    {
        let mask = masks[usize::from(marks.to_le_bytes()[0])].as_flattened();
        for ((to, from), mask) in to.iter_mut().zip(from).zip(mask) {
            *to = *to & !mask | from & mask;
        }
        marks >>= 8;
    }
    copy_runs(&from[whole..], &mut to[whole..], marks, GRAIN);
}

/// For each byte of marks, eight grains that are all ones where it has a one.
const fn masks<const GRAIN: usize>() -> [[[u8; GRAIN]; 8]; 256] {
    let (mut masks, mut at) = ([[[0; GRAIN]; 8]; 256], 0);
    while at < 256 * 8 {
        let (marks, bit) = (at / 8, at % 8);
        if marks >> bit & 1 == 1 {
            masks[marks][bit] = [u8::MAX; GRAIN];
        }
        at += 1;
    }
    masks
}
