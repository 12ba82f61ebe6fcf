//! Opening and deleting (MPI 4.1, §14.2.1 and §14.2.3).
//!
//! `Parts::assemble` tells an open from start to end. The ranks compare their arguments; the lead
//! rank creates the file and tells the others what it finds; those open it in turn; and all settle
//! whether they have the same file, and whether its locks can be trusted.

use std::ffi::OsStr;
use std::sync::{Arc, Mutex, RwLock};

use mpi::raw::AsRaw;
use mpi::topology::Communicator;
use weftio_adio::{LazyFile, Location, OpenOptions, PhaseTimers, backend_names};
use weftio_collective::Comm;
use weftio_hints::{Atomicity, Environment, Hints, When};

use super::deferred_errors::DeferredErrors;
use super::deferred_open::DeferredOpen;
use super::lock_reach;
use super::open_arguments::Arguments;
use super::open_info::OpenInfo;
use super::shared_state::SharedState;
use super::tuning::Tuning;
use super::{File, FileConfig, FileInner, Role, SharedPointer, State, no_locks};
use crate::error::{Error, Result};
use crate::host::cached_comm::{self, CachedComm, ProcessGroup};
use crate::host::sys::MPI_Comm;
use crate::report::{self, IoStats};
use crate::worker::Worker;
use crate::{Amode, Slip, View};

impl File {
    /// Opens the file `name` on all ranks of `comm` (MPI 4.1, §14.2.1). Collective; an error on one
    /// rank reaches all.
    ///
    /// `WEFTIO_HINTS` overrides `hints`, which override the hints file where they differ from the
    /// defaults.
    ///
    /// ```no_run
    /// # use weftio::{Amode, File, Hints};
    /// # fn main() -> weftio::Result<()> {
    /// let universe = weftio::mpi::initialize().expect("MPI is not yet running");
    /// let amode = Amode::CREATE | Amode::WRONLY;
    /// let file = File::open(&universe.world(), "out.dat", amode, &Hints::default())?;
    /// assert_eq!((file.name(), file.amode()), ("out.dat".as_ref(), amode));
    /// file.close()?;
    /// # Ok(())
    /// # }
    /// ```
    #[doc(alias = "MPI_File_open")]
    pub fn open(
        comm: &(impl Communicator + ?Sized),
        name: impl AsRef<OsStr>,
        amode: Amode,
        hints: &Hints,
    ) -> Result<Self> {
        // SAFETY: a `Communicator` holds a valid handle.
        unsafe {
            Self::open_raw(
                AsRaw::as_raw(comm),
                name.as_ref(),
                amode,
                Ok(pairs_of(hints)),
            )
        }
    }

    /// As [`open`](Self::open) on `MPI_COMM_WORLD`, for code that ends up in the C library. That
    /// must not use the `mpi` crate, which would link it to one MPI.
    #[doc(hidden)]
    pub fn open_on_world(name: impl AsRef<OsStr>, amode: Amode, hints: &Hints) -> Result<Self> {
        // SAFETY: the host can always examine `MPI_COMM_WORLD`.
        unsafe {
            Self::open_raw(
                crate::host::world(),
                name.as_ref(),
                amode,
                Ok(pairs_of(hints)),
            )
        }
    }

    /// As [`open`](Self::open), with hints as in an `MPI_Info`. A rank whose arguments are bad
    /// passes its error in their place.
    ///
    /// # Safety
    /// `comm` is null or a handle that the host can examine.
    #[doc(hidden)]
    pub unsafe fn open_raw(
        comm: MPI_Comm,
        name: &OsStr,
        amode: Amode,
        hints: Result<Vec<(String, String)>>,
    ) -> Result<Self> {
        let named = |error: Error| error.in_file(name);
        // SAFETY: the caller passes a handle that `check` can examine, and the other two calls are
        // made only once that has found it a valid intracommunicator.
        let (mut cached_comm, group) = unsafe {
            cached_comm::check(comm).map_err(named)?;
            (
                CachedComm::acquire(comm).map_err(named)?,
                ProcessGroup::of(comm),
            )
        };
        match Parts::assemble(&mut cached_comm.comm, name, amode, hints) {
            Ok(parts) => Ok(Self {
                open: Some(Box::new(parts.into_open(amode, cached_comm, group))),
            }),
            Err(error) => {
                cached_comm.release();
                Err(named(error))
            }
        }
    }

