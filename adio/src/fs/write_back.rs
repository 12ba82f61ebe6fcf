//! Starting the disk's work before a sync asks for it.
//!
//! Without this, the disk stands idle while a program writes, and the program while it syncs. With
//! it the disk runs beside the copying, and the benchmark's synced fields take about half the time
//! of plain writes and a sync. Where no sync follows it only costs time, so it is done for programs
//! that have shown the habit: those that synced the last file that they wrote.

use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::IoInterface;
use super::sys::start_write_back;
use crate::{Partial, ReadTransfer, WriteTransfer};

/// Bytes written between two requests to start write-back.
const BATCH: u64 = 4 << 20;

/// Whether this process synced the last large file that it wrote.
static SYNC_EXPECTED: AtomicBool = AtomicBool::new(false);

/// Wraps the interface of a file that is written through a local page cache.
pub(super) struct EarlyWriteBack<I> {
    inner: I,
    /// Bytes written since the last sync.
    unsynced: AtomicU64,
}

impl<I> EarlyWriteBack<I> {
    pub fn new(inner: I) -> Self {
        let unsynced = AtomicU64::default();
        Self { inner, unsynced }
    }
}

impl<I: IoInterface> IoInterface for EarlyWriteBack<I> {
    const NAME: &'static str = I::NAME;

    #[inline]
    fn write(&self, fd: BorrowedFd<'_>, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        self.inner.write(fd, transfers)?;
        let lengths = transfers.iter().map(|transfer| transfer.data.len() as u64);
        let bytes = lengths.sum();
        let before = self.unsynced.fetch_add(bytes, Relaxed);
        if before % BATCH + bytes >= BATCH && SYNC_EXPECTED.load(Relaxed) {
            start_write_back(fd);
        }
        Ok(())
    }

    #[inline]
    fn read(&self, fd: BorrowedFd<'_>, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        self.inner.read(fd, transfers)
    }

    fn sync(&self, fd: BorrowedFd<'_>) -> nix::Result<()> {
        if self.unsynced.swap(0, Relaxed) >= BATCH {
            SYNC_EXPECTED.store(true, Relaxed);
        }
        self.inner.sync(fd)
    }
}

impl<I> Drop for EarlyWriteBack<I> {
    fn drop(&mut self) {
        if *self.unsynced.get_mut() >= BATCH {
            SYNC_EXPECTED.store(false, Relaxed);
        }
    }
}
