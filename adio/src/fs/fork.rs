//! Keeping our locks from outliving their process in a forked child.
//!
//! The locks belong to an open file description, which `fork` shares with the child. They would
//! last until the child, too, had ended. So in the child each of our descriptors is opened anew.

use std::fs::File;
use std::io::Write;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Once;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};

/// Linux's default limit on a process's descriptors.
const MOST_DESCRIPTORS: usize = 1 << 20;

/// A bit for each of our descriptors. The child may not wait for a mutex, nor allocate.
static OURS: [AtomicU64; MOST_DESCRIPTORS / 64] =
    [const { AtomicU64::new(0) }; MOST_DESCRIPTORS / 64];
static WORDS_IN_USE: AtomicUsize = AtomicUsize::new(0);

/// While this lives, a child gets a description of its own for the descriptor. It must be dropped
/// before that is closed.
pub(crate) struct UnsharedWithChildren(usize);

impl UnsharedWithChildren {
    pub fn new(file: &File) -> Self {
        static HANDLER: Once = Once::new();
        // SAFETY: the handler makes only calls that are allowed after a fork, and is never
        // unloaded.
        HANDLER.call_once(|| unsafe {
            libc::pthread_atfork(None, None, Some(reopen_all));
        });
        let fd = file.as_raw_fd().cast_unsigned() as usize;
        if let Some(word) = OURS.get(fd / 64) {
            WORDS_IN_USE.fetch_max(fd / 64 + 1, SeqCst);
            word.fetch_or(1 << (fd % 64), SeqCst);
        }
        Self(fd)
    }
}

impl Drop for UnsharedWithChildren {
    fn drop(&mut self) {
        if let Some(word) = OURS.get(self.0 / 64) {
            word.fetch_and(!(1 << (self.0 % 64)), SeqCst);
        }
    }
}

extern "C" fn reopen_all() {
    let bits = OURS[..WORDS_IN_USE.load(SeqCst)].iter().flat_map(|word| {
        let word = word.load(SeqCst);
        (0..64).map(move |bit| word >> bit & 1 == 1)
    });
    (0..)
        .zip(bits)
        .filter(|&(_, is_ours)| is_ours)
        .for_each(|(fd, _)| reopen(fd));
}

/// Where the file cannot be opened again, the descriptor comes to lead to nothing that can be used.
fn reopen(fd: RawFd) {
    let mut path = [0_u8; 32];
    // The longest number leaves room for the NUL.
    let _ = write!(&mut path[..], "/proc/self/fd/{fd}");
    // SAFETY: both paths end with a NUL, and `fd` stays an open descriptor of ours.
    unsafe {
        let access = libc::fcntl(fd, libc::F_GETFL) & libc::O_ACCMODE;
        let mut own = libc::open(path.as_ptr().cast(), access | libc::O_CLOEXEC);
        if own < 0 {
            own = libc::open(c"/".as_ptr(), libc::O_PATH | libc::O_CLOEXEC);
        }
        libc::dup3(own, fd, libc::O_CLOEXEC);
        libc::close(own);
    }
}
