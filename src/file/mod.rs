//! [`File`], the counterpart of an `MPI_File`, and the state behind it.
//!
//! Rust programs, the C interface and the MésoNH layer all call its methods, which the submodules
//! define by topic. An access goes from `access.rs`, which checks and places it, to `task.rs`,
//! which runs it.
//!
//! The *lead* rank is the one that opens the file first and examines it for all; that is rank 0
//! except in MésoNH's open modes. A *slip* is a harmless departure from the standard, which the
//! report names.

mod access;
mod close;
mod control;
mod convert;
mod deferred_errors;
mod deferred_open;
mod lock_reach;
mod nonblocking;
mod open;
mod open_arguments;
mod open_info;
mod overlaps;
mod pointers;
mod request_batch;
mod role;
mod shared_pointer;
mod shared_state;
mod slices;
mod task;
mod tuning;

use std::ffi::OsStr;
use std::sync::{Arc, Mutex, MutexGuard};

use weftio_adio::LazyFile;
use weftio_collective::NodeComm;
use weftio_collective::plan::CbMode;
use weftio_hints::{Environment, Hints};

pub use self::pointers::Whence;
use self::role::Role;
use self::shared_pointer::SharedPointer;
use self::shared_state::SharedState;
pub use self::slices::{Request, Scope};
use self::tuning::Tuning;
use crate::error::{Error, ErrorClass, Result};
use crate::host::cached_comm::{CachedComm, ProcessGroup};
use crate::host::sys;
use crate::view::PlacedView;
use crate::worker::Worker;
use crate::{Access, Amode, Datarep, Direction, Position, Slip, lock};

/// A file that the ranks of a communicator have opened together: an `MPI_File` (MPI 4.1, §14.1.1).
/// [`open`](Self::open) has an example.
///
/// A method marked *collective* must be called by every rank, in the same order. Methods call MPI,
/// so the thread level decides which threads may use them. Dropping a file closes it, collectively;
/// [`close`](Self::close) does so too, and returns any error.
pub struct File {
    /// `None` only while the file is being closed.
    open: Option<Box<FileInner>>,
}

/// Boxed apart from [`File`], so that closing can take it to pieces.
struct FileInner {
    amode: Amode,
    shared: Arc<SharedState>,
    state: Mutex<State>,
    /// Locked for the whole of a collective call.
    cached_comm: Mutex<CachedComm>,
    node_comm: Option<Arc<NodeComm>>,
    shared_pointer: SharedPointer,
    /// There are two workers, since an independent access must not queue behind a collective one
    /// that waits for other ranks.
    independent_worker: Worker,
    collective_worker: Worker,
    environment: Environment,
    group: ProcessGroup,
    /// The lead rank's backend, for ranks that have not opened the file.
    backend: &'static str,
}

/// The part of a file that calls change. An access clones `config`, and then runs without the lock.
struct State {
    config: Arc<FileConfig>,
    /// The individual file pointer, in etypes.
    position: u64,
}

/// The view, the hints and the atomicity, as one access sees them from start to end.
#[derive(Clone)]
struct FileConfig {
    view: Arc<PlacedView>,
    tuning: Arc<Tuning>,
    atomic: bool,
}

impl File {
    fn inner(&self) -> &FileInner {
        self.open.as_ref().expect("the file is open")
    }

    /// The name given at open. [`open`](Self::open) has an example.
    pub fn name(&self) -> &OsStr {
        &self.inner().shared.name
    }

    /// The access mode given at open (MPI 4.1, §14.2.7). [`open`](Self::open) has an example.
    #[doc(alias = "MPI_File_get_amode")]
    pub fn amode(&self) -> Amode {
        self.inner().amode
    }

    /// Whether the file is in atomic mode (MPI 4.1, §14.6.1). By default it is if its ranks span
    /// several nodes. [`set_atomic`](Self::set_atomic) has an example.
    #[doc(alias = "MPI_File_get_atomicity")]
    pub fn is_atomic(&self) -> bool {
        self.inner().config().atomic
    }

    /// Where the view begins, in bytes (MPI 4.1, §14.3). [`View`](crate::View) has an example.
    #[doc(alias = "MPI_File_get_view")]
    pub fn displacement(&self) -> u64 {
        self.inner().config().view.displacement
    }

    /// The view's data representation (MPI 4.1, §14.3). [`View`](crate::View) has an example.
    #[doc(alias = "MPI_File_get_view")]
    pub fn datarep(&self) -> Datarep {
        self.inner().config().view.datarep.clone()
    }

