//! Keeping an NFS client from resending its writes to a full server for ever.
//!
//! Linux's server answers a failed write as it would a restart, so the client sends all its
//! uncommitted pages again, except those that failed. But newer clients cache *folios* of many
//! pages, and keep a whole folio if any request for a part of it succeeded. A folio that lies across
//! the last request that fits and the first that does not is then sent and refused without end, and
//! an unlock, or a close while the node holds a lock, waits for that.
//!
//! [`MountedFile`](super::MountedFile) therefore keeps folios within the size of a request, and
//! after a refusal sends each in one request. Neither costs a round trip while there is room.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::thread;
use std::time::Duration;

use weftio_datatype::to_usize;

use super::sys::{cached_size, sync_data, sync_range};
use crate::{Partial, WriteTransfer};

/// A failed flush leaves a commit under way, which no call awaits, and a pass misses the folios that
/// it covers. So each pass follows a pause, which doubles from this.
const FIRST_PAUSE: Duration = Duration::from_millis(10);
/// The pauses of this many passes come to nearly three minutes.
const MOST_PASSES: u32 = 14;

/// Hands `transfers` to `write` at most `request_size` bytes at a time, since the kernel makes a
/// folio no larger than the call that fills it.
pub(super) fn write_in_requests(
    transfers: &[WriteTransfer<'_>],
    request_size: u64,
    mut write: impl FnMut(&[WriteTransfer<'_>]) -> Result<(), Partial>,
) -> Result<(), Partial> {
    let request_size = to_usize(request_size);
    let (mut batch, mut batched, mut moved) = (Vec::new(), 0, 0);
    for transfer in transfers {
        let offsets =
            (0..).map(|piece| transfer.offset.saturating_add(piece * request_size as u64));
        for (data, offset) in transfer.data.chunks(request_size).zip(offsets) {
            if batched + data.len() > request_size {
                write(&batch).map_err(|failure| failure.after(moved))?;
                moved += batched as u64;
                batch.clear();
                batched = 0;
            }
            batch.push(WriteTransfer { offset, data });
            batched += data.len();
        }
    }
    write(&batch).map_err(|failure| failure.after(moved))
}

/// Leaves the client nothing to resend, if a flush has failed with `error` for lack of room.
///
/// A folio is aligned to its size, so it lies within one aligned stretch of `request_size` bytes.
/// Sent by itself, that stretch is either stored or refused and dropped.
#[cold]
pub(super) fn stop_after(error: &io::Error, file: &File, request_size: u64) {
    use ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    if !matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge) {
        return;
    }
    for pass in 0..MOST_PASSES {
        thread::sleep(FIRST_PAUSE * (1 << pass));
        let size = cached_size(file).ok().flatten().unwrap_or(0);
        for start in (0..size).step_by(to_usize(request_size)) {
            // The caller has the error to report already.
            let _ = sync_range(file.as_fd(), start, request_size);
        }
        if sync_data(file).is_ok() {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DATA: [u8; 10] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];

    fn transfers() -> [WriteTransfer<'static>; 3] {
        [(100, &DATA[..]), (200, &DATA[..2]), (300, &DATA[..1])]
            .map(|(offset, data)| WriteTransfer { offset, data })
    }

    #[test]
    fn no_call_exceeds_a_request() {
        let mut calls = Vec::new();
        write_in_requests(&transfers(), 4, |batch| {
            let pieces = batch
                .iter()
                .map(|piece| (piece.offset, piece.data.to_vec()));
            calls.push(pieces.collect::<Vec<_>>());
            Ok(())
        })
        .unwrap();
        let expected = [
            vec![(100, vec![0, 1, 2, 3])],
            vec![(104, vec![4, 5, 6, 7])],
            vec![(108, vec![8, 9]), (200, vec![0, 1])],
            vec![(300, vec![0])],
        ];
        assert_eq!(calls, expected);
    }

    #[test]
    fn a_failure_counts_the_calls_before_it() {
        let failure = write_in_requests(&transfers(), 4, |batch| match batch[0].offset {
            108 => Err(Partial::from(io::Error::from(ErrorKind::StorageFull)).after(1)),
            _ => Ok(()),
        });
        assert_eq!(failure.unwrap_err().moved, 9);
    }
}
