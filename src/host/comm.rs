//! Communicators of our own, which keep our messages apart from the program's.
//!
//! `cached_comm` makes one for each open file, and `errhandler` uses them to hold references. The
//! ways to wait for the host without hogging a core are here too.

use std::ffi::{c_int, c_void};
use std::sync::{Mutex, OnceLock};

use weftio_adio::Backoff;

use super::sys::{self, MPI_Comm, MPI_Request};
use super::{Handle, constant, expect_success, is_running, output};
use crate::error::{Error, ErrorClass, Result};

/// A communicator that is freed when dropped. An error on it is fatal unless said otherwise: with
/// its transport broken, a collective call could not end on every rank.
#[derive(Debug)]
pub(super) struct OwnedComm(Handle<MPI_Comm>);

impl OwnedComm {
    /// A communicator of the ranks of `comm`. Collective.
    ///
    /// # Safety
    /// `comm` is a valid intracommunicator.
    pub unsafe fn copy_of(comm: MPI_Comm) -> Result<Self> {
        // SAFETY: the caller passes a valid intracommunicator, and a split stores a new one. Unlike
        // a duplicate, a split copies none of the program's attributes.
        unsafe { Self::derived(comm, |copy| sys::PMPI_Comm_split(comm, 0, 0, copy)) }
    }

    /// A communicator of this process alone.
    pub fn local() -> Result<Self> {
        if let Some(comm) = super::session::local_comm() {
            return Ok(Self(Handle(comm)));
        }
        // Threads must not make collective calls on one communicator at once.
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = crate::lock(&TURN);
        // SAFETY: the handle is predefined.
        unsafe { Self::copy_of(constant!(COMM_SELF)) }
    }

    /// Has `make` derive a communicator from `parent`. The host's supply is limited, and it raises
    /// the lack of one on the parent, so errors return there for the length of the call.
    ///
    /// # Safety
    /// `parent` is valid, and `make` stores a new communicator if it succeeds.
    unsafe fn derived(parent: MPI_Comm, make: impl FnOnce(*mut MPI_Comm) -> c_int) -> Result<Self> {
        let mut made = constant!(COMM_NULL);
        // SAFETY: the caller passes a valid `parent`; `made` is used only if `make` has stored it;
        // and the reference to the handler is freed once.
        unsafe {
            let mut handler = output(|handler| sys::PMPI_Comm_get_errhandler(parent, handler));
            expect_success(sys::PMPI_Comm_set_errhandler(
                parent,
                constant!(ERRORS_RETURN),
            ));
            let code = make(&mut made);
            expect_success(sys::PMPI_Comm_set_errhandler(parent, handler));
            expect_success(sys::PMPI_Errhandler_free(&mut handler));
            if code != sys::W_SUCCESS {
                return Err(no_communicator());
            }
            expect_success(sys::PMPI_Comm_set_errhandler(
                made,
                constant!(ERRORS_ARE_FATAL),
            ));
        }
        Ok(Self(Handle(made)))
    }

    pub fn raw(&self) -> MPI_Comm {
        self.0.0
    }

    /// The lowest rank on this rank's node. Collective.
    pub fn node_leader(&self) -> Result<usize> {
        let (shared, no_info) = (sys::W_COMM_TYPE_SHARED, constant!(INFO_NULL));
        // SAFETY: all handles are ours, and each group is freed once.
        let leader: c_int = unsafe {
            let node = Self::derived(self.raw(), |node| {
                sys::PMPI_Comm_split_type(self.raw(), shared, 0, no_info, node)
            })?;
            let groups = [node.raw(), self.raw()]
                .map(|comm| output(|group| sys::PMPI_Comm_group(comm, group)));
            let leader =
                output(|rank| sys::PMPI_Group_translate_ranks(groups[0], 1, &0, groups[1], rank));
            for mut group in groups {
                expect_success(sys::PMPI_Group_free(&mut group));
            }
            leader
        };
        Ok(leader.cast_unsigned() as usize)
    }
}

pub(super) fn no_communicator() -> Error {
    Error::new(ErrorClass::Other, "the host MPI has no communicator left")
}

impl Drop for OwnedComm {
    fn drop(&mut self) {
        if is_running() {
            // SAFETY: only this frees the communicator, and MPI is still running.
            expect_success(unsafe { sys::PMPI_Comm_free(&mut self.0.0) });
        }
    }
}

/// This rank's number, and the number of ranks.
///
/// # Safety
/// `comm` is a valid communicator.
pub(super) unsafe fn rank_and_size(comm: MPI_Comm) -> (usize, usize) {
    // SAFETY: the caller passes a valid communicator, and both results are integers.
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
/// `request` is active or null.
pub(super) unsafe fn wait(mut request: MPI_Request) -> bool {
    // SAFETY: the caller passes an active or null request.
    unsafe { wait_unless(&mut request, |_| false) == Some(true) }
}

/// As [`wait`], but returns `None` and leaves the request active once the caller `gives_up`.
///
/// # Safety
/// `request` is active or null.
pub(super) unsafe fn wait_unless(
    request: &mut MPI_Request,
    gives_up: impl Fn(&Backoff) -> bool,
) -> Option<bool> {
    let mut backoff = Backoff::default();
    loop {
        let mut done = 0;
        // SAFETY: the request stays active until a test completes it.
        let code = unsafe { sys::PMPI_Test(request, &mut done, constant!(STATUS_IGNORE)) };
        if done != 0 || code != sys::W_SUCCESS {
            return Some(code == sys::W_SUCCESS);
        } else if gives_up(&backoff) {
            return None;
        }
        backoff.pause();
    }
}

/// A communicator of this process alone that carries no messages, and on which errors return. Once
/// a file has been opened, it exists.
pub(super) fn quiet_comm() -> Result<MPI_Comm> {
    static QUIET: OnceLock<OwnedComm> = OnceLock::new();
    if let Some(comm) = QUIET.get() {
        return Ok(comm.raw());
    }
    let comm = OwnedComm::local()?;
    // SAFETY: the communicator was just made, and the handler is predefined.
    expect_success(unsafe { sys::PMPI_Comm_set_errhandler(comm.raw(), constant!(ERRORS_RETURN)) });
    Ok(QUIET.get_or_init(|| comm).raw())
}

/// Lets the host advance the program's messages. A probe of a communicator of one process does not
/// make MPICH do that, but a test of a request that is incomplete does so on every host.
pub(crate) fn make_progress() {
    unsafe extern "C" fn query(_: *mut c_void, _: *mut sys::MPI_Status) -> c_int {
        sys::W_SUCCESS
    }
    unsafe extern "C" fn free(_: *mut c_void) -> c_int {
        sys::W_SUCCESS
    }
    unsafe extern "C" fn cancel(_: *mut c_void, _: c_int) -> c_int {
        sys::W_SUCCESS
    }
    // SAFETY: the callbacks use no state, and the request is completed and freed once.
    unsafe {
        let mut request = output(|request| {
            sys::PMPI_Grequest_start(
                Some(query),
                Some(free),
                Some(cancel),
                std::ptr::null_mut(),
                request,
            )
        });
        let _: c_int = output(|done| sys::PMPI_Test(&mut request, done, constant!(STATUS_IGNORE)));
        expect_success(sys::PMPI_Grequest_complete(request));
        expect_success(sys::PMPI_Request_free(&mut request));
    }
}
