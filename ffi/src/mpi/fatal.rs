//! Ending the job on a fatal error, with the reason given.
//!
//! A file's handler comes here if it is `MPI_ERRORS_ARE_FATAL` or `MPI_ERRORS_ABORT`.

use std::ffi::c_int;
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

use nix::sys::stat::{SFlag, fstat};
use weftio::host::{self, codes};
use weftio_adio::Backoff;

/// The job ends after this time even if nobody has read why.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// Says that `operation` failed with `code`, and ends the job.
pub fn end_job(operation: &str, code: c_int) -> ! {
    let cause = codes::describe(code);
    let message = format!("weftio: fatal error in {operation}: {cause}\n");
    // With standard error closed there is nobody to tell.
    if io::stderr().write_all(message.as_bytes()).is_ok() && is_pipe(io::stderr()) {
        wait_until_read(io::stderr());
    }
    host::abort(1)
}

/// On an abort, MPICH's launcher drops what it has not yet taken from the ranks' pipes.
fn wait_until_read(pipe: impl AsFd) {
    let mut backoff = Backoff::default();
    while has_unread_bytes(&pipe) && backoff.waited() < LONGEST_WAIT {
        backoff.pause();
    }
}

fn is_pipe(stream: impl AsFd) -> bool {
    fstat(stream).is_ok_and(|status| {
        SFlag::from_bits_truncate(status.st_mode) & SFlag::S_IFMT == SFlag::S_IFIFO
    })
}

fn has_unread_bytes(pipe: impl AsFd) -> bool {
    let mut unread: c_int = 0;
    // SAFETY: on either end of a pipe, this request stores one `int`.
    let status = unsafe { libc::ioctl(pipe.as_fd().as_raw_fd(), libc::FIONREAD, &raw mut unread) };
    status == 0 && unread > 0
}
