//! Bypassing the page cache.
//!
//! `O_DIRECT` takes whole aligned blocks only. So the aligned middle of a transfer goes through a
//! second descriptor, and its ragged ends through the ordinary one.
//!
//! `MountedFile` comes here under `weftio_direct_io`. A large transfer from unaligned memory is
//! *bounced*: copied through an aligned buffer of ours.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Mutex;

use nix::fcntl::{self, OFlag};
use nix::sys::stat::Mode;

use super::IoInterface;
use super::sys::{self, uninterrupted};
use crate::{Partial, ReadTransfer, WriteTransfer, hold};

/// What offsets, lengths and addresses must be multiples of, on all common disks.
const ALIGNMENT: usize = 4096;
/// The aligned buffer that stands in for the caller's unaligned one.
const BOUNCE_SIZE: usize = 4 << 20;
/// A shorter transfer from unaligned memory goes through the page cache.
const MIN_BOUNCE: usize = 256 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Route {
    Buffered,
    Direct,
    Bounced,
}

/// Cuts a transfer into a head, a middle and a tail, and gives the length and route of each.
/// The middle stays below `limit`.
fn cut(offset: u64, data: &[u8], limit: u64) -> impl Iterator<Item = (usize, Route)> + use<> {
    #[expect(clippy::cast_possible_truncation, reason = "only the low bits count")]
    let head = (offset.wrapping_neg() as usize % ALIGNMENT).min(data.len());
    let room = usize::try_from(limit.saturating_sub(offset)).unwrap_or(usize::MAX);
    let middle = data.len().min(room).saturating_sub(head) / ALIGNMENT * ALIGNMENT;
    let aligned = data[head..].as_ptr().addr().is_multiple_of(ALIGNMENT);
    let route = match (aligned, middle) {
        (true, 1..) => Route::Direct,
        (false, MIN_BOUNCE..) => Route::Bounced,
        _ => Route::Buffered,
    };
    let (head, middle) = if route == Route::Buffered {
        (0, 0)
    } else {
        (head, middle)
    };
    let tail = data.len() - head - middle;
    let parts = [
        (head, Route::Buffered),
        (middle, route),
        (tail, Route::Buffered),
    ];
    parts.into_iter().filter(|&(length, _)| length > 0)
}

/// Neighbours that take the same route, so that the I/O interface sees them in one list.
struct Batches<T>(Vec<(Route, Vec<T>)>);

impl<T> Batches<T> {
    fn push(&mut self, route: Route, part: T) {
        match self.0.last_mut() {
            Some((last, parts)) if *last == route && route != Route::Bounced => parts.push(part),
            _ => self.0.push((route, vec![part])),
        }
    }
}

/// A second descriptor of a file, opened with `O_DIRECT`.
pub(super) struct Direct {
    file: File,
    /// The bounce buffer, while no call has it. Empty until it is needed.
    spare: Mutex<Vec<u8>>,
}

impl Direct {
    /// Opens `path` again. Gives `None` if that is refused, or no longer leads to `buffered`.
    pub fn open(path: &Path, buffered: &File, access: OFlag) -> Option<Self> {
        let flags = access | OFlag::O_DIRECT | OFlag::O_CLOEXEC;
        let file = File::from(uninterrupted(|| fcntl::open(path, flags, Mode::empty())).ok()?);
        let identity = |file: &File| file.metadata().ok().map(|facts| (facts.dev(), facts.ino()));
        let spare = Mutex::default();
        (identity(&file)? == identity(buffered)?).then_some(Self { file, spare })
    }

    pub fn close(self) -> nix::Result<()> {
        sys::close(self.file)
    }

