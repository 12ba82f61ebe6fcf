//! Range locks that belong to an open file description.
//!
//! Unlike classic POSIX locks, they hold between two opens in one process, and survive the closing
//! of another descriptor for the same file.

use std::fs::File;
use std::io;
use std::ops::Range;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};

use super::sys::uninterrupted;
use crate::errno::explained;
use crate::{HeldLock, LockKind};

/// Locks `range`, or unlocks it if `kind` is `None`. Returns `false` if a holder is in the way.
pub(super) fn set(file: &File, range: Range<u64>, kind: Option<LockKind>) -> io::Result<bool> {
    let Some(request) = request(range, kind) else {
        return Ok(true);
    };
    match uninterrupted(|| fcntl(file, FcntlArg::F_OFD_SETLK(&request))) {
        Ok(_) => Ok(true),
        Err(Errno::EAGAIN | Errno::EACCES) if kind.is_some() => Ok(false),
        // The request is valid, so EINVAL comes from a kernel that does not know the command.
        Err(errno @ (Errno::ENOLCK | Errno::ENOSYS | Errno::EOPNOTSUPP | Errno::EINVAL)) => {
            let message = format!("the file system has no range locks ({})", errno.desc());
            Err(explained(libc::EOPNOTSUPP, message))
        }
        Err(errno) => Err(errno.into()),
    }
}

/// Asks again for a lock that has just been granted, and tells whether it still holds.
///
/// Under NFS 4.1 and 4.2, a client that has released an owner's last lock tells the server in the
/// background to forget that owner. Linux's server then drops all locks of that name, including one
/// that a new owner of the same name has taken in the same instant. A second request comes after
/// that instant, unless the server's thread is held up for a whole round trip.
pub(super) fn confirm(file: &File, range: Range<u64>, kind: LockKind) -> io::Result<bool> {
    let holds = set(file, range.clone(), Some(kind));
    if !matches!(holds, Ok(true)) {
        // The client still lists the lock, which would keep the node's other opens out.
        set(file, range, None)?;
    }
    holds
}

/// One lock, not this open file's, that covers part of `range`. Its holder is left out, since
/// Lustre does not name it.
pub(super) fn held_elsewhere(file: &File, range: Range<u64>) -> io::Result<Option<HeldLock>> {
    let Some(mut lock) = request(range, Some(LockKind::Exclusive)) else {
        return Ok(None);
    };
    uninterrupted(|| fcntl(file, FcntlArg::F_OFD_GETLK(&mut lock)))?;
    let start = lock.l_start.cast_unsigned();
    let range = match lock.l_len {
        0 => start..u64::MAX,
        len => start..start.saturating_add(len.cast_unsigned()),
    };
    let mut kinds = [LockKind::Shared, LockKind::Exclusive].into_iter();
    let kind = kinds.find(|&kind| lock_type(Some(kind)) == lock.l_type);
    Ok(kind.map(|kind| HeldLock { range, kind }))
}

/// `None` for an empty range: to the kernel, a length of zero means the whole rest of the file.
fn request(range: Range<u64>, kind: Option<LockKind>) -> Option<libc::flock> {
    let clamp = |offset| libc::off_t::try_from(offset).unwrap_or(libc::off_t::MAX);
    let (start, end) = (clamp(range.start), clamp(range.end));
    (start < end).then(|| libc::flock {
        l_type: lock_type(kind),
        l_whence: 0,
        l_start: start,
        l_len: end - start,
        l_pid: 0,
    })
}

#[expect(
    clippy::cast_possible_truncation,
    reason = "the constants are below 10"
)]
fn lock_type(kind: Option<LockKind>) -> libc::c_short {
    let constant = match kind {
        Some(LockKind::Shared) => libc::F_RDLCK,
        Some(LockKind::Exclusive) => libc::F_WRLCK,
        None => libc::F_UNLCK,
    };
    constant as libc::c_short
}
