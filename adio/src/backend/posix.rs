//! The POSIX backend: one blocking call for each run of adjacent transfers.

use std::fs;
use std::io::{IoSlice, IoSliceMut};
use std::os::fd::BorrowedFd;

use nix::sys::uio;

use super::{Backend, Names};
use crate::local::sys::{file_offset, read_loop, write_loop};
use crate::local::{Engine, LocalDevice, LocalFile};
use crate::{Partial, ReadTransfer, WriteTransfer};

pub(super) const BACKEND: Backend = Backend {
    name: "posix",
    names: Names::Paths,
    open: |path, options| {
        let file = LocalFile::open(path.as_ref(), options)?;
        Ok(LocalDevice::boxed(file, Posix))
    },
    delete: |path| fs::remove_file(path),
};

/// Most buffers that one vectored call takes.
const MAX_BUFFERS: usize = libc::UIO_MAXIOV as usize;

pub(super) struct Posix;

impl Engine for Posix {
    const NAME: &'static str = BACKEND.name;

    fn write(&self, fd: BorrowedFd<'_>, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        let runs = transfers.chunk_by(|a, b| adjacent(a.offset, a.data, b.offset));
        let mut moved = 0;
        for run in runs.flat_map(|run| run.chunks(MAX_BUFFERS)) {
            moved += write_run(fd, run).map_err(|failure| failure.after(moved))?;
        }
        Ok(())
    }

    fn read(&self, fd: BorrowedFd<'_>, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        let runs = transfers.chunk_by_mut(|a, b| adjacent(a.offset, a.data, b.offset));
        let mut moved = 0;
        for run in runs.flat_map(|run| run.chunks_mut(MAX_BUFFERS)) {
            let length = run.iter().map(|transfer| transfer.data.len()).sum();
            let read = read_run(fd, run, length).map_err(|failure| failure.after(moved))?;
            moved += read;
            if read < length as u64 {
                break;
            }
        }
        Ok(moved)
    }
}

fn adjacent(offset: u64, data: &[u8], next: u64) -> bool {
    offset.checked_add(data.len() as u64) == Some(next)
}

fn write_run(fd: BorrowedFd<'_>, run: &[WriteTransfer<'_>]) -> Result<u64, Partial> {
    let start = run[0].offset;
    if let [WriteTransfer { data, .. }] = run {
        return write_loop(data.len(), |done| {
            uio::pwrite(fd, &data[done..], file_offset(start, done)?)
        });
    }
    let mut buffers: Vec<_> = run.iter().map(|piece| IoSlice::new(piece.data)).collect();
    let length = buffers.iter().map(|buffer| buffer.len()).sum();
    let mut rest = buffers.as_mut_slice();
    write_loop(length, |done| {
        let written = uio::pwritev(fd, rest, file_offset(start, done)?)?;
        IoSlice::advance_slices(&mut rest, written);
        Ok(written)
    })
}

fn read_run(
    fd: BorrowedFd<'_>,
    run: &mut [ReadTransfer<'_>],
    length: usize,
) -> Result<u64, Partial> {
    let start = run[0].offset;
    if let [ReadTransfer { data, .. }] = run {
        return read_loop(length, |done| {
            uio::pread(fd, &mut data[done..], file_offset(start, done)?)
        });
    }
    let mut buffers: Vec<_> = run
        .iter_mut()
        .map(|piece| IoSliceMut::new(piece.data))
        .collect();
    let mut rest = buffers.as_mut_slice();
    read_loop(length, |done| {
        let read = uio::preadv(fd, rest, file_offset(start, done)?)?;
        IoSliceMut::advance_slices(&mut rest, read);
        Ok(read)
    })
}
