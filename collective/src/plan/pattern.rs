//! The few words that a rank tells the others about its access.
//!
//! A *piece* is a run of consecutive bytes of the file. A rank's *span* reaches from its first byte
//! to its last, and the *region* does so for all ranks. Patterns merge in any grouping, so one
//! reduction gives the total, from which `choose` picks a strategy.

use std::ops::Range;

use weftio_datatype::{Fingerprint, Selection};

/// Pieces more than this many bytes apart, on average, gain nothing from sharing a transfer.
const SPARSE_GAP: u64 = 64 << 10;
/// Reading this many unwanted bytes for each piece costs more than finding out which bytes are
/// wanted.
const WIDE_GAP: u64 = 1 << 10;
/// At how many places of a sparse access the distance between pieces is measured.
const SAMPLES: u64 = 8;

/// The accesses of one or more ranks, in constant space.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AccessPattern {
    start: u64,
    end: u64,
    /// Bytes asked for.
    pub bytes: u64,
    /// Pieces that they come in.
    pub pieces: u64,
    /// About how many of the pieces have a close neighbour of their own rank.
    crowded_pieces: u64,
    /// The sum of the ranks' spans.
    spans: u64,
    /// Ranks with something to move.
    pub ranks: u64,
    /// All offsets and lengths, or-ed together. The lowest set bit is the largest power of two that
    /// divides them all.
    pub alignment_bits: u64,
    fingerprint: Fingerprint,
    /// The ranks' spans are known to lie apart. Whether that shows depends on the order of merging,
    /// which is the same on all ranks.
    spans_apart: bool,
    /// Some rank has a further step to take.
    pub more: bool,
}

impl AccessPattern {
    /// The length of the form that is sent.
    pub const WORDS: usize = 10;

    /// One rank's access. Only a write needs the fingerprint.
    pub fn of(extents: &Selection<'_>, fingerprinted: bool, more: bool) -> Self {
        let (span, pieces) = (extents.span(), extents.pieces());
        Self {
            start: if extents.is_empty() {
                u64::MAX
            } else {
                span.start
            },
            end: span.end,
            bytes: extents.len(),
            pieces,
            crowded_pieces: crowded_pieces(extents, span.end - span.start, pieces),
            spans: span.end - span.start,
            ranks: u64::from(!extents.is_empty()),
            alignment_bits: extents.alignment_bits(),
            fingerprint: if fingerprinted {
                extents.fingerprint()
            } else {
                Fingerprint::default()
            },
            spans_apart: true,
            more,
        }
    }

    /// The pattern of both sets of ranks together.
    pub fn merge(self, other: Self) -> Self {
        Self {
            start: self.start.min(other.start),
            end: self.end.max(other.end),
            bytes: self.bytes.saturating_add(other.bytes),
            pieces: self.pieces.saturating_add(other.pieces),
            crowded_pieces: self.crowded_pieces.saturating_add(other.crowded_pieces),
            spans: self.spans.saturating_add(other.spans),
            ranks: self.ranks + other.ranks,
            alignment_bits: self.alignment_bits | other.alignment_bits,
            fingerprint: self.fingerprint + other.fingerprint,
            spans_apart: self.spans_apart
                && other.spans_apart
                && (self.end <= other.start || other.end <= self.start),
            more: self.more || other.more,
        }
    }

    /// The aggregate access region: the offsets from the first byte of any rank to after the last.
    pub fn region(&self) -> Range<u64> {
        self.start.min(self.end)..self.end
    }

    /// The length of the region.
    pub fn region_len(&self) -> u64 {
        self.end.saturating_sub(self.start)
    }

    /// Whether the accesses cover their region exactly once: no hole and no overlap.
    pub fn covers_exactly_once(&self) -> bool {
        self.bytes == self.region_len() && self.fingerprint == Fingerprint::of_range(&self.region())
    }

    /// Whether it is certain that no two ranks write the same byte.
    pub fn is_free_of_overlaps(&self) -> bool {
        self.spans_apart || self.covers_exactly_once()
    }

    /// Whether the ranks' spans overlap, with a fair share of gaps for one another to fill.
    pub fn is_interleaved(&self) -> bool {
        self.spans > self.region_len() && self.spans - self.bytes > self.bytes / 4
    }

    /// How many times the region is read, if each rank reads its whole span.
    pub fn rereads(&self) -> u64 {
        self.spans.div_ceil(self.region_len().max(1))
    }

    /// Whether most pieces lie too far from any other to share a transfer.
    pub fn is_sparse(&self) -> bool {
        let gaps = self.region_len().saturating_sub(self.bytes);
        gaps / self.pieces.max(1) > SPARSE_GAP && self.crowded_pieces < self.pieces.div_ceil(2)
    }

    /// Whether most of the region is wanted by no rank, and the pieces are few enough to be marked.
    pub fn has_wide_gaps(&self) -> bool {
        self.region_len().saturating_sub(self.bytes)
            > self.bytes.max(self.pieces.saturating_mul(WIDE_GAP))
    }

    /// The form that is sent.
    pub fn to_words(self) -> [u64; Self::WORDS] {
        [
            self.start,
            self.end,
            self.bytes,
            self.pieces,
            self.crowded_pieces,
            self.spans,
            self.ranks,
            self.alignment_bits,
            self.fingerprint.to_word(),
            u64::from(self.more) | u64::from(self.spans_apart) << 1,
        ]
    }

    /// The inverse of [`to_words`](Self::to_words).
    pub fn from_words(words: [u64; Self::WORDS]) -> Self {
        Self {
            start: words[0],
            end: words[1],
            bytes: words[2],
            pieces: words[3],
            crowded_pieces: words[4],
            spans: words[5],
            ranks: words[6],
            alignment_bits: words[7],
            fingerprint: Fingerprint::from_word(words[8]),
            spans_apart: words[9] & 2 != 0,
            more: words[9] & 1 != 0,
        }
    }
}

/// Dense clusters far apart look sparse on average, so sample the distance between neighbours.
fn crowded_pieces(extents: &Selection<'_>, span: u64, pieces: u64) -> u64 {
    if pieces < 2 {
        return 0;
    }
    if span / pieces <= SPARSE_GAP {
        return pieces;
    }
    let crowded = |sample: &u64| {
        let rest = extents.slice(extents.len() / SAMPLES * sample..extents.len());
        rest.slice(0..rest.bytes_below(rest.span().start + SPARSE_GAP))
            .pieces()
            > 2
    };
    pieces / SAMPLES * (0..SAMPLES).filter(crowded).count() as u64
}
