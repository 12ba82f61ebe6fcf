//! Independent writes: ROMIO's `ADIO_WriteStrided`, which `IndependentOp` calls. Aggregators store
//! their round buffers through here too.
//!
//! A sieve rewrites the gaps between its pieces, which would undo a neighbour's write to them.
//! So it takes `lock_for_sieve`, and every other write goes through `write_guarded`.

use std::ops::Range;

use weftio_datatype::{FileImage, Selection, Source, to_usize, warm};

use super::{ExtentList, LONGEST_LIST, Shape, SieveParams, first_block, first_list, is_listable};
use crate::{AdioFile, Locking, Partial, WriteTransfer};

/// Writes of up to this many bytes are first brought into the processor's cache. The kernel holds
/// the file's lock while it copies, so it should not wait there for memory. Within a longer write
/// the processor looks ahead by itself.
const LONGEST_WARMED: usize = 16 << 10;

impl AdioFile {
    /// Stores the bytes of `source` at the offsets of `extents`.
    #[inline]
    pub fn write_strided(
        &self,
        source: &Source<'_>,
        extents: Selection<'_>,
        params: &SieveParams,
    ) -> Result<(), Partial> {
        let span = extents.span();
        if span.end - span.start == extents.len() {
            self.device().expect_write(span.clone());
            if let Some(data) = source.contiguous(0, extents.len()) {
                if data.len() <= LONGEST_WARMED {
                    warm(data);
                }
                return self.write_contiguous(span.start, data, params);
            }
        }
        let (mut done, mut announced) = (0, 0);
        while done < extents.len() {
            let rest = extents.slice(done..extents.len());
            if done >= announced && span.end - span.start > params.buffer {
                announced = done + self.expect_sieve(rest, params);
            }
            let step = self.write_step(&source.skip(done), rest, params);
            done += step.map_err(|partial| partial.after(done))?;
        }
        Ok(())
    }

    /// [Announces](crate::Device::expect_write) the start of `extents`, as far as a sieve will
    /// write every block of it, and returns how many of its bytes that is. Wider holes stay holes.
    pub fn expect_sieve(&self, extents: Selection<'_>, params: &SieveParams) -> u64 {
        let (properties, start) = (self.properties(), extents.span().start);
        let (mut len, mut end) = (0, start);
        while len < extents.len() {
            let block = first_block(&extents.slice(len..extents.len()), params.buffer);
            let span = block.span();
            if span.start - end >= properties.block
                || !params.sieves_write(properties, Shape::of(&block))
            {
                break;
            }
            (len, end) = (len + block.len(), span.end);
        }
        if len > 0 {
            self.device().expect_write(start..end);
        }
        len
    }

    /// Stores the `extents` of `image`. The image stands for the file from `offset`
    /// on, and the bytes between the runs keep their content.
    pub fn write_runs(
        &self,
        offset: u64,
        image: &[u8],
        extents: impl ExtentList,
        params: &SieveParams,
    ) -> Result<(), Partial> {
        let Some(stats) = extents.stats() else {
            return Ok(());
        };
        let span = offset + stats.span.start as u64..offset + stats.span.end as u64;
        let shape = Shape {
            bytes: stats.bytes,
            pieces: stats.runs,
            span: span.end - span.start,
        };
        if self.sieve(span, shape, params, |old| {
            extents.overlay(image, stats.span, old)
        })? {
            return Ok(());
        }
        let mut transfers = extents.runs().map(|run| WriteTransfer {
            offset: offset + run.start as u64,
            data: &image[run],
        });
        (0..shape.pieces.div_ceil(LONGEST_LIST)).try_for_each(|_| {
            let list: Vec<_> = transfers.by_ref().take(to_usize(LONGEST_LIST)).collect();
            Ok(self
                .write_guarded(&list, params)
                .map_err(|partial| partial.cause)?)
        })
    }

    /// Stores `data` at `offset`. This is ROMIO's `ADIO_WriteContig`.
    #[inline]
    pub fn write_contiguous(
        &self,
        offset: u64,
        data: &[u8],
        params: &SieveParams,
    ) -> Result<(), Partial> {
        let mut done = 0;
        for data in data.chunks(to_usize(params.largest_transfer)) {
            let offset = offset + done;
            self.write_guarded(&[WriteTransfer { offset, data }], params)
                .map_err(|partial| partial.after(done))?;
            done += data.len() as u64;
        }
        Ok(())
    }

    /// Writes the start of `rest`, and returns how much that was.
    fn write_step(
        &self,
        source: &Source<'_>,
        rest: Selection<'_>,
        params: &SieveParams,
    ) -> Result<u64, Partial> {
        let block = first_block(&rest, params.buffer);
        let start = block.span().start;
        let scatter = |old: &mut [u8]| source.scatter(0, block, &mut FileImage::new(start, old));
        if self.sieve(block.span(), Shape::of(&block), params, scatter)? {
            return Ok(block.len());
        }
        let list = first_list(&rest, block, params.buffer);
        if is_listable(source.layout()) {
            self.write_in_place(source, list, params)?;
        } else {
            self.with_buffer(list.len(), |packed| {
                source.pack(0, packed);
                self.write_in_place(&Source::from(&*packed), list, params)
            })?;
        }
        Ok(list.len())
    }

    /// Reads `span`, lets `modify` change it, and writes it back, if that pays and the lock can be
    /// had. Tells whether it did.
    fn sieve(
        &self,
        span: Range<u64>,
        shape: Shape,
        params: &SieveParams,
        modify: impl FnOnce(&mut [u8]),
    ) -> Result<bool, Partial> {
        if !params.sieves_write(self.properties(), shape) {
            return Ok(false);
        }
        let Some(lock) = self.lock_for_sieve(span.clone(), shape.pieces, params)? else {
            return Ok(false);
        };
        let written = self.read_modify_write(span, params, modify);
        // The gaps must reach the servers before a neighbour may write them. Under a lock for all
        // ranks, that is seen to at the end of the step.
        let flushed = if params.locking == Locking::HeldForAll {
            Ok(())
        } else {
            self.flush()
        };
        written.map_err(|partial| partial.cause)?;
        flushed.and(lock.release())?;
        Ok(true)
    }

    fn read_modify_write(
        &self,
        span: Range<u64>,
        params: &SieveParams,
        modify: impl FnOnce(&mut [u8]),
    ) -> Result<(), Partial> {
        self.with_buffer(span.end - span.start, |data| {
            let (offset, got) = (span.start, self.read_at(span.start, data)?);
            data[to_usize(got)..].fill(0);
            modify(data);
            match params.locking {
                // The lock may be another node's.
                Locking::HeldForAll => self.write_unlocked(&[WriteTransfer { offset, data }]),
                _ => self.write_at(offset, data),
            }
        })
    }

    fn write_in_place(
        &self,
        source: &Source<'_>,
        extents: Selection<'_>,
        params: &SieveParams,
    ) -> Result<(), Partial> {
        let mut transfers = Vec::new();
        source.pair(0, extents, |offset, data| {
            transfers.push(WriteTransfer { offset, data })
        });
        self.write_guarded(&transfers, params)
    }
}