    /// Deletes the file `name` (MPI 4.1, §14.2.3). This is not collective, so one rank should call
    /// it. Only the backend matters among the `hints`.
    ///
    /// ```no_run
    /// # use weftio::{ErrorClass, File, Hints};
    /// match File::delete("old.dat", &Hints::default()) {
    ///     Err(error) if error.class() != ErrorClass::NoSuchFile => eprintln!("{error}"),
    ///     _ => {}
    /// }
    /// ```
    #[doc(alias = "MPI_File_delete")]
    pub fn delete(name: impl AsRef<OsStr>, hints: &Hints) -> Result<()> {
        Self::delete_raw(name.as_ref(), &pairs_of(hints))
    }

    /// As [`delete`](Self::delete), with hints as in an `MPI_Info`.
    #[doc(hidden)]
    pub fn delete_raw(name: &OsStr, pairs: &[(String, String)]) -> Result<()> {
        let mut hints = Hints::default();
        hints.apply(&Environment::load(backend_names()), pairs, When::Open);
        Location::parse(name, &hints.backend)
            .delete()
            .map_err(|error| Error::from(error).in_file(name))
    }
}

/// The hints that differ from the defaults.
pub(super) fn pairs_of(hints: &Hints) -> Vec<(String, String)> {
    changed_pairs(hints, &Hints::default())
}

/// The hints that differ from those in `before`.
pub(super) fn changed_pairs(hints: &Hints, before: &Hints) -> Vec<(String, String)> {
    let changed = weftio_hints::TABLE
        .iter()
        .filter(|hint| hint.value(hints) != hint.value(before));
    changed
        .filter_map(|hint| Some((hint.key.to_owned(), hint.value(hints)?)))
        .collect()
}

/// The parts of an open file whose making can fail. They are made apart from the communicator, so
/// that a failed open can give that back for the next.
struct Parts {
    shared: SharedState,
    config: FileConfig,
    position: u64,
    shared_pointer: SharedPointer,
    environment: Environment,
    backend: &'static str,
}

