//! Independent reads: ROMIO's `ADIO_ReadStrided`, which `IndependentOp` calls.
//!
//! Each block of the file is either sieved or read exactly. A *bridged* read is a sieve without a
//! copy: one vectored call puts the pieces in place and the gaps in a spare buffer. Nothing here
//! takes a lock.

use weftio_datatype::{FileImage, Selection, Sink, to_usize};

use super::{SHORTEST_LISTED_PIECE, Shape, SieveParams, first_block, first_list, is_listable};
use crate::{AdioFile, Partial, ReadTransfer};

impl AdioFile {
    /// Fills `sink` with the bytes of `extents`, and returns how many there were.
    /// Past the end of the file, `sink` is left alone.
    #[inline]
    pub fn read_strided(
        &self,
        sink: &mut Sink<'_>,
        extents: Selection<'_>,
        params: &SieveParams,
    ) -> Result<u64, Partial> {
        let span = extents.span();
        if span.end - span.start == extents.len()
            && let Some(data) = sink.contiguous(0, extents.len())
        {
            return self.read_contiguous(span.start, data, params);
        }
        let mut done = 0;
        while done < extents.len() {
            let (rest, sink) = (extents.slice(done..extents.len()), &mut sink.skip(done));
            let block = first_block(&rest, params.buffer);
            let (step, outcome) = if params.sieves_read(self.properties(), Shape::of(&block)) {
                (block, self.read_sieved(sink, block))
            } else {
                let list = first_list(&rest, block, params.buffer);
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
        params: &SieveParams,
    ) -> Result<u64, Partial> {
        let mut done = 0;
        for chunk in data.chunks_mut(to_usize(params.largest_transfer)) {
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

    fn read_sieved(&self, sink: &mut Sink<'_>, extents: Selection<'_>) -> Result<u64, Partial> {
        let span = extents.span();
        // Only the page cache serves a list of buffers as cheaply as one.
        let bridged = !(self.properties().networked || self.properties().direct)
            && is_listable(sink.layout())
            && extents.len() / extents.pieces() >= SHORTEST_LISTED_PIECE;
        self.with_buffer(span.end - span.start, |image| {
            if bridged {
                return self.read_bridged(sink, extents, image);
            }
            let got = self
                .read_at(span.start, image)
                .map_err(|partial| partial.cause)?;
            let present = extents.slice(0..extents.bytes_below(span.start + got));
            sink.gather(0, present, &FileImage::new(span.start, image));
            Ok(present.len())
        })
    }

    /// Sieves with no copy of ours: the pieces land in place, and the gaps in `waste`.
    fn read_bridged(
        &self,
        sink: &mut Sink<'_>,
        extents: Selection<'_>,
        mut waste: &mut [u8],
    ) -> Result<u64, Partial> {
        let start = extents.span().start;
        let (mut transfers, mut end) = (Vec::new(), start);
        sink.pair(0, extents, |offset, data| {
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
            Ok(got) => Ok(extents.bytes_below(start + got)),
            Err(Partial { moved, cause }) => Err(Partial {
                moved: extents.bytes_below(start + moved),
                cause,
            }),
        }
    }

    fn read_exact(&self, sink: &mut Sink<'_>, extents: Selection<'_>) -> Result<u64, Partial> {
        if is_listable(sink.layout()) {
            return self.read_in_place(sink, extents);
        }
        self.with_buffer(extents.len(), |packed| {
            let got = self
                .read_in_place(&mut Sink::from(&mut *packed), extents)
                .map_err(|partial| partial.cause)?;
            sink.unpack(0, &packed[..to_usize(got)]);
            Ok(got)
        })
    }

    fn read_in_place(&self, sink: &mut Sink<'_>, extents: Selection<'_>) -> Result<u64, Partial> {
        let mut transfers = Vec::new();
        sink.pair(0, extents, |offset, data| {
            transfers.push(ReadTransfer { offset, data })
        });
        self.read_list(&mut transfers)
    }
}
