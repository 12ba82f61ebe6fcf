//! The communicators that a file works with, kept for the next open on the same communicator.
//!
//! `File::open` acquires a [`CachedComm`], and the close releases it. It then lies *idle* in an
//! attribute of the program's communicator, so that it is freed with that at the latest.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};

use weftio_collective::{Comm, NodeComm, ThreadTransport, Transport};

use super::attribute::Attribute;
use super::comm::{OwnedComm, no_communicator, quiet_comm, rank_and_size, wait};
use super::roll_call::RollCall;
use super::sys::{self, MPI_Comm};
use super::transport::MpiTransport;
use super::{Handle, check_running, constant, has_world, is_running, not_running, output};
use crate::error::{Error, ErrorClass, Result};
use crate::lock;

/// The most idle communicators that a process keeps: enough for a program that alternates between
/// files of all ranks and files of one.
const MOST_IDLE: usize = 2;

static POOLS: Attribute<MPI_Comm, Arc<Mutex<Pool>>> = Attribute::new();
/// The pools that were last given an idle communicator, oldest first.
static RECENT: Mutex<VecDeque<Weak<Mutex<Pool>>>> = Mutex::new(VecDeque::new());

/// What is kept on one of the program's communicators.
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
    pub node: Option<Arc<NodeComm>>,
    pub roll_call: RollCall,
    serial: u32,
    home: Weak<Mutex<Pool>>,
}

impl CachedComm {
    /// Takes the idle `CachedComm` that `comm` holds, or makes one. Collective.
    ///
    /// # Safety
    /// `comm` has passed [`check`].
    pub unsafe fn acquire(comm: MPI_Comm) -> Result<Self> {
        // SAFETY: `comm` has passed `check`, so it is a valid communicator.
        let (pool, size) = unsafe {
            let pool = POOLS.get(comm).unwrap_or_else(|| {
                let pool = Arc::default();
                POOLS.set(comm, Arc::clone(&pool));
                pool
            });
            (pool, rank_and_size(comm).1)
        };
        let idle = lock(&pool).idle.take();
        // The quiet communicator is made now, since it may first be needed in a callback from the
        // host.
        let has_quiet_comm = quiet_comm().is_ok();
        // The ranks may have kept different idle communicators, or none. One is reused only if all
        // have the same.
        let mine = Comm::equality_record([
            idle.as_ref().map_or(0, |idle| idle.serial).into(),
            has_quiet_comm.into(),
        ]);
        // SAFETY: `comm` has passed `check`, so it is a valid intracommunicator.
        let greatest = (size > 1)
            .then(|| unsafe { max_on(comm, mine) })
            .transpose()?;
        let [reusable, alike] = Comm::equality_of(greatest.unwrap_or(mine));
        if !(alike && has_quiet_comm) {
            return Err(no_communicator());
        } else if let Some(idle) = idle.filter(|_| reusable) {
            return Ok(idle);
        }
        let (transport, leader, roll_call): (Box<dyn Transport>, _, _) = if size == 1 {
            (
                Box::new(ThreadTransport::create(1).remove(0)),
                0,
                RollCall::default(),
            )
        } else {
            let copy = || -> Result<_> {
                // SAFETY: `comm` has passed `check`, so it is a valid intracommunicator.
                let copy = unsafe { OwnedComm::copy_of(comm) }?;
                Ok((copy.node_leader()?, copy))
            };
            // The host runs out of communicators on all ranks or on none. Freeing those that are
            // kept for closed files may leave enough for a second try.
            let (leader, copy) = copy().or_else(|_| {
                drop_idle_beyond(0);
                copy()
            })?;
            let copy = Arc::new(copy);
            (
                Box::new(MpiTransport::new(Arc::clone(&copy))),
                leader,
                RollCall::on(copy),
            )
        };
        let (all, node) = Comm::form(transport, leader);
        let (home, mut pool) = (Arc::downgrade(&pool), lock(&pool));
        pool.made = pool.made.wrapping_add(1);
        Ok(Self {
            comm: all,
            node: node.map(Arc::new),
            roll_call,
            serial: pool.made,
            home,
        })
    }