impl Parts {
    fn assemble(
        comm: &mut Comm,
        name: &OsStr,
        amode: Amode,
        pairs: Result<Vec<(String, String)>>,
    ) -> Result<Self> {
        let environment = Environment::load(backend_names());
        let Arguments {
            mut hints,
            notes,
            reporting,
            names_agree,
        } = Arguments::agree(comm, &environment, name, amode, pairs)?;
        (hints.filename, hints.nodes) = (
            name.to_owned(),
            comm.topology().nodes().try_into().unwrap_or(u32::MAX),
        );
        let mut location = Location::parse(name, &hints.backend);
        // Anchoring a name, so that it survives a change of directory, takes a descriptor. So it is
        // done only if the name may be used after the open.
        if amode.contains(Amode::DELETE_ON_CLOSE)
            || hints.no_indep_rw
            || hints.mode.is_some()
            || hints.nodes > 1
            || comm.counter_words().is_none()
        {
            location = location.anchored();
        }
        let mut role = Role::new(location, amode, &mut hints, comm.rank(), comm.size())?;
        let lease_words = comm.fresh_lease_words().filter(|_| !role.private);
        let file = DeferredOpen::new(
            role.location.clone(),
            options(amode, &hints),
            Arc::new(PhaseTimers::new(reporting)),
            lease_words.map(|words| Arc::new(words) as _),
        );

        file.expect_sequential(hints.access_style.sequential());

        // The lead rank creates the file and examines it.
        let create = amode.contains(Amode::CREATE);
        let creating = OpenOptions {
            create,
            exclusive: create && amode.contains(Amode::EXCL),
            ..file.options.clone()
        };
        let wants_atomic = match hints.atomicity {
            Atomicity::ByNodes => hints.nodes > 1 && !role.private,
            asked => asked == Atomicity::On,
        };
        // Only a mounted file system's locks can fall short of the other nodes.
        let is_mounted = role.location.local_path().is_some();
        let spans_nodes =
            hints.nodes > 1 && !role.private && role.sole_opener.is_none() && is_mounted;
        let found = role.owner.then(|| {
            OpenInfo::of(
                file.open_first(&creating)?,
                amode,
                wants_atomic,
                spans_nodes,
            )
        });
        let found = found.transpose().map(Option::unwrap_or_default);
        let own_end = found.as_ref().map_or(0, |found| found.end);
        let lead = OpenInfo::bcast(found, comm, role.lead)?;
        let striping = lead.striping(&hints);
        let fs = lead.fs(&striping);
        role.all_reach_the_file = names_agree && (hints.nodes == 1 || fs.networked);
        let mut tuning = Tuning::new(hints, &fs, &striping, &role, comm);
        let mut position = if role.owner { own_end } else { lead.end };
        let mut shared_pointer = SharedPointer::new(comm, &role, names_agree, position);

        // The other ranks open it, unless they may wait until they need it.
        file.expect_networked(fs.networked);
        let may_defer = tuning.hints.no_indep_rw && names_agree && !role.private;
        let deferred = may_defer && !tuning.aggregators.contains(&comm.rank());
        let opened = (!deferred && role.has_file)
            .then(|| file.open_after_lead(create))
            .transpose();
        let identity = opened
            .as_ref()
            .ok()
            .and_then(|opened| opened.as_ref()?.device().identity());
        let mine = identity
            .filter(|_| !role.private)
            .map_or([0; 2], Comm::equality_pair);
        let (_, identities) = comm.agree_with_max(opened.map_err(Error::from), mine)?;
        if identities != [0; 2] && !Comm::is_equal(identities) {
            (role.files_differ, role.owner) = (true, true);
            let own = file
                .open()
                .map_err(Error::from)
                .and_then(|file| OpenInfo::of(file, amode, false, false));
            position = comm.agree_on_error(own)?.end;
            // Past the end of the longest file, an append overwrites nothing in any.
            shared_pointer.start_at(comm.max([position])[0]);
        }
        // A node's ranks share one lease, which protects one file.
        file.allow_lease(tuning.hints.concurrency && !role.files_differ);

        // Locks count only if they exclude the other nodes.
        let lock_reach = match lead.lock_reach {
            None if spans_nodes && lead.grants_locks && !role.files_differ => {
                lock_reach::try_between_nodes(comm, &file, role.lead)?
            }
            known => known,
        };
        let has_locks = lead.grants_locks && lock_reach != Some(false);
        if lock_reach == Some(false) {
            file.forgo_locks();
        }
        if wants_atomic && !has_locks {
            if tuning.hints.atomicity == Atomicity::On {
                return Err(no_locks());
            }
            tuning.hints.atomicity = Atomicity::Off;
            if comm.rank() == 0 {
                report::warn_no_locks(name);
            }
        }

        let shared = SharedState {
            name: name.to_owned(),
            role,
            fs,
            striping,
            file,
            gate: RwLock::default(),
            stats: reporting.then(|| IoStats::new(notes)),
            queued: Mutex::default(),
            streak: Mutex::default(),
            deferred: DeferredErrors::default(),
        };
        let is_directory = shared
            .file
            .opened()
            .is_some_and(|file| file.device().is_directory());
        let slips = [
            (!Amode::all().contains(amode), Slip::UnknownAmodeBits),
            (is_directory, Slip::DirectoryOpened),
            (shared.role.files_differ, Slip::DifferentFiles),
        ];
        slips
            .into_iter()
            .filter(|&(made, _)| made)
            .for_each(|(_, slip)| shared.note(slip));
        let config = FileConfig {
            view: Arc::new(View::default().place(0, true)?),
            tuning: Arc::new(tuning),
            atomic: wants_atomic && has_locks,
        };
        let backend = backend_names().nth(lead.backend).unwrap_or_default();
        Ok(Self {
            shared,
            config,
            position,
            shared_pointer,
            environment,
            backend,
        })
    }

    fn into_open(self, amode: Amode, cached_comm: CachedComm, group: ProcessGroup) -> FileInner {
        FileInner {
            amode,
            shared: Arc::new(self.shared),
            state: Mutex::new(State {
                config: Arc::new(self.config),
                position: self.position,
            }),
            node_comm: cached_comm.node.clone(),
            cached_comm: Mutex::new(cached_comm),
            shared_pointer: self.shared_pointer,
            independent_worker: Worker::default(),
            collective_worker: Worker::default(),
            environment: self.environment,
            group,
            backend: self.backend,
        }
    }
}

/// How to open the file once it exists.
fn options(amode: Amode, hints: &Hints) -> OpenOptions {
    OpenOptions {
        read: amode.reads(),
        write: amode.writes(),
        permissions: hints.file_perm,
        direct: hints.direct_io,
        striping_unit: hints.striping_unit,
        striping_factor: hints.striping_factor,

        ..OpenOptions::default()
    }
}
