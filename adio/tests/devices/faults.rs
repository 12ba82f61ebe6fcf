//! Misbehaving system calls. This program's own `pwrite` and its kin take the C library's place.
//!
//! io_uring does not pass through them; the tests of its schedule play such a kernel for it.

use std::cell::Cell;
use std::ffi::{c_int, c_long, c_void};
use std::fs;
use std::os::unix::fs::MetadataExt;

use libc::{iovec, off_t};
use nix::errno::Errno;
use weftio_adio::{WriteTransfer, errno_of};

use crate::contract::{check_list_read, preallocation_keeps_data};
use crate::subject::{Subject, content, noise};

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    None,
    /// Every other call is interrupted, and the rest move at most 1000 bytes.
    Stutter {
        interrupt: bool,
    },
    /// No byte moves from this offset on.
    BadFrom(off_t),
    NoFallocate,
}

thread_local! {
    static FAULT: Cell<Fault> = const { Cell::new(Fault::None) };
}

fn fail(errno: Errno) -> c_long {
    errno.set();
    -1
}

/// # Safety
///
/// As for `pwritev` or `preadv`, whichever `call` is.
unsafe fn transfer(
    call: c_long,
    fd: c_int,
    buffers: *const iovec,
    count: c_int,
    at: off_t,
) -> c_long {
    let mut allowed = match FAULT.get() {
        Fault::Stutter { interrupt } => {
            FAULT.set(Fault::Stutter {
                interrupt: !interrupt,
            });
            if interrupt {
                return fail(Errno::EINTR);
            }
            1000
        }
        Fault::BadFrom(bad) if at >= bad => return fail(Errno::EIO),
        Fault::BadFrom(bad) => (bad - at).try_into().unwrap(),
        Fault::None | Fault::NoFallocate => usize::MAX,
    };
    // SAFETY: the caller gives `count` buffers.
    let mut buffers =
        unsafe { std::slice::from_raw_parts(buffers, count.try_into().unwrap()) }.to_vec();
    for buffer in &mut buffers {
        buffer.iov_len = buffer.iov_len.min(allowed);
        allowed -= buffer.iov_len;
    }
    // SAFETY: these are the caller's buffers, at most shortened.
    unsafe { libc::syscall(call, fd, buffers.as_ptr(), buffers.len(), at, 0_usize) }
}

macro_rules! replace {
    ($single:ident, $vectored:ident, $call:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $single(
            fd: c_int,
            iov_base: *mut c_void,
            iov_len: usize,
            at: off_t,
        ) -> c_long {
            // SAFETY: the C call that this replaces requires a valid buffer of this length.
            unsafe { transfer($call, fd, &iovec { iov_base, iov_len }, 1, at) }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $vectored(
            fd: c_int,
            buffers: *const iovec,
            count: c_int,
            at: off_t,
        ) -> c_long {
            // SAFETY: the C call that this replaces requires `count` valid buffers.
            unsafe { transfer($call, fd, buffers, count, at) }
        }
    };
}

replace!(pwrite, pwritev, libc::SYS_pwritev);
replace!(pread, preadv, libc::SYS_preadv);

#[unsafe(no_mangle)]
extern "C" fn fallocate(fd: c_int, mode: c_int, offset: off_t, length: off_t) -> c_int {
    let status = match FAULT.get() {
        Fault::NoFallocate => fail(Errno::EOPNOTSUPP),
        // SAFETY: the call takes no pointer.
        _ => unsafe { libc::syscall(libc::SYS_fallocate, fd, mode, offset, length) },
    };
    status.try_into().unwrap()
}

/// A long run of adjacent transfers, then one apart.
const RANGES: [(usize, usize); 5] = [
    (0, 700),
    (700, 0),
    (700, 2500),
    (3200, 300_000),
    (400_000, 5000),
];

fn writes(source: &[u8]) -> [WriteTransfer<'_>; 5] {
    RANGES.map(|(start, length)| WriteTransfer {
        offset: start as u64,
        data: &source[start..][..length],
    })
}

pub fn short_and_interrupted_calls_lose_nothing(subject: &Subject) {
    let (device, mut source) = (subject.open(), noise(6, 405_000));
    source[303_200..400_000].fill(0);
    FAULT.set(Fault::Stutter { interrupt: true });
    device.write(&writes(&source)).unwrap();
    check_list_read(&*device, &source, &RANGES);
    FAULT.set(Fault::None);
    assert!(fs::read(subject.path()).unwrap() == source);
}

pub fn a_failure_tells_how_far_it_got(subject: &Subject) {
    let (device, source) = (subject.open(), noise(7, 405_000));
    for (bad, moved) in [(0, 0), (701, 701), (8192, 8192), (400_001, 303_201)] {
        FAULT.set(Fault::BadFrom(bad));
        let failure = device.write(&writes(&source)).unwrap_err();
        FAULT.set(Fault::None);
        assert_eq!(
            (failure.moved, errno_of(&failure.cause)),
            (moved, Some(libc::EIO))
        );
        assert_eq!(content(&*device).len(), usize::try_from(bad).unwrap());
    }
}

pub fn preallocation_needs_no_fallocate(subject: &Subject) {
    FAULT.set(Fault::NoFallocate);
    preallocation_keeps_data(subject);
    FAULT.set(Fault::None);
    subject.open().sync().unwrap();
    // A file system that compresses stores no zeros.
    if ["ext4", "xfs", "tmpfs"].contains(&subject.open().properties().file_system) {
        assert!(fs::metadata(subject.path()).unwrap().blocks() * 512 >= 200_000);
    }
}
