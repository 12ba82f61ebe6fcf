//! Independent reads.

use weftio_datatype::{Selection, Sink, Window, to_usize};

use super::{Policy, SHORTEST_LISTED_PIECE, Shape, first_list, first_window, is_listable};
use crate::{Partial, ReadTransfer, Store};

impl Store {
    /// Fills `sink` with the bytes of `file`, and returns how many there were.
    /// Past the end of the file, `sink` is left alone.
    #[inline]
    pub fn read(
        &self,
        sink: &mut Sink<'_>,
        file: Selection<'_>,
        policy: &Policy,
    ) -> Result<u64, Partial> {
        let span = file.span();
        if span.end - span.start == file.len()
            && let Some(data) = sink.contiguous(0, file.len())
        {
            return self.read_contiguous(span.start, data, policy);
        }
        let mut done = 0;
        while done < file.len() {
            let (rest, sink) = (file.slice(done..file.len()), &mut sink.skip(done));
            let window = first_window(&rest, policy.buffer);
            let (step, outcome) = if policy.sieves_read(self.traits(), Shape::of(&window)) {
                (window, self.read_sieved(sink, window))
            } else {
                let list = first_list(&rest, window, policy.buffer);
                (list, self.read_exact(sink, list))
            };
            let got = outcome.map_err(|partial| partial.after(done))?;
            done += got;
            if got < step.len() {
                break;
            }
        }
        Ok(done)
    }

    #[inline]
    fn read_contiguous(
        &self,
        offset: u64,
        data: &mut [u8],
        policy: &Policy,
    ) -> Result<u64, Partial> {
        let mut done = 0;
        for chunk in data.chunks_mut(to_usize(policy.largest_transfer)) {
            let got = self
                .read_at(offset + done, chunk)
                .map_err(|partial| partial.after(done))?;
            done += got;
            if got < chunk.len() as u64 {
                break;
            }
        }
        Ok(done)
    }

    fn read_sieved(&self, sink: &mut Sink<'_>, file: Selection<'_>) -> Result<u64, Partial> {
        let span = file.span();
        // Only the page cache serves a list of buffers as cheaply as one.
        let bridged = !(self.traits().networked || self.traits().direct)
            && is_listable(sink.layout())
            && file.len() / file.pieces() >= SHORTEST_LISTED_PIECE;
        self.with_buffer(span.end - span.start, |image| {
            if bridged {
                return self.read_bridged(sink, file, image);
            }
            let got = self
                .read_at(span.start, image)
                .map_err(|partial| partial.cause)?;
            let present = file.slice(0..file.bytes_below(span.start + got));
            sink.gather(0, present, &Window::new(span.start, image));
            Ok(present.len())
        })
    }

    /// Sieves with no copy of ours: the pieces land in place, and the gaps in `waste`.
    fn read_bridged(
        &self,
        sink: &mut Sink<'_>,
        file: Selection<'_>,
        mut waste: &mut [u8],
    ) -> Result<u64, Partial> {
        let start = file.span().start;
        let (mut transfers, mut end) = (Vec::new(), start);
        sink.pair(0, file, |offset, data| {
            if offset > end {
                let gap = waste.split_off_mut(..to_usize(offset - end));
                transfers.push(ReadTransfer {
                    offset: end,
                    data: gap.expect("the gaps lie within the span"),
                });
            }
            end = offset + data.len() as u64;
            transfers.push(ReadTransfer { offset, data });
        });
        match self.read_list(&mut transfers) {
            Ok(got) => Ok(file.bytes_below(start + got)),
            Err(Partial { moved, cause }) => Err(Partial {
                moved: file.bytes_below(start + moved),
                cause,
            }),
        }
    }

    fn read_exact(&self, sink: &mut Sink<'_>, file: Selection<'_>) -> Result<u64, Partial> {
        if is_listable(sink.layout()) {
            return self.read_in_place(sink, file);
        }
        self.with_buffer(file.len(), |packed| {
            let got = self
                .read_in_place(&mut Sink::from(&mut *packed), file)
                .map_err(|partial| partial.cause)?;
            sink.unpack(0, &packed[..to_usize(got)]);
            Ok(got)
        })
    }

    fn read_in_place(&self, sink: &mut Sink<'_>, file: Selection<'_>) -> Result<u64, Partial> {
        let mut transfers = Vec::new();
        sink.pair(0, file, |offset, data| {
            transfers.push(ReadTransfer { offset, data })
        });
        self.read_list(&mut transfers)
    }
}
