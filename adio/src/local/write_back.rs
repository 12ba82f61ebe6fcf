//! Starting the disk's work before a sync asks for it.
//!
//! The disk then runs beside the copying. Where no sync follows that only costs time, so it is done
//! for programs that have shown the habit: those that synced the last file that they wrote.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// Bytes written between two nudges.
const BATCH: u64 = 4 << 20;

static SYNC_EXPECTED: AtomicBool = AtomicBool::new(false);

/// What one open file has written since its last sync.
#[derive(Default)]
pub(super) struct WriteBack {
    unsynced: AtomicU64,
}

impl WriteBack {
    pub fn wrote(&self, file: &File, bytes: u64) {
        let before = self.unsynced.fetch_add(bytes, Relaxed);
        if before % BATCH + bytes >= BATCH && SYNC_EXPECTED.load(Relaxed) {
            // SAFETY: the call takes no pointer. It does not wait, and leaves errors to the sync.
            unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
        }
    }

    pub fn synced(&self) {
        if self.unsynced.swap(0, Relaxed) >= BATCH {
            SYNC_EXPECTED.store(true, Relaxed);
        }
    }
}

impl Drop for WriteBack {
    fn drop(&mut self) {
        if *self.unsynced.get_mut() >= BATCH {
            SYNC_EXPECTED.store(false, Relaxed);
        }
    }
}
