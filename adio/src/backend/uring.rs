//! The io_uring backend: a list of transfers is cut into requests, and many are in flight at once.
//!
//! `auto` chooses it for `O_DIRECT`, where each request waits for the disk. Like the POSIX backend
//! it only moves bytes, and it falls back on that one if the kernel refuses a ring.

mod schedule;

use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;
use std::{io, thread};

use io_uring::types::Fd;
use io_uring::{IoUring, Probe, opcode, squeue};

use self::schedule::{Request, Schedule, Span, Stop};
use super::Backend;
use super::posix::{self, Posix};
use crate::fs::sys::write_zero;
use crate::fs::{Descriptor, IoInterface, MountedFile};
use crate::{Partial, ReadTransfer, WriteTransfer, hold};

pub(super) const BACKEND: Backend = Backend {
    name: "uring",
    open: |path, options| {
        let file = Descriptor::open(path.as_ref(), options)?;
        Ok(
            match Uring::probe(options.queue_depth.unwrap_or(QUEUE_DEPTH)) {
                Some(uring) => MountedFile::boxed(file, uring),
                None => MountedFile::boxed(file, Posix),
            },
        )
    },
    ..posix::BACKEND
};

/// Requests in flight for one call.
const QUEUE_DEPTH: u32 = 128;
const MAX_QUEUE_DEPTH: u32 = 4096;

struct Uring {
    depth: u32,
    /// A call takes a ring for itself, so that threads never wait for each other.
    idle: Mutex<Vec<IoUring>>,
}

impl Uring {
    /// Gives `None` where the kernel is too old, or it or a container forbids io_uring.
    fn probe(depth: u32) -> Option<Self> {
        let depth = depth.clamp(1, MAX_QUEUE_DEPTH);
        let ring = IoUring::new(depth).ok()?;
        let mut probe = Probe::new();
        ring.submitter().register_probe(&mut probe).ok()?;
        // A filter may let a ring be made and still forbid its use.
        ring.submit().ok()?;
        let able =
            probe.is_supported(opcode::Read::CODE) && probe.is_supported(opcode::Write::CODE);
        let idle = Mutex::new(vec![ring]);
        able.then_some(Self { depth, idle })
    }

    fn idle(&self) -> MutexGuard<'_, Vec<IoUring>> {
        hold(&self.idle)
    }

    /// Carries out `spans`, and tells where and why they stopped short, if they did. An error
    /// means that no ring could do the work, some of which may be done.
    ///
    /// # Safety
    ///
    /// Until the call returns, each span's memory must be valid for what `entry` asks of it.
    unsafe fn run(
        &self,
        spans: impl Iterator<Item = Span>,
        entry: impl Fn(&Request) -> squeue::Entry,
    ) -> io::Result<Option<Stop>> {
        let spare = self.idle().pop();
        let mut ring = spare.map_or_else(|| IoUring::new(self.depth), Ok)?;
        let mut schedule = Schedule::new(spans, self.depth as usize);
        loop {
            while let Some((slot, request)) = schedule.next_request() {
                let entry = entry(request).user_data(slot as u64);
                // SAFETY: the caller keeps the memory valid, and every way out of this function
                // waits for the kernel to finish with it.
                if unsafe { ring.submission().push(&entry) }.is_err() {
                    schedule.complete(slot, -libc::EAGAIN);
                    break;
                }
            }
            if schedule.is_done() {
                self.idle().push(ring);
                return Ok(schedule.stop);
            }
            match ring.submit_and_wait(1) {
                Err(cause) if !is_transient(cause.raw_os_error()) => {
                    abandon(ring, schedule.in_flight);
                    return Err(cause);
                }
                _ => {}
            }
            for completion in ring.completion() {
                #[expect(clippy::cast_possible_truncation, reason = "it was a usize before")]
                schedule.complete(completion.user_data() as usize, completion.result());
            }
        }
    }
}

fn is_transient(errno: Option<i32>) -> bool {
    matches!(errno, Some(libc::EINTR | libc::EAGAIN | libc::EBUSY))
}

/// Drops a ring that can no longer be entered, once the requests that the kernel took are over.
/// Those still in the submission queue never start.
fn abandon(mut ring: IoUring, in_flight: usize) {
    let mut running = in_flight - ring.submission().len();
    while running > 0 {
        thread::sleep(Duration::from_millis(1));
        running -= ring.completion().count();
    }
}

impl IoInterface for Uring {
    const NAME: &'static str = BACKEND.name;

    fn write(&self, fd: BorrowedFd<'_>, transfers: &[WriteTransfer<'_>]) -> Result<(), Partial> {
        let spans = transfers.iter().map(|transfer| Span {
            offset: transfer.offset,
            memory: transfer.data.as_ptr().cast_mut(),
            length: transfer.data.len(),
        });
        let entry = |request: &Request| {
            let write =
                opcode::Write::new(Fd(fd.as_raw_fd()), request.span.memory, request.length());
            write.offset(request.span.offset).build()
        };
        // SAFETY: the kernel only reads the spans, which `transfers` borrows for the whole call.
        match unsafe { self.run(spans, entry) } {
            Ok(None) => Ok(()),
            Ok(Some(Stop { moved, cause })) => Err(Partial {
                moved,
                cause: cause.unwrap_or_else(write_zero),
            }),
            Err(_) => Posix.write(fd, transfers),
        }
    }

    fn read(&self, fd: BorrowedFd<'_>, transfers: &mut [ReadTransfer<'_>]) -> Result<u64, Partial> {
        let length = transfers
            .iter()
            .map(|transfer| transfer.data.len() as u64)
            .sum();
        let spans = transfers.iter_mut().map(|transfer| Span {
            offset: transfer.offset,
            memory: transfer.data.as_mut_ptr(),
            length: transfer.data.len(),
        });
        let entry = |request: &Request| {
            let read = opcode::Read::new(Fd(fd.as_raw_fd()), request.span.memory, request.length());
            read.offset(request.span.offset).build()
        };
        // SAFETY: `transfers` borrows the spans exclusively for the whole call.
        match unsafe { self.run(spans, entry) } {
            Ok(None) => Ok(length),
            Ok(Some(Stop { moved, cause })) => {
                cause.map_or(Ok(moved), |cause| Err(Partial { moved, cause }))
            }
            Err(_) => Posix.read(fd, transfers),
        }
    }
}
