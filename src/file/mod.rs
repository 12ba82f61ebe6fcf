//! An open file.

mod access;
mod backing;
mod close;
mod control;
mod convert;
mod nonblocking;
mod open;
mod pointers;
mod role;
mod shared_pointer;
mod slices;
mod survey;
mod task;
mod tuning;

use std::ffi::OsStr;
use std::sync::{Arc, Mutex, MutexGuard};

use weftio_hints::{Environment, Hints};

pub use self::access::{Access, Position};
use self::backing::Backing;
pub use self::pointers::Whence;
use self::role::Role;
use self::shared_pointer::SharedPointer;
pub use self::slices::{Request, Scope};
use self::tuning::Tuning;
use crate::error::{Error, ErrorClass, Result, agree};
use crate::host::context::{Context, ProcessGroup};
use crate::host::sys;
use crate::view::PlacedView;
use crate::worker::Worker;
use crate::{Amode, Representation, lock};

/// A file that the ranks of a communicator have opened together.
///
/// A method marked *collective* must be called by every rank, in the same order. Methods call MPI,
/// so the thread level decides which threads may use them. Dropping a file closes it, collectively;
/// [`close`](Self::close) does so too, and returns any error.
pub struct File {
    /// `None` only while the file is being closed.
    open: Option<Box<Open>>,
}

/// Boxed apart from [`File`], so that closing can take it to pieces.
struct Open {
    amode: Amode,
    backing: Arc<Backing>,
    state: Mutex<State>,
    /// Locked for the whole of a collective call.
    context: Mutex<Context>,
    node_team: Option<Arc<Mutex<weftio_collective::Team>>>,
    shared_pointer: SharedPointer,
    /// Apart, since an independent access must not queue behind one that waits for other ranks.
    independent_worker: Mutex<Worker>,
    collective_worker: Mutex<Worker>,
    environment: Environment,
    group: ProcessGroup,
    /// The lead rank's backend, for ranks that have not opened the file.
    backend: &'static str,
}

/// What calls change. An access takes a snapshot, and runs without the lock.
struct State {
    setup: Arc<Setup>,
    /// The individual file pointer, in etypes.
    position: u64,
}

#[derive(Clone)]
struct Setup {
    view: Arc<PlacedView>,
    tuning: Arc<Tuning>,
    atomic: bool,
    /// Atomic mode is on by default only, and no rank can write. Collective reads have nothing to
    /// be ordered with, and keep the client's cache that a lock would cost them.
    uncontested: bool,
}

impl File {
    fn inner(&self) -> &Open {
        self.open.as_ref().expect("the file is open")
    }

    /// The name given at open.
    pub fn name(&self) -> &OsStr {
        &self.inner().backing.name
    }

    /// The mode given at open.
    pub fn amode(&self) -> Amode {
        self.inner().amode
    }

    /// Whether the file is in atomic mode.
    pub fn is_atomic(&self) -> bool {
        self.inner().setup().atomic
    }

    /// Where the view begins, in bytes.
    pub fn displacement(&self) -> u64 {
        self.inner().setup().view.displacement
    }

    /// The view's representation.
    pub fn representation(&self) -> Representation {
        self.inner().setup().view.representation.clone()
    }

    /// Every hint in force, at its real value.
    pub fn hints(&self) -> Hints {
        let (open, setup) = (self.inner(), self.inner().setup());
        let (mut hints, store) = (setup.tuning.hints.clone(), open.backing.opening.opened());
        let narrow = |count: usize| Some(count.try_into().unwrap_or(u32::MAX));
        hints.cb_nodes = narrow(setup.tuning.aggregators.len());
        hints.aggregators_per_node = hints
            .aggregators_per_node
            .or(narrow(setup.tuning.node_aggregators.len()));
        hints.backend = store
            .map_or(open.backend, |store| store.device().backend())
            .to_owned();
        hints.direct_io = store.map_or(hints.direct_io, |store| store.traits().direct);
        if let Some(stripe) = open.backing.terrain.stripe {
            hints.striping_unit = Some(stripe.unit);
            hints.striping_factor = stripe.factor.or(hints.striping_factor);
        }
        hints
    }

    /// A new group of the file's processes, for the caller to free.
    #[doc(hidden)]
    pub fn raw_group(&self) -> sys::MPI_Group {
        self.inner().group.duplicate()
    }

    /// Fails on every rank if `mine` is an error on any. Collective.
    ///
    /// A rank whose arguments to a collective method other than an access are too wrong to make
    /// the call passes its error here instead: each of those methods begins with this exchange.
    pub fn agree<T>(&self, mine: Result<T>) -> Result<T> {
        let open = self.inner();
        open.named(agree(&mut open.context().team, mine))
    }
}

impl Open {
    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    fn context(&self) -> MutexGuard<'_, Context> {
        lock(&self.context)
    }

    fn setup(&self) -> Arc<Setup> {
        Arc::clone(&self.state().setup)
    }

    fn change_setup(&self, change: impl FnOnce(&mut Setup)) {
        change(Arc::make_mut(&mut self.state().setup));
    }

    fn named<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| error.in_file(&self.backing.name))
    }

    fn check_writable(&self) -> Result<()> {
        let refusal = || Error::new(ErrorClass::ReadOnly, "the file is open for reading only");
        self.amode.writes().then_some(()).ok_or_else(refusal)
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

    /// Waits for all nonblocking accesses, and leaves no lock behind.
    fn settle(&self) {
        for worker in [&self.independent_worker, &self.collective_worker] {
            let backlog = lock(worker).backlog().clone();
            backlog.wait();
        }
        self.backing.let_go();
    }
}

/// For each of `values`, whether all ranks have the same. Collective.
fn same_everywhere(team: &mut weftio_collective::Team, values: [u64; 2]) -> [bool; 2] {
    let [a, b] = values;
    let most = team.reduce([a, !a, b, !b], |x, y| {
        std::array::from_fn(|at| x[at].max(y[at]))
    });
    [most[0] == !most[1], most[2] == !most[3]]
}

fn not_same(what: &str) -> Error {
    Error::new(
        ErrorClass::NotSame,
        format!("the ranks passed different {what}"),
    )
}
