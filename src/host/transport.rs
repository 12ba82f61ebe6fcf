//! Collective I/O's [`Transport`] on an MPI communicator.
//!
//! `cached_comm` gives one to each `Comm` of several ranks. The communicator is ours alone, so one
//! tag is enough. Every wait polls and backs off, instead of blocking in the host.

use std::ffi::c_int;
use std::mem;
use std::sync::Arc;

use weftio_adio::Backoff;
use weftio_collective::Transport;

use super::comm::{OwnedComm, rank_and_size, wait};
use super::sys::{self, MPI_Request, MPI_Status};
use super::{Handle, constant, expect_success, output};

const TAG: c_int = 0;

pub(super) struct MpiTransport {
    comm: Arc<OwnedComm>,
    rank: usize,
    size: usize,
    /// Sends under way, with the bytes that they use.
    posted: Vec<(Handle<MPI_Request>, Vec<u8>)>,
}

fn int(value: usize) -> c_int {
    value
        .try_into()
        .expect("ranks and messages are fewer than 2^31")
}

impl MpiTransport {
    pub fn new(comm: Arc<OwnedComm>) -> Self {
        // SAFETY: an `OwnedComm` is a valid communicator while it lives.
        let (rank, size) = unsafe { rank_and_size(comm.raw()) };
        Self {
            comm,
            rank,
            size,
            posted: Vec::new(),
        }
    }

    /// Starts to send `message`, and returns the request.
    ///
    /// # Safety
    /// `message` stays in place until the request has been waited for.
    unsafe fn start_send(&self, to: usize, message: &[u8]) -> MPI_Request {
        let (bytes, len) = (message.as_ptr().cast(), int(message.len()));
        // SAFETY: the pointer and the length are those of `message`, which the caller keeps in
        // place until the request ends.
        unsafe {
            output(|request| {
                sys::PMPI_Isend(
                    bytes,
                    len,
                    constant!(BYTE),
                    int(to),
                    TAG,
                    self.comm.raw(),
                    request,
                )
            })
        }
    }

    fn probe(&self, from: usize) -> Option<MPI_Status> {
        let mut found = 0;
        // SAFETY: the communicator is ours, and a status is plain integers.
        let status = unsafe {
            output(|status| sys::PMPI_Iprobe(int(from), TAG, self.comm.raw(), &mut found, status))
        };
        (found != 0).then_some(status)
    }
}

impl Transport for MpiTransport {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn send(&mut self, to: usize, message: &[u8]) {
        // SAFETY: the message is borrowed until the wait ends.
        assert!(unsafe { wait(self.start_send(to, message)) });
    }

    fn isend(&mut self, to: usize, message: Vec<u8>) {
        // SAFETY: the vector's bytes stay in place in `posted` until `waitall`.
        let request = unsafe { self.start_send(to, &message) };
        self.posted.push((Handle(request), message));
    }

    fn waitall(&mut self) {
        for (request, _message) in mem::take(&mut self.posted) {
            // SAFETY: each request is waited for once.
            assert!(unsafe { wait(request.0) });
        }
    }

    fn recv(&mut self, from: usize) -> Vec<u8> {
        let mut backoff = Backoff::default();
        let status = loop {
            match self.probe(from) {
                Some(status) => break status,
                None => backoff.pause(),
            }
        };
        let (byte, mut request) = (constant!(BYTE), constant!(REQUEST_NULL));
        // SAFETY: one thread at a time uses the communicator, so the message received is the one
        // probed, and it fills exactly the room made for it.
        unsafe {
            let len = output(|len| sys::PMPI_Get_count(&status, byte, len));
            let mut message = Vec::<u8>::with_capacity(len.cast_unsigned() as usize);
            expect_success(sys::PMPI_Irecv(
                message.as_mut_ptr().cast(),
                len,
                byte,
                int(from),
                TAG,
                self.comm.raw(),
                &mut request,
            ));
            assert!(wait(request));
            message.set_len(len.cast_unsigned() as usize);
            message
        }
    }

    fn make_progress(&mut self) {
        self.probe(self.rank);
    }
}
