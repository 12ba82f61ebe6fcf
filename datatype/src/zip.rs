//! Pairs the pieces of two layouts that hold the same sequence of bytes.
//!
//! A [`Region`](crate::region::Region) uses it to copy between scattered memory and scattered
//! offsets with no buffer between them, and to list transfers for a device.

use std::ops::Range;

use crate::Layout;

/// Pieces of the first layout that are listed for each seek in the second.
const LISTED: usize = 128;

/// Calls `visit(offset in first, offset in second, len)` for each stretch that is one piece in
/// both. `positions` are those of `first`; those of `second` count on from `from`.
#[inline]
pub(crate) fn zip(
    (first, positions): (&Layout, Range<u64>),
    (second, mut from): (&Layout, u64),
    mut visit: impl FnMut(i64, i64, u64),
) {
    let mut pair_up = |listed: &mut [(i64, u64)]| {
        let bytes: u64 = listed.iter().map(|(_, len)| len).sum();
        let mut next = 0;
        second.for_each_piece(from..from + bytes, |mut offset, mut len| {
            while len > 0 {
                let (at, left) = &mut listed[next];
                let common = len.min(*left);
                visit(*at, offset, common);
                (*at, *left) = (*at + common.cast_signed(), *left - common);
                (offset, len) = (offset + common.cast_signed(), len - common);
                next += usize::from(*left == 0);
            }
        });
        from += bytes;
    };
    let (mut listed, mut count) = ([(0, 0); LISTED], 0);
    first.for_each_piece(positions, |offset, len| {
        listed[count] = (offset, len);
        count = (count + 1) % LISTED;
        if count == 0 {
            pair_up(&mut listed);
        }
    });
    pair_up(&mut listed[..count]);
}