    /// Every hint in force, at its real value (MPI 4.1, §14.2.8): the backend that was chosen, say,
    /// and not `auto`. [`set_hints`](Self::set_hints) has an example.
    #[doc(alias = "MPI_File_get_info")]
    pub fn hints(&self) -> Hints {
        let (open, config) = (self.inner(), self.inner().config());
        let (mut hints, file) = (config.tuning.hints.clone(), open.shared.file.opened());
        let narrow = |count: usize| Some(count.try_into().unwrap_or(u32::MAX));
        hints.cb_nodes = narrow(config.tuning.aggregators.len());
        hints.aggregators_per_node = hints
            .aggregators_per_node
            .or(narrow(config.tuning.node_aggregators.len()));
        hints.backend = file
            .map_or(open.backend, |file| file.device().backend())
            .to_owned();
        hints.direct_io = file.map_or(hints.direct_io, |file| file.properties().direct);
        let stripe = open.shared.fs.stripe;
        let (unit, factor) = (
            stripe.map(|stripe| stripe.unit),
            stripe.and_then(|stripe| stripe.factor),
        );
        (hints.striping_unit, hints.striping_factor) = if open.shared.striping.is_own {
            (unit, factor)
        } else {
            (unit, factor.or(hints.striping_factor))
        };
        hints
    }

    /// Has the report name a departure from the standard that the C interface has let pass.
    #[doc(hidden)]
    pub fn note(&self, slip: Slip) {
        self.inner().shared.note(slip);
    }

    /// A new group of the file's processes, for the caller to free.
    #[doc(hidden)]
    pub fn raw_group(&self) -> sys::MPI_Group {
        self.inner().group.duplicate()
    }

    /// Fails on every rank if `mine` is an error on any. Collective. MPI has no such call.
    ///
    /// A rank keeps its own error, and the others get that of the lowest rank that has one.
    ///
    /// Every collective method but [`sync`](Self::sync), [`close`](Self::close) and the accesses
    /// begins with this exchange. So a rank that cannot even form its arguments to one may pass its
    /// error here instead, and the other ranks' call fails.
    ///
    /// ```no_run
    /// # fn example(file: &weftio::File) -> weftio::Result<()> {
    /// // If one rank cannot read its input, all stop before the next collective call.
    /// let input = std::fs::read("input.dat").map_err(weftio::Error::from);
    /// let input = file.agree_on_error(input)?;
    /// # Ok(())
    /// # }
    /// ```
    pub fn agree_on_error<T>(&self, mine: Result<T>) -> Result<T> {
        let open = self.inner();
        open.named(open.cached_comm().comm.agree_on_error(mine))
    }
}

impl FileInner {
    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    fn cached_comm(&self) -> MutexGuard<'_, CachedComm> {
        lock(&self.cached_comm)
    }

    fn config(&self) -> Arc<FileConfig> {
        Arc::clone(&self.state().config)
    }

    fn change_config(&self, change: impl FnOnce(&mut FileConfig)) {
        change(Arc::make_mut(&mut self.state().config));
    }

    /// Adds the file's name to an error.
    fn named<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| error.in_file(&self.shared.name))
    }

    fn check_writable(&self) -> Result<()> {
        let refusal = || Error::new(ErrorClass::ReadOnly, "the file is open for reading only");
        self.amode.writes().then_some(()).ok_or_else(refusal)
    }

    /// Whether this rank carries out its part of a collective `access` without meeting the others.
    /// It does where there is no collective buffering, as on ROMIO, whose users count on that.
    #[inline]
    fn stays_local(&self, access: Access, direction: Direction) -> bool {
        let role = &self.shared.role;
        access.position != Position::Shared
            && !role.private
            && self.state().config.tuning.cb_mode(direction, role) == CbMode::Disable
    }

    fn check_random_access(&self) -> Result<()> {
        let refusal = || {
            Error::new(
                ErrorClass::UnsupportedOperation,
                "the file is open with MPI_MODE_SEQUENTIAL",
            )
        };
        (!self.amode.contains(Amode::SEQUENTIAL))
            .then_some(())
            .ok_or_else(refusal)
    }

    /// Completes all of this rank's accesses, and leaves neither cached writes nor a lease behind.
    fn quiesce(&self) -> Result<()> {
        self.complete_requests();
        self.shared
            .file
            .if_opened(|file| file.flush().and(file.end_lease()))
    }

    fn has_pending_requests(&self) -> bool {
        !(self.independent_worker.is_idle() && self.collective_worker.is_idle())
    }

    /// Waits for all nonblocking accesses.
    fn complete_requests(&self) {
        self.independent_worker.wait();
        self.collective_worker.wait();
    }
}

fn not_same(what: &str) -> Error {
    Error::new(
        ErrorClass::NotSame,
        format!("the ranks passed different {what}"),
    )
}

fn no_locks() -> Error {
    Error::new(
        ErrorClass::UnsupportedOperation,
        "atomic mode needs range locks, and this file system has none",
    )
}
