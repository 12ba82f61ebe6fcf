//! Reading through a view whose pieces overlap, as when a list of indices names a value many times.
//!
//! An access moves bytes that ascend in the file, so each overlap would start a new one. Instead
//! many short stretches of the view are read together, each byte once, and then copied to their
//! places.
//!
//! The standard allows such a view only in a file that is not open for writing (MPI 4.1, §14.3).
//! `task.rs` comes here when a read meets an overlap.

use std::ops::Range;

use weftio_adio::Data;
use weftio_datatype::{Datatype, Layout, Selection, Sink, to_usize};

/// Bounds the memory of the list of pieces to 1 MiB.
const MOST_PIECES: u64 = 1 << 16;

/// Some consecutive positions of a view.
pub(super) struct Repeats {
    /// Their offsets in the file, in the order of the view.
    pieces: Vec<Range<u64>>,
    /// The number of positions, which is the total length of the pieces in bytes.
    pub len: u64,
}

impl Repeats {
    /// The longest start of `positions` that can be read with `room` bytes of buffer, if it has any
    /// overlap.
    pub fn at_start_of(view: &Layout, positions: Range<u64>, room: u64) -> Option<Self> {
        let mut repeats = Self {
            pieces: Vec::new(),
            len: 0,
        };
        // `bytes` is an upper bound on what has to be read. `covered` is the latest piece counted
        // in it, so a stretch that lies within that piece adds nothing.
        let (mut stretches, mut bytes, mut covered) = (0, 0, 0..0);
        loop {
            let stretch = Selection::ascending(view, positions.start + repeats.len..positions.end);
            let span = stretch.span();
            let is_repeat = covered.start <= span.start && span.end <= covered.end;
            bytes += if is_repeat { 0 } else { stretch.len() };
            if stretch.is_empty()
                || bytes > room
                || repeats.pieces.len() as u64 + stretch.pieces() > MOST_PIECES
            {
                return (stretches > 1).then_some(repeats);
            }
            stretch.for_each_piece(|offset, len| repeats.pieces.push(offset..offset + len));
            if !is_repeat {
                covered = repeats.pieces.last()?.clone();
            }
            (stretches, repeats.len) = (stretches + 1, repeats.len + stretch.len());
        }
    }

    /// Fills `sink` by one call of `read`, and returns the bytes that the file had for it.
    pub fn read(
        &self,
        sink: &mut Sink<'_>,
        read: impl FnOnce(Data<'_>, Selection<'_>) -> u64,
    ) -> u64 {
        let runs = self.union();
        let blocks = runs
            .iter()
            .map(|(run, _)| (run.start.cast_signed(), run.end - run.start));
        let union = Datatype::byte()
            .hindexed(blocks)
            .expect("the runs lie within a view");
        let mut staged = vec![0; to_usize(union.size())];
        let extents = Selection::ascending(union.layout(), 0..union.size());
        let got = read(Data::Read(Sink::from(&mut staged[..])), extents);
        let mut moved = 0;
        for piece in &self.pieces {
            let (run, place) = &runs[runs.partition_point(|(run, _)| run.end <= piece.start)];
            let (start, len) = (place + (piece.start - run.start), piece.end - piece.start);
            let present = len.min(got.saturating_sub(start));
            sink.unpack(moved, &staged[to_usize(start)..][..to_usize(present)]);
            moved += present;
            if present < len {
                break;
            }
        }
        moved
    }

    /// The bytes of all pieces as ascending runs, each with the number of bytes before it.
    fn union(&self) -> Vec<(Range<u64>, u64)> {
        let mut sorted = self.pieces.clone();
        sorted.sort_by_key(|piece| piece.start);
        let mut runs: Vec<(Range<u64>, u64)> = Vec::new();
        for piece in sorted {
            match runs.last_mut() {
                Some((run, _)) if piece.start <= run.end => run.end = run.end.max(piece.end),
                Some(&mut (Range { start, end }, before)) => {
                    runs.push((piece, before + (end - start)))
                }
                None => runs.push((piece, 0)),
            }
        }
        runs
    }
}
