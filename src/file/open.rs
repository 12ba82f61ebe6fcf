//! Opening and deleting (MPI 4.1, §14.2.1 and §14.2.3).

use std::ffi::OsStr;
use std::sync::{Arc, Mutex, RwLock};

use mpi::raw::AsRaw;
use mpi::topology::Communicator;
use weftio_adio::{Location, OpenOptions, PhaseTimers, backend_names};
use weftio_collective::Comm;
use weftio_hints::{Atomicity, Environment, Hints, Note, When};

use super::deferred_open::DeferredOpen;
use super::lock_reach;
use super::open_info::OpenInfo;
use super::shared_state::SharedState;
use super::tuning::{HintComparison, Tuning};
use super::{File, FileConfig, FileInner, Role, SharedPointer, State, no_locks, not_same};
use crate::error::{Error, Result};
use crate::host::cached_comm::{self, CachedComm, ProcessGroup};
use crate::host::sys::MPI_Comm;
use crate::report::{self, IoStats};
use crate::{Amode, View};

impl File {
    /// Opens the file `name` on all ranks of `comm`. Collective; an error on one rank reaches all.
    ///
    /// `WEFTIO_HINTS` overrides `hints`, which override the hints file where they differ from the
    /// defaults.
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
        // SAFETY: the caller's promise, and then the check.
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

    /// Deletes the file `name`. Only the backend matters among the `hints`.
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

/// All of an open file that can fail to be made.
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
        let (mut hints, notes, reporting) = agree_on_arguments(comm, &environment, amode, pairs)?;
        (hints.filename, hints.nodes) = (
            name.to_owned(),
            comm.topology().nodes().try_into().unwrap_or(u32::MAX),
        );
        let location = Location::parse(name, &hints.backend).anchored();
        let role = Role::new(location, amode, &mut hints, comm.rank(), comm.size())?;
        let lease_words = comm.lease_words().filter(|_| !role.private);
        let file = DeferredOpen::new(
            &role,
            options(amode, &hints),
            Arc::new(PhaseTimers::new(reporting)),
            lease_words.map(|words| Arc::new(words) as _),
        );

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
        let spans_nodes = hints.nodes > 1 && !role.private && role.sole_opener.is_none();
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
        let mut tuning = Tuning::new(hints, &fs, &striping, &role, comm);
        let position = if role.owner { own_end } else { lead.end };
        let data_file = role.location.as_ref().and_then(Location::local_path);
        let shared_pointer = SharedPointer::new(comm, role.private, data_file, position);

        // The other ranks open it, unless they may wait until they need it.
        file.expect_networked(fs.networked);
        file.allow_lease(tuning.hints.concurrency);
        let deferred =
            tuning.hints.no_indep_rw && !role.private && !tuning.aggregators.contains(&comm.rank());
        let opened = (!deferred && role.location.is_some()).then(|| file.open_after_lead(create));
        comm.agree_on_error(opened.transpose().map_err(Error::from))?;

        // Locks count only if they exclude the other nodes.
        let lock_reach = match lead.lock_reach {
            None if spans_nodes && lead.grants_locks => {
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
            deferred: Mutex::default(),
        };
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
            node_comm: cached_comm.node_comm.clone(),
            cached_comm: Mutex::new(cached_comm),
            shared_pointer: self.shared_pointer,
            independent_worker: Mutex::default(),
            collective_worker: Mutex::default(),
            environment: self.environment,
            group,
            backend: self.backend,
        }
    }
}

/// Checks the access mode, and gives all ranks the same collective hints. Also tells whether any rank
/// wants a report.
fn agree_on_arguments(
    comm: &mut Comm,
    environment: &Environment,
    amode: Amode,
    pairs: Result<Vec<(String, String)>>,
) -> Result<(Hints, Vec<Note>, bool)> {
    let mut hints = Hints::default();
    let notes = hints.apply(
        environment,
        pairs.as_deref().unwrap_or_default(),
        When::Open,
    );
    let comparison = HintComparison::new(comm, &hints, &notes);
    let ([a, b, c], bits) = (comparison.words, u64::from(amode.bits().cast_unsigned()));
    let mine = [bits, !bits, report::is_wanted().into(), a, b, c];
    let (_, [bits, not_bits, reporting, compared @ ..]) =
        comm.agree_with_max(amode.check().and(pairs), mine)?;
    comparison.conclude(comm, compared, &mut hints);
    if bits != !not_bits {
        return Err(not_same("access modes"));
    }
    Ok((hints, notes, reporting == 1))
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
        sequential: hints.access_style.sequential(),
        ..OpenOptions::default()
    }
}
