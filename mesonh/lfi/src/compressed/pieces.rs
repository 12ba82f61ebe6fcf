//! Lays a stream's runs out as rows of reals, for [`Compressed::pieces`].
//!
//! The encoder walks every second row of a plane backwards, so that consecutive codes are always
//! neighbours on the grid. A piece therefore holds whole rows, which are turned back in place.

use std::io;

use super::runs::{Run, Runs};
use super::{Compressed, Layout};
use crate::Storage;
use crate::words::PIECE;

/// The values of a stream, some rows at a time. An error is the last item.
pub(super) struct Pieces<'a, S> {
    runs: Runs<'a, S>,
    /// What the last piece left of its last run.
    run: Run,
    nx: u32,
    ny: u32,
    /// The first row of the next piece, counted from 0 over all planes.
    row: u32,
    rows: u32,
}

impl<'a, S: Storage> Pieces<'a, S> {
    pub fn new(storage: &'a S, field: Compressed) -> Self {
        let (nx, ny) = match field.layout {
            Layout::Constant(_) => (1, 1),
            Layout::Planes { nx, ny, .. } => (nx, ny),
        };
        Self {
            runs: Runs::new(storage, field),
            run: Run::default(),
            nx,
            ny,
            row: 0,
            rows: field.count / nx,
        }
    }

    fn expand(&mut self, rows: u32) -> io::Result<Vec<f64>> {
        let mut wanted = rows * self.nx;
        let mut piece = Vec::with_capacity(wanted as usize);
        while wanted > 0 {
            if self.run.length == 0 {
                let run = self.runs.next()?;
                self.run = run.expect("the runs add up to the count, or the parser fails");
            }
            let taken = self.run.length.min(wanted);
            piece.resize(piece.len() + taken as usize, self.run.value);
            self.run.length -= taken;
            wanted -= taken;
        }
        for (values, row) in piece.chunks_mut(self.nx as usize).zip(self.row..self.rows) {
            if row % self.ny % 2 == 1 {
                values.reverse();
            }
        }
        Ok(piece)
    }
}

impl<S: Storage> Iterator for Pieces<'_, S> {
    type Item = io::Result<Vec<f64>>;

    fn next(&mut self) -> Option<Self::Item> {
        let most = u32::try_from(PIECE).expect("a piece is small") / self.nx;
        let rows = most.max(1).min(self.rows - self.row);
        (rows > 0).then(|| {
            let piece = self.expand(rows);
            self.row = piece.as_ref().map_or(self.rows, |_| self.row + rows);
            piece
        })
    }
}
