//! The communicators that a file works with, kept on the program's communicator from one open to the next.

use std::sync::{Arc, Mutex, Weak};

use weftio_collective::{Comm, ThreadTransport};

use super::attribute::Attribute;
use super::comm::{OwnedComm, quiet_comm, rank_and_size, wait};
use super::sys::{self, MPI_Comm};
use super::transport::MpiTransport;
use super::{Handle, check_running, constant, has_world, is_running, not_running, output};
use crate::error::{Error, ErrorClass, Result};
use crate::lock;

static POOLS: Attribute<MPI_Comm, Arc<Mutex<Pool>>> = Attribute::new();

#[derive(Default)]
struct Pool {
    /// Cached communicators made so far, which gives each the same serial number on all ranks.
    made: u32,
    idle: Option<CachedComm>,
}

/// What it takes to work together on one file. Making one costs far more than opening the file.
pub(crate) struct CachedComm {
    /// All ranks, for the program's threads.
    pub comm: Comm,
    /// This node's ranks, for a background thread.
    pub node_comm: Option<Arc<Mutex<Comm>>>,
    serial: u32,
    home: Weak<Mutex<Pool>>,
}

impl CachedComm {
    /// Takes the idle one that `comm` holds, or makes one. Collective.
    ///
    /// # Safety
    /// `comm` has passed [`check`].
    pub unsafe fn acquire(comm: MPI_Comm) -> Result<Self> {
        // SAFETY: the caller's promise.
        let (pool, size) = unsafe {
            let pool = POOLS.get(comm).unwrap_or_else(|| {
                let pool = Arc::default();
                POOLS.set(comm, Arc::clone(&pool));
                pool
            });
            (pool, rank_and_size(comm).1)
        };
        let idle = lock(&pool).idle.take();
        // Threads may have closed files in different orders on different ranks.
        // SAFETY: the caller's promise.
        let reusable = size == 1
            || unsafe { same_everywhere(comm, idle.as_ref().map_or(0, |idle| idle.serial)) }?;
        if let Some(idle) = idle.filter(|_| reusable) {
            return Ok(idle);
        }
        let (all, node_comm) = if size == 1 {
            Comm::form(Box::new(ThreadTransport::create(1).remove(0)), 0)
        } else {
            // SAFETY: the caller's promise.
            let copy =
                unsafe { OwnedComm::duplicate(comm) }.ok_or_else(|| host_failure("duplicate"))?;
            let leader = copy.node_leader();
            Comm::form(Box::new(MpiTransport::new(copy)), leader)
        };
        let (home, mut pool) = (Arc::downgrade(&pool), lock(&pool));
        pool.made = pool.made.wrapping_add(1);
        Ok(Self {
            comm: all,
            node_comm: node_comm.map(|all| Arc::new(Mutex::new(all))),
            serial: pool.made,
            home,
        })
    }

    /// Keeps this for the next open, if the program still has the communicator.
    pub fn release(mut self) {
        if let Some(pool) = self.home.upgrade() {
            self.comm.rest();
            self.node_comm.iter().for_each(|all| lock(all).rest());
            let previous = lock(&pool).idle.replace(self);
            drop(previous);
        }
    }
}

/// Checks that a file can be opened on `comm`.
///
/// # Safety
/// `comm` is null or a handle that the host can examine.
pub(crate) unsafe fn check(comm: MPI_Comm) -> Result<()> {
    if [constant!(RSMPI_COMM_WORLD), constant!(RSMPI_COMM_SELF)].contains(&comm) && !has_world() {
        return Err(not_running());
    }
    check_running()?;
    let mut inter = 0;
    let null = comm == constant!(RSMPI_COMM_NULL) || comm.0 as usize == 0;
    // SAFETY: the caller's promise.
    let mut examine = || unsafe { sys::PMPI_Comm_test_inter(comm, &mut inter) };
    if null || examine() != sys::W_SUCCESS || inter != 0 {
        return Err(Error::new(
            ErrorClass::Comm,
            "a file needs a valid intracommunicator",
        ));
    }
    // Made now, since it may first be needed in a callback from the host.
    quiet_comm();
    Ok(())
}

fn host_failure(action: &str) -> Error {
    Error::new(
        ErrorClass::Comm,
        format!("the host MPI could not {action} the communicator"),
    )
}

/// [`Comm::all_equal`] on the program's communicator, before there is one of ours.
///
/// # Safety
/// `comm` is a valid intracommunicator.
unsafe fn same_everywhere(comm: MPI_Comm, value: u32) -> Result<bool> {
    let mine = Comm::equality_record([value.into(), 0]);
    let (mut most, mut request) = ([0; 4], constant!(RSMPI_REQUEST_NULL));
    let (from, to) = (mine.as_ptr().cast(), most.as_mut_ptr().cast());
    // SAFETY: both arrays outlive the request.
    let done = unsafe {
        sys::PMPI_Iallreduce(
            from,
            to,
            4,
            constant!(RSMPI_UINT64_T),
            constant!(RSMPI_MAX),
            comm,
            &mut request,
        ) == sys::W_SUCCESS
            && wait(request)
    };
    done.then_some(Comm::equality_of(most)[0])
        .ok_or_else(|| host_failure("use"))
}

/// The processes of a communicator, which outlive it.
#[derive(Debug)]
pub(crate) struct ProcessGroup(Handle<sys::MPI_Group>);

impl ProcessGroup {
    /// # Safety
    /// `comm` is valid.
    pub unsafe fn of(comm: MPI_Comm) -> Self {
        // SAFETY: the caller's promise.
        Self(Handle(unsafe {
            output(|group| sys::PMPI_Comm_group(comm, group))
        }))
    }

    /// A new group of the same processes, for the caller to free.
    pub fn duplicate(&self) -> sys::MPI_Group {
        // SAFETY: the group is ours.
        unsafe { output(|copy| sys::PMPI_Group_union(self.0.0, self.0.0, copy)) }
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        if is_running() {
            // SAFETY: the group is ours.
            super::expect_success(unsafe { sys::PMPI_Group_free(&mut self.0.0) });
        }
    }
}