    /// Keeps this for the next open, if the program still has the communicator.
    pub fn release(mut self) {
        let Some(pool) = self.home.upgrade() else {
            return;
        };
        self.comm.rest();
        self.node.iter().for_each(|node| lock(&node.comm).rest());
        let home = self.home.clone();
        let previous = lock(&pool).idle.replace(self);
        drop(previous);
        let mut recent = lock(&RECENT);
        recent.retain(|other| !other.ptr_eq(&home));
        recent.push_back(home);
        drop(recent);
        drop_idle_beyond(MOST_IDLE);
    }
}

/// Frees what is kept for closed files, but for the latest `kept`. Neither host waits for other
/// ranks in freeing a communicator.
fn drop_idle_beyond(kept: usize) {
    let mut recent = lock(&RECENT);
    let excess = recent.len().saturating_sub(kept);
    let pools: Vec<_> = recent
        .drain(..excess)
        .filter_map(|pool| pool.upgrade())
        .collect();
    drop(recent);
    for pool in pools {
        let idle = lock(&pool).idle.take();
        drop(idle);
    }
}

/// Checks that a file can be opened on `comm`.
///
/// # Safety
/// `comm` is null or a handle that the host can examine.
pub(crate) unsafe fn check(comm: MPI_Comm) -> Result<()> {
    if [constant!(COMM_WORLD), constant!(COMM_SELF)].contains(&comm) && !has_world() {
        return Err(not_running());
    }
    check_running()?;
    let mut inter = 0;
    let null = comm == constant!(COMM_NULL) || comm.0 as usize == 0;
    // SAFETY: this runs only if `comm` is not null, and the caller passes no other handle that the
    // host cannot examine.
    let mut examine = || unsafe { sys::PMPI_Comm_test_inter(comm, &mut inter) };
    if null || examine() != sys::W_SUCCESS || inter != 0 {
        return Err(Error::new(
            ErrorClass::Comm,
            "a file needs a valid intracommunicator",
        ));
    }
    Ok(())
}

/// [`Comm::max`] on the program's communicator, before there is one of ours.
///
/// # Safety
/// `comm` is a valid intracommunicator.
unsafe fn max_on(comm: MPI_Comm, mine: [u64; 4]) -> Result<[u64; 4]> {
    let (mut most, mut request) = ([0; 4], constant!(REQUEST_NULL));
    let (from, to) = (mine.as_ptr().cast(), most.as_mut_ptr().cast());
    // SAFETY: both arrays outlive the request.
    let done = unsafe {
        sys::PMPI_Iallreduce(
            from,
            to,
            4,
            constant!(UINT64_T),
            constant!(MAX),
            comm,
            &mut request,
        ) == sys::W_SUCCESS
            && wait(request)
    };
    done.then_some(most).ok_or_else(|| {
        Error::new(
            ErrorClass::Comm,
            "the host MPI could not use the communicator",
        )
    })
}

/// The processes of a communicator, which outlive it.
#[derive(Debug)]
pub(crate) struct ProcessGroup(Handle<sys::MPI_Group>);

impl ProcessGroup {
    /// # Safety
    /// `comm` is valid.
    pub unsafe fn of(comm: MPI_Comm) -> Self {
        // SAFETY: the caller passes a valid communicator, and a group handle is valid as zeros.
        Self(Handle(unsafe {
            output(|group| sys::PMPI_Comm_group(comm, group))
        }))
    }

    /// A new group of the same processes, for the caller to free.
    pub fn duplicate(&self) -> sys::MPI_Group {
        // SAFETY: the group stays valid until `self` is dropped.
        unsafe { output(|copy| sys::PMPI_Group_union(self.0.0, self.0.0, copy)) }
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        if is_running() {
            // SAFETY: `of` made the group, and only this frees it.
            super::expect_success(unsafe { sys::PMPI_Group_free(&mut self.0.0) });
        }
    }
}
