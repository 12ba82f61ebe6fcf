//! Communicators of our own, which keep our messages apart from the program's.

use std::ffi::c_int;
use std::sync::OnceLock;

use weftio_adio::Backoff;

use super::sys::{self, MPI_Comm, MPI_Request};
use super::{Handle, constant, expect_success, is_running, output};

/// A communicator that is freed when dropped. An error on it is fatal unless said otherwise: with
/// its transport broken, a collective call could not end on every rank.
#[derive(Debug)]
pub(super) struct OwnedComm(Handle<MPI_Comm>);

impl OwnedComm {
    /// Collective.
    ///
    /// # Safety
    /// `comm` is a valid communicator.
    pub unsafe fn duplicate(comm: MPI_Comm) -> Option<Self> {
        let (mut copy, mut request) = (constant!(RSMPI_COMM_NULL), constant!(RSMPI_REQUEST_NULL));
        // SAFETY: `copy` outlives the request.
        let made = unsafe {
            sys::PMPI_Comm_idup(comm, &mut copy, &mut request) == sys::W_SUCCESS && wait(request)
        };
        made.then(|| {
            // SAFETY: the copy is ours.
            expect_success(unsafe {
                sys::PMPI_Comm_set_errhandler(copy, constant!(RSMPI_ERRORS_ARE_FATAL))
            });
            Self(Handle(copy))
        })
    }

    /// A communicator of this process alone.
    pub fn local() -> Self {
        #[cfg(sessions)]
        if let Some(comm) = super::session::local_comm() {
            return Self(Handle(comm));
        }
        // SAFETY: the handle is predefined. The blocking call needs no progress engine.
        Self(Handle(unsafe {
            output(|copy| sys::PMPI_Comm_dup(constant!(RSMPI_COMM_SELF), copy))
        }))
    }

    pub fn raw(&self) -> MPI_Comm {
        self.0.0
    }

    /// The lowest rank on this rank's node. Collective.
    pub fn node_leader(&self) -> usize {
        let (shared, no_info) = (
            constant!(RSMPI_COMM_TYPE_SHARED),
            constant!(RSMPI_INFO_NULL),
        );
        // SAFETY: all handles are ours, and each group is freed once.
        let leader: c_int = unsafe {
            let node = Self(Handle(output(|node| {
                sys::PMPI_Comm_split_type(self.raw(), shared, 0, no_info, node)
            })));
            let groups = [node.raw(), self.raw()]
                .map(|comm| output(|group| sys::PMPI_Comm_group(comm, group)));
            let leader =
                output(|rank| sys::PMPI_Group_translate_ranks(groups[0], 1, &0, groups[1], rank));
            for mut group in groups {
                expect_success(sys::PMPI_Group_free(&mut group));
            }
            leader
        };
        leader.cast_unsigned() as usize
    }
}

impl Drop for OwnedComm {
    fn drop(&mut self) {
        if is_running() {
            // SAFETY: the communicator is ours.
            expect_success(unsafe { sys::PMPI_Comm_free(&mut self.0.0) });
        }
    }
}

/// This rank's number, and the number of ranks.
///
/// # Safety
/// `comm` is a valid communicator.
pub(super) unsafe fn rank_and_size(comm: MPI_Comm) -> (usize, usize) {
    // SAFETY: the caller's promise.
    let (rank, size) = unsafe {
        (
            output(|out| sys::PMPI_Comm_rank(comm, out)),
            output(|out| sys::PMPI_Comm_size(comm, out)),
        )
    };
    (rank.cast_unsigned() as usize, size.cast_unsigned() as usize)
}

/// Waits for a request, and tells whether it succeeded. Unlike MPICH's own wait it backs off, since
/// the rank waited for, or the file system's client, may need this core.
///
/// # Safety
/// `request` is active.
pub(super) unsafe fn wait(mut request: MPI_Request) -> bool {
    let mut backoff = Backoff::default();
    loop {
        let mut done = 0;
        // SAFETY: the request stays active until a test completes it.
        let code =
            unsafe { sys::PMPI_Test(&mut request, &mut done, constant!(RSMPI_STATUS_IGNORE)) };
        if done != 0 || code != sys::W_SUCCESS {
            return code == sys::W_SUCCESS;
        }
        backoff.pause();
    }
}

/// A communicator of this process alone that carries no messages, and on which errors return.
pub(super) fn quiet_comm() -> MPI_Comm {
    static QUIET: OnceLock<OwnedComm> = OnceLock::new();
    let make = || {
        let comm = OwnedComm::local();
        // SAFETY: the communicator is ours.
        expect_success(unsafe {
            sys::PMPI_Comm_set_errhandler(comm.raw(), constant!(RSMPI_ERRORS_RETURN))
        });
        comm
    };
    QUIET.get_or_init(make).raw()
}

/// Lets the host advance the program's messages.
pub(crate) fn make_progress() {
    // SAFETY: the communicator is ours, and a probe changes nothing.
    let _: c_int = unsafe {
        output(|found| sys::PMPI_Iprobe(0, 0, quiet_comm(), found, constant!(RSMPI_STATUS_IGNORE)))
    };
}
