//! Passing the file size limit as an error, with no signal.
//!
//! Besides `EFBIG` the kernel sends `SIGXFSZ`, which kills by default. It goes to the calling
//! thread, so we block it there and take it back, and the program's handlers stay as they are.

use std::ptr;

use nix::errno::Errno;
use nix::sys::resource::RLIM_INFINITY;
use nix::sys::signal::{SigSet, SigmaskHow, Signal};

use super::sys::uninterrupted;

/// Runs `grow` so that passing the limit only fails with `EFBIG`.
/// The limit is asked for each time, since the program may lower it at any.
#[inline]
pub(super) fn within_size_limit<T>(grow: impl FnOnce() -> T) -> T {
    if size_limit() == Ok(RLIM_INFINITY) {
        return grow();
    }
    let signal = SigSet::from(Signal::SIGXFSZ);
    let Ok(mask) = signal.thread_swap_mask(SigmaskHow::SIG_BLOCK) else {
        return grow();
    };
    let result = grow();
    discard_pending(&signal);
    // Restoring a mask that the kernel gave us cannot fail.
    let _ = mask.thread_set_mask();
    result
}

/// The C library would ask through `prlimit`, which takes twice as long: half a small write.
#[cfg(target_arch = "x86_64")]
pub(super) fn size_limit() -> nix::Result<libc::rlim_t> {
    let mut limits = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the kernel fills in the structure, which has its layout on this processor.
    let status = unsafe { libc::syscall(libc::SYS_getrlimit, libc::RLIMIT_FSIZE, &raw mut limits) };
    Errno::result(status).map(|_| limits.rlim_cur)
}

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn size_limit() -> nix::Result<libc::rlim_t> {
    use nix::sys::resource::{Resource, getrlimit};
    Ok(getrlimit(Resource::RLIMIT_FSIZE)?.0)
}

fn discard_pending(signal: &SigSet) {
    let at_once = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the set and the timeout are valid, and the signal's details may be left unasked.
    let take = || unsafe { libc::sigtimedwait(signal.as_ref(), ptr::null_mut(), &at_once) };
    // The only other failure says that no signal was pending.
    let _ = uninterrupted(|| Errno::result(take()));
}
