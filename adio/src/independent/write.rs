//! Independent writes.
//!
//! A sieve rewrites the gaps between its pieces, which would undo a neighbour's write to them.
//! So it holds an exclusive lock, and every other write holds a shared one.

use std::ops::Range;

use weftio_datatype::{FileImage, Selection, Source, to_usize, warm};

use super::{
    ExtentList, LONGEST_LIST, Shape, Sieve, SieveParams, first_block, first_list, is_listable,
};
use crate::{AdioFile, LockKind, Partial, WriteTransfer};

/// The kernel holds the file's lock while it copies, so it should not wait there for memory.
/// Within a longer write the processor looks ahead by itself.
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
                return self.guarded(span.clone(), LockKind::Shared, params, |_| {
                    self.write_contiguous(span.start, data, params)
                });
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

    /// [Announces](crate::Device::expect_write) the start of `extents`, as far as a sieve will write
    /// every block of it, and returns how many of its bytes that is. Wider holes stay holes.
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
        let (bytes, pieces) = (stats.bytes, stats.runs);
        let span = offset + stats.span.start as u64..offset + stats.span.end as u64;
        let sieve = params.sieves_write(
            self.properties(),
            Shape {
                bytes,
                pieces,
                span: span.end - span.start,
            },
        );
        let kind = if sieve {
            LockKind::Exclusive
        } else {
            LockKind::Shared
        };
        self.guarded(span.clone(), kind, params, |locked| {
            if sieve && locked {
                return self.read_modify_write(span, |old| extents.overlay(image, stats.span, old));
            }
            let mut transfers = extents.runs().map(|run| WriteTransfer {
                offset: offset + run.start as u64,
                data: &image[run],
            });
            (0..pieces.div_ceil(LONGEST_LIST)).try_for_each(|_| {
                let list: Vec<_> = transfers.by_ref().take(to_usize(LONGEST_LIST)).collect();
                Ok(self.write_list(&list).map_err(|partial| partial.cause)?)
            })
        })
    }

    #[inline]
    fn write_contiguous(
        &self,
        offset: u64,
        data: &[u8],
        params: &SieveParams,
    ) -> Result<(), Partial> {
        let mut done = 0;
        for chunk in data.chunks(to_usize(params.largest_transfer)) {
            self.write_at(offset + done, chunk)
                .map_err(|partial| partial.after(done))?;
            done += chunk.len() as u64;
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
        if params.sieves_write(self.properties(), Shape::of(&block)) {
            let span = block.span();
            let sieved = self.guarded(span.clone(), LockKind::Exclusive, params, |locked| {
                let scatter =
                    |old: &mut [u8]| source.scatter(0, block, &mut FileImage::new(span.start, old));
                locked
                    .then(|| self.read_modify_write(span.clone(), scatter))
                    .transpose()
            })?;
            if sieved.is_some() {
                return Ok(block.len());
            }
        }
        let list = first_list(&rest, block, params.buffer);
        self.guarded(list.span(), LockKind::Shared, params, |_| {
            self.write_exact(source, list)
        })?;
        Ok(list.len())
    }

    /// Reads `span`, lets `modify` change it, and writes it back.
    fn read_modify_write(
        &self,
        span: Range<u64>,
        modify: impl FnOnce(&mut [u8]),
    ) -> Result<(), Partial> {
        self.with_buffer(span.end - span.start, |image| {
            let got = self
                .read_at(span.start, image)
                .map_err(|partial| partial.cause)?;
            image[to_usize(got)..].fill(0);
            modify(image);
            Ok(self
                .write_at(span.start, image)
                .map_err(|partial| partial.cause)?)
        })
    }

    fn write_exact(&self, source: &Source<'_>, extents: Selection<'_>) -> Result<(), Partial> {
        if is_listable(source.layout()) {
            return self.write_in_place(source, extents);
        }
        self.with_buffer(extents.len(), |packed| {
            source.pack(0, packed);
            self.write_in_place(&Source::from(&*packed), extents)
        })
    }

    fn write_in_place(&self, source: &Source<'_>, extents: Selection<'_>) -> Result<(), Partial> {
        let mut transfers = Vec::new();
        source.pair(0, extents, |offset, data| {
            transfers.push(WriteTransfer { offset, data })
        });
        self.write_list(&transfers)
    }

    /// Runs `write` under the lock that `params` calls for, telling it whether one is held.
    fn guarded<T>(
        &self,
        span: Range<u64>,
        kind: LockKind,
        params: &SieveParams,
        write: impl FnOnce(bool) -> Result<T, Partial>,
    ) -> Result<T, Partial> {
        if params.lock_held || params.sieve == Sieve::Never {
            return write(params.lock_held);
        }
        if kind == LockKind::Shared
            && let Some(_kept) = self.keeper.borrow()
        {
            return write(true);
        }
        let Some(lock) = self.lock_if_supported(span, kind, params.lock_timeout)? else {
            return write(false);
        };
        let result = write(true)?;
        lock.release()?;
        self.keeper.count_write(kind);
        Ok(result)
    }
}