    pub fn write(
        &self,
        interface: &impl IoInterface,
        buffered: BorrowedFd<'_>,
        transfers: &[WriteTransfer<'_>],
    ) -> Result<(), Partial> {
        let mut batches = Batches(Vec::new());
        for &WriteTransfer {
            mut offset,
            data: mut rest,
        } in transfers
        {
            for (length, route) in cut(offset, rest, u64::MAX) {
                let data;
                (data, rest) = rest.split_at(length);
                batches.push(route, WriteTransfer { offset, data });
                offset = offset.saturating_add(length as u64);
            }
        }
        let mut moved = 0;
        for (route, parts) in batches.0 {
            let outcome = match route {
                Route::Buffered => None,
                Route::Direct => Some(interface.write(self.file.as_fd(), &parts)),
                Route::Bounced => Some(self.write_bounced(interface, parts[0])),
            };
            let outcome = outcome
                .filter(accepted)
                .unwrap_or_else(|| interface.write(buffered, &parts));
            outcome.map_err(|failure| failure.after(moved))?;
            moved += parts.iter().map(|part| part.data.len() as u64).sum::<u64>();
        }
        Ok(())
    }

    /// A direct read of the file's last block would overwrite the buffer past the end of the
    /// file, so only blocks wholly within `size` are read that way.
    pub fn read(
        &self,
        interface: &impl IoInterface,
        buffered: BorrowedFd<'_>,
        size: u64,
        transfers: &mut [ReadTransfer<'_>],
    ) -> Result<u64, Partial> {
        let mut batches = Batches(Vec::new());
        for transfer in transfers {
            let (mut offset, mut rest) = (transfer.offset, &mut *transfer.data);
            for (length, route) in cut(offset, rest, size) {
                let data;
                (data, rest) = rest.split_at_mut(length);
                batches.push(route, ReadTransfer { offset, data });
                offset = offset.saturating_add(length as u64);
            }
        }
        let mut moved = 0;
        for (route, mut parts) in batches.0 {
            let outcome = match route {
                Route::Buffered => None,
                Route::Direct => Some(interface.read(self.file.as_fd(), &mut parts)),
                Route::Bounced => Some(self.read_bounced(interface, &mut parts[0])),
            };
            let outcome = outcome
                .filter(accepted)
                .unwrap_or_else(|| interface.read(buffered, &mut parts));
            let read = outcome.map_err(|failure| failure.after(moved))?;
            moved += read;
            if read < parts.iter().map(|part| part.data.len() as u64).sum() {
                break;
            }
        }
        Ok(moved)
    }

    fn write_bounced(
        &self,
        interface: &impl IoInterface,
        part: WriteTransfer<'_>,
    ) -> Result<(), Partial> {
        self.with_bounce_buffer(|bounce| {
            let mut moved = 0;
            for chunk in part.data.chunks(BOUNCE_SIZE) {
                let (offset, data) = (
                    part.offset.saturating_add(moved),
                    &mut bounce[..chunk.len()],
                );
                data.copy_from_slice(chunk);
                let outcome = interface.write(self.file.as_fd(), &[WriteTransfer { offset, data }]);
                outcome.map_err(|failure| failure.after(moved))?;
                moved += chunk.len() as u64;
            }
            Ok(())
        })
    }

    fn read_bounced(
        &self,
        interface: &impl IoInterface,
        part: &mut ReadTransfer<'_>,
    ) -> Result<u64, Partial> {
        self.with_bounce_buffer(|bounce| {
            let mut moved = 0;
            for chunk in part.data.chunks_mut(BOUNCE_SIZE) {
                let (offset, data) = (part.offset + moved, &mut bounce[..chunk.len()]);
                let outcome =
                    interface.read(self.file.as_fd(), &mut [ReadTransfer { offset, data }]);
                let read = outcome.map_err(|failure| Partial { moved, ..failure })?;
                let length = usize::try_from(read).unwrap_or(chunk.len());
                chunk[..length].copy_from_slice(&bounce[..length]);
                moved += read;
                if length < chunk.len() {
                    break;
                }
            }
            Ok(moved)
        })
    }

    /// Threads that find the buffer taken make their own.
    fn with_bounce_buffer<T>(&self, work: impl FnOnce(&mut [u8]) -> T) -> T {
        let spare = || hold(&self.spare);
        let mut storage = std::mem::take(&mut *spare());
        if storage.is_empty() {
            storage = vec![0; BOUNCE_SIZE + ALIGNMENT];
        }
        let start = storage.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        let result = work(&mut storage[start..][..BOUNCE_SIZE]);
        *spare() = storage;
        result
    }
}

/// `EINVAL` says that the disk wants a coarser alignment, or that a short transfer lost ours.
/// Either way the page cache can still do it.
fn accepted<T>(outcome: &Result<T, Partial>) -> bool {
    !matches!(outcome, Err(failure) if failure.cause.raw_os_error() == Some(libc::EINVAL))
}
