//! Independent writes.
//!
//! A sieve rewrites the gaps between its pieces, which would undo a neighbour's write to them.
//! So it holds an exclusive lock, and every other write holds a shared one.

use std::ops::Range;

use weftio_datatype::{Selection, Source, Window, to_usize, warm};

use super::{LONGEST_LIST, Policy, Shape, Sieve, Stencil, first_list, first_window, is_listable};
use crate::{LockKind, Partial, Store, WriteTransfer};

/// The kernel holds the file's lock while it copies, so it should not wait there for memory.
/// Within a longer write the processor looks ahead by itself.
const LONGEST_WARMED: usize = 16 << 10;

impl Store {
    /// Stores the bytes of `source` at the offsets of `file`.
    #[inline]
    pub fn write(
        &self,
        source: &Source<'_>,
        file: Selection<'_>,
        policy: &Policy,
    ) -> Result<(), Partial> {
        let span = file.span();
        if span.end - span.start == file.len() {
            self.device().expect_write(span.clone());
            if let Some(data) = source.contiguous(0, file.len()) {
                if data.len() <= LONGEST_WARMED {
                    warm(data);
                }
                return self.guarded(span.clone(), LockKind::Shared, policy, |_| {
                    self.write_contiguous(span.start, data, policy)
                });
            }
        }
        let (mut done, mut announced) = (0, 0);
        while done < file.len() {
            let rest = file.slice(done..file.len());
            if done >= announced && span.end - span.start > policy.buffer {
                announced = done + self.expect_sieve(rest, policy);
            }
            let step = self.write_step(&source.skip(done), rest, policy);
            done += step.map_err(|partial| partial.after(done))?;
        }
        Ok(())
    }

    /// [Announces](crate::Device::expect_write) the start of `file`, as far as a sieve will write
    /// every block of it, and returns how many of its bytes that is. Wider holes stay holes.
    pub fn expect_sieve(&self, file: Selection<'_>, policy: &Policy) -> u64 {
        let (traits, start) = (self.traits(), file.span().start);
        let (mut len, mut end) = (0, start);
        while len < file.len() {
            let window = first_window(&file.slice(len..file.len()), policy.buffer);
            let span = window.span();
            if span.start - end >= traits.block || !policy.sieves_write(traits, Shape::of(&window))
            {
                break;
            }
            (len, end) = (len + window.len(), span.end);
        }
        if len > 0 {
            self.device().expect_write(start..end);
        }
        len
    }

    /// Stores the runs of `image` that `stencil` names. The image stands for the file from `offset`
    /// on, and the bytes between the runs keep their content.
    pub fn write_runs(
        &self,
        offset: u64,
        image: &[u8],
        stencil: impl Stencil,
        policy: &Policy,
    ) -> Result<(), Partial> {
        let Some(outline) = stencil.outline() else {
            return Ok(());
        };
        let (bytes, pieces) = (outline.bytes, outline.runs);
        let span = offset + outline.span.start as u64..offset + outline.span.end as u64;
        let sieve = policy.sieves_write(
            self.traits(),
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
        self.guarded(span.clone(), kind, policy, |locked| {
            if sieve && locked {
                return self.rewrite(span, |old| stencil.overlay(image, outline.span, old));
            }
            let mut transfers = stencil.runs().map(|run| WriteTransfer {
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
    fn write_contiguous(&self, offset: u64, data: &[u8], policy: &Policy) -> Result<(), Partial> {
        let mut done = 0;
        for chunk in data.chunks(to_usize(policy.largest_transfer)) {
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
        policy: &Policy,
    ) -> Result<u64, Partial> {
        let window = first_window(&rest, policy.buffer);
        if policy.sieves_write(self.traits(), Shape::of(&window)) {
            let span = window.span();
            let sieved = self.guarded(span.clone(), LockKind::Exclusive, policy, |locked| {
                let scatter =
                    |old: &mut [u8]| source.scatter(0, window, &mut Window::new(span.start, old));
                locked
                    .then(|| self.rewrite(span.clone(), scatter))
                    .transpose()
            })?;
            if sieved.is_some() {
                return Ok(window.len());
            }
        }
        let list = first_list(&rest, window, policy.buffer);
        self.guarded(list.span(), LockKind::Shared, policy, |_| {
            self.write_exact(source, list)
        })?;
        Ok(list.len())
    }

    /// Reads `span`, lets `modify` change it, and writes it back.
    fn rewrite(&self, span: Range<u64>, modify: impl FnOnce(&mut [u8])) -> Result<(), Partial> {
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

    fn write_exact(&self, source: &Source<'_>, file: Selection<'_>) -> Result<(), Partial> {
        if is_listable(source.layout()) {
            return self.write_in_place(source, file);
        }
        self.with_buffer(file.len(), |packed| {
            source.pack(0, packed);
            self.write_in_place(&Source::from(&*packed), file)
        })
    }

    fn write_in_place(&self, source: &Source<'_>, file: Selection<'_>) -> Result<(), Partial> {
        let mut transfers = Vec::new();
        source.pair(0, file, |offset, data| {
            transfers.push(WriteTransfer { offset, data })
        });
        self.write_list(&transfers)
    }

    /// Runs `write` under the lock that `policy` calls for, telling it whether one is held.
    fn guarded<T>(
        &self,
        span: Range<u64>,
        kind: LockKind,
        policy: &Policy,
        write: impl FnOnce(bool) -> Result<T, Partial>,
    ) -> Result<T, Partial> {
        if policy.covered || policy.sieve == Sieve::Never {
            return write(policy.covered);
        }
        if kind == LockKind::Shared
            && let Some(_kept) = self.keeper.borrow()
        {
            return write(true);
        }
        let Some(lock) = self.guard(span, kind, policy.lock_timeout)? else {
            return write(false);
        };
        let result = write(true)?;
        lock.release()?;
        self.keeper.count_write(kind);
        Ok(result)
    }
}
