//! One rank's access to scattered bytes of a file.
//!
//! `write_strided` and `read_strided` are ROMIO's `ADIO_WriteStrided` and `ADIO_ReadStrided`. They
//! cut the file into aligned *blocks* of the buffer's size. In each block they either move exactly
//! the pieces, as a list of transfers, or use *data sieving*: they move the whole span, gaps
//! included, to save calls.

mod extent_list;
mod op;
mod read;
mod write;

use std::time::Duration;

use weftio_datatype::{Layout, Order, Selection};

pub use self::extent_list::{ExtentList, ExtentStats};
pub use self::op::IndependentOp;
use crate::{FsProperties, Locking};

/// Pieces of memory shorter than this are cheaper to copy together than to list for the kernel.
const SHORTEST_LISTED_PIECE: u64 = 1024;
/// The most transfers handed to the device at once, which bounds the memory of a list.
const LONGEST_LIST: u64 = 1024;
/// On a networked file system a sieve locks, revalidates, reads, flushes and unlocks. Fewer pieces
/// than this are written sooner one by one.
const FEWEST_NETWORKED_PIECES: u64 = 16;

/// Whether a transfer may cover bytes that were not asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sieve {
    /// Where that is expected to be faster.
    Automatic,
    /// Wherever it is safe.
    Always,
    /// Never.
    Never,
}

/// How to carry out an access.
#[derive(Debug, Clone, Copy)]
pub struct SieveParams {
    /// The most bytes buffered, and the largest transfer of a noncontiguous access.
    pub buffer: u64,
    /// The largest transfer of an access that is contiguous in the file and in memory.
    pub largest_transfer: u64,
    /// Whether to sieve.
    pub sieve: Sieve,
    /// Which locks writes take.
    pub locking: Locking,
    /// How long to wait for a lock.
    pub lock_timeout: Duration,
}

impl SieveParams {
    fn sieves_read(&self, properties: &FsProperties, shape: Shape) -> bool {
        let call = if properties.networked {
            32 << 10
        } else {
            6 << 10
        };
        self.sieves(shape, call, shape.span - shape.bytes)
    }

    fn sieves_write(&self, properties: &FsProperties, shape: Shape) -> bool {
        let call = if properties.networked {
            64 << 10
        } else {
            32 << 10
        };
        properties.rewritable
            && self.outweighs_locks(properties.networked, shape.pieces)
            && self.sieves(shape, call, shape.span.saturating_mul(2))
    }

    /// Whether this many `pieces` can repay the round trips that any sieve takes.
    pub fn outweighs_locks(&self, networked: bool, pieces: u64) -> bool {
        !networked || self.sieve == Sieve::Always || pieces >= FEWEST_NETWORKED_PIECES
    }

    /// `call` is what one call costs, counted as bytes moved; `moved` is what sieving adds.
    fn sieves(&self, shape: Shape, call: u64, moved: u64) -> bool {
        shape.span > shape.bytes
            && match self.sieve {
                Sieve::Automatic => moved < shape.pieces.saturating_sub(1).saturating_mul(call),
                Sieve::Always => true,
                Sieve::Never => false,
            }
    }
}

/// What the choice to sieve depends on.
#[derive(Debug, Clone, Copy)]
struct Shape {
    bytes: u64,
    pieces: u64,
    span: u64,
}

impl Shape {
    fn of(extents: &Selection<'_>) -> Self {
        let span = extents.span();
        Self {
            bytes: extents.len(),
            pieces: extents.pieces(),
            span: span.end - span.start,
        }
    }
}

/// The start of `rest` that lies in one buffer-sized block of the file.
///
/// Blocks are aligned, so that ranks that sieve the same region contend for one block only.
fn first_block<'a>(rest: &Selection<'a>, buffer: u64) -> Selection<'a> {
    let end = (rest.span().start / buffer + 1).saturating_mul(buffer);
    let mut len = rest.bytes_below(end);
    // A piece as large as the buffer gains nothing from sharing a transfer with a gap.
    let (last_piece_start, last_piece_len) = rest.piece_around(len - 1);
    if last_piece_start > 0 && last_piece_len >= buffer {
        len = last_piece_start;
    }
    rest.slice(0..len)
}

/// The start of `rest` to move as one list: the block's bytes, and those of later blocks while
/// there is room, since sparse blocks hold little each.
fn first_list<'a>(rest: &Selection<'a>, block: Selection<'a>, buffer: u64) -> Selection<'a> {
    let mut len = rest
        .len()
        .min(buffer)
        .min(block.len().saturating_mul(LONGEST_LIST));
    while rest.slice(0..len).pieces() > LONGEST_LIST {
        len /= 2;
    }
    rest.slice(0..len)
}

/// Whether the device can work on memory with this layout in place.
fn is_listable(memory: &Layout) -> bool {
    memory.pieces() == 1
        || (memory.order() == Order::Ascending
            && memory.size() / memory.pieces() >= SHORTEST_LISTED_PIECE)
}
