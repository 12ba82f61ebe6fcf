//! Programs that use sessions, and never call `MPI_Init` (MPI 4.1, §11.3).
//!
//! They have no `MPI_COMM_SELF`, and the host cannot be asked whether it is running. So we hold a
//! session of our own until the process ends.

use std::ffi::c_int;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::sys::{self, MPI_Comm, MPI_Session};
use super::{Handle, constant, expect_success, on_success, output};

static SESSION: OnceLock<Handle<MPI_Session>> = OnceLock::new();
static ACTIVE: AtomicBool = AtomicBool::new(false);

/// Starts our session, unless that was done before or the host is older than sessions.
pub(super) fn join() {
    if SESSION.get().is_none() && !sys::has(c"PMPI_Session_init") {
        return;
    }
    SESSION.get_or_init(|| {
        let (no_info, returning) = (constant!(INFO_NULL), constant!(ERRORS_RETURN));
        // SAFETY: this call is allowed at any time.
        let session = unsafe { output(|new| sys::PMPI_Session_init(no_info, returning, new)) };
        ACTIVE.store(true, Relaxed);
        on_success(leave);
        Handle(session)
    });
}

fn leave() {
    if let Some(&Handle(mut session)) = SESSION.get() {
        ACTIVE.store(false, Relaxed);
        // SAFETY: the session is ours, and nothing calls the host after this.
        let _: c_int = unsafe { sys::PMPI_Session_finalize(&mut session) };
    }
}

pub(super) fn is_active() -> bool {
    ACTIVE.load(Relaxed)
}

/// A new communicator of this process alone, if we hold a session.
pub(super) fn local_comm() -> Option<MPI_Comm> {
    let (session, own) = (SESSION.get()?.0, c"mpi://SELF".as_ptr());
    let (no_info, fatal) = (constant!(INFO_NULL), constant!(ERRORS_ARE_FATAL));
    // SAFETY: the session is ours, every session has that set, and the group is freed once.
    unsafe {
        let mut group = output(|group| sys::PMPI_Group_from_session_pset(session, own, group));
        let comm = output(|comm| {
            sys::PMPI_Comm_create_from_group(group, c"weftio".as_ptr(), no_info, fatal, comm)
        });
        expect_success(sys::PMPI_Group_free(&mut group));
        Some(comm)
    }
}
