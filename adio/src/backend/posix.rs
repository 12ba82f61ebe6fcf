//! The POSIX backend: one blocking call for each run of adjacent transfers.
//!
//! It is the default for mounted file systems, and the fallback where io_uring is not to be had. It
//! only moves bytes, with `pread`, `pwrite` and their vectored forms; `fs` does the rest.

use std::io::{IoSlice, IoSliceMut};
use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use nix::fcntl::{PosixFadviseAdvice, posix_fadvise};
use nix::sys::uio;

use super::{Backend, Names};
use crate::fs::sys::{file_offset, read_loop, write_loop};
use crate::fs::{Descriptor, IoInterface, MountedFile, names};
use crate::{Partial, ReadTransfer, WriteTransfer};

pub(super) const BACKEND: Backend = Backend {
    name: "posix",
    names: Names::Paths,
    open: |path, options| {
        let file = Descriptor::open(path.as_ref(), options)?;
        Ok(MountedFile::boxed(file, Posix))
    },
    delete: |path| names::delete(path.as_ref()),
};

/// Most buffers that one vectored call takes.
const MAX_BUFFERS: usize = libc::UIO_MAXIOV as usize;

pub(super) struct Posix;

impl IoInterface for Posix {
    const NAME: &'static str = BACKEND.name;

    #[inline]
    fn write(&self, fd: BorrowedFd<'_>, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        if transfers.len() == 1 {
            return write_run(fd, transfers).map(drop);
        }
        let runs = transfers.chunk_by(|a, b| adjacent(a.offset, a.data, b.offset));
        let mut moved = 0;
        for run in runs.flat_map(|run| run.chunks(MAX_BUFFERS)) {
            moved += write_run(fd, run).map_err(|failure| failure.after(moved))?;
        }
        Ok(())
    }

    #[inline]
    fn read(&self, fd: BorrowedFd<'_>, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        if let [only] = transfers {
            let length = only.data.len();
            return read_run(fd, transfers, length);
        }
        let (mut rest, mut moved, mut announced) = (transfers, 0, false);
        while let Some(count) = first_run(rest) {
            let run;
            (run, rest) = rest.split_at_mut(count);
            let length = run.iter().map(|transfer| transfer.data.len()).sum();
            let start = (!announced && !rest.is_empty()).then(Instant::now);
            let read = read_run(fd, run, length).map_err(|failure| failure.after(moved))?;
            moved += read;
            if read < length as u64 {
                break;
            }
            if start.is_some_and(|start| start.elapsed() > longest_cached_read(read)) {
                announce(fd, rest);
                announced = true;
            }
        }
        Ok(moved)
    }
}

/// How many of `transfers` one call can take, if there are any.
fn first_run(transfers: &[ReadTransfer<'_>]) -> Option<usize> {
    let most = &transfers[..transfers.len().min(MAX_BUFFERS)];
    let mut runs = most.chunk_by(|a, b| adjacent(a.offset, a.data, b.offset));
    runs.next().map(<[_]>::len)
}

/// The longest that a read of `bytes` from the page cache takes. A slower one has waited for the
/// storage.
fn longest_cached_read(bytes: u64) -> Duration {
    Duration::from_micros(20) + Duration::from_nanos(bytes / 2)
}

/// Has the kernel fetch all of `transfers` at once, rather than each when its turn comes.
fn announce(fd: BorrowedFd<'_>, transfers: &[ReadTransfer<'_>]) {
    for transfer in transfers {
        if let (Ok(offset), Ok(length @ 1..)) =
            (transfer.offset.try_into(), transfer.data.len().try_into())
        {
            // Advice that is not taken does no harm.
            let _ = posix_fadvise(fd, offset, length, PosixFadviseAdvice::POSIX_FADV_WILLNEED);
        }
    }
}

fn adjacent(offset: u64, data: &[u8], next: u64) -> bool {
    offset.checked_add(data.len() as u64) == Some(next)
}

#[inline]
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

#[inline]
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
