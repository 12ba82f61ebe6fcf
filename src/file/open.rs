//! Opening and deleting (MPI 4.1, §14.2.1 and §14.2.3).

use std::ffi::OsStr;
use std::sync::{Arc, Mutex};

use mpi::raw::AsRaw;
use mpi::topology::Communicator;
use weftio_adio::{Location, Meter, OpenOptions, backend_names};
use weftio_collective::Team;
use weftio_hints::{Atomicity, Environment, Hints, Note, When};

use super::backing::{Backing, Opening};
use super::control::no_locks;
use super::survey::Survey;
use super::tuning::{self, Tuning};
use super::{File, Open, Role, Setup, SharedPointer, State, not_same, same_everywhere};
use crate::error::{Error, Result, agree};
use crate::host::context::{self, Context, ProcessGroup};
use crate::host::sys::MPI_Comm;
use crate::report::{self, Ledger};
use crate::{Amode, View};

impl File {
    /// Opens the file `name` on all ranks of `comm`. Collective; an error on one rank reaches all.
    ///
    /// `WEFTIO_HINTS` overrides `hints`, which override the hints file where they differ from the
    /// defaults.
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
        let (mut context, group) = unsafe {
            context::check(comm).map_err(named)?;
            (
                Context::acquire(comm).map_err(named)?,
                ProcessGroup::of(comm),
            )
        };
        match Parts::assemble(&mut context.team, name, amode, hints) {
            Ok(parts) => Ok(Self {
                open: Some(Box::new(parts.into_open(amode, context, group))),
            }),
            Err(error) => {
                context.release();
                Err(named(error))
            }
        }
    }

    /// Deletes the file `name`. Only the backend matters among the `hints`.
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
    backing: Backing,
    setup: Setup,
    position: u64,
    shared_pointer: SharedPointer,
    environment: Environment,
    backend: &'static str,
}

impl Parts {
    fn assemble(
        team: &mut Team,
        name: &OsStr,
        amode: Amode,
        pairs: Result<Vec<(String, String)>>,
    ) -> Result<Self> {
        let environment = Environment::load(backend_names());
        let (mut hints, notes) = agree_on_arguments(team, &environment, amode, pairs)?;
        (hints.filename, hints.nodes) = (
            name.to_owned(),
            team.topology().nodes().try_into().unwrap_or(u32::MAX),
        );
        let location = Location::parse(name, &hints.backend).anchored();
        let role = Role::new(location, amode, &mut hints, team.rank(), team.size())?;
        let [reporting] = team.reduce([report::is_wanted().into()], |[a], [b]| [a | b]);
        let opening = Opening::new(options(amode, &hints), Arc::new(Meter::new(reporting == 1)));

        let create = amode.contains(Amode::CREATE);
        let creating = OpenOptions {
            create,
            exclusive: create && amode.contains(Amode::EXCL),
            ..opening.options.clone()
        };
        let wants_atomic = match hints.atomicity {
            Atomicity::ByNodes => hints.nodes > 1 && !role.private,
            asked => asked == Atomicity::On,
        };
        let found = role
            .owner
            .then(|| Survey::of(opening.open(&role, &creating, false)?, amode, wants_atomic));
        let found = agree(team, found.transpose())?.unwrap_or_default();
        let lead = Survey::from_record(team.record_of(role.lead, found.to_record()));
        if hints.atomicity == Atomicity::On && !lead.has_locks {
            return Err(no_locks());
        } else if wants_atomic && !lead.has_locks {
            hints.atomicity = Atomicity::Off;
            if team.rank() == 0 {
                report::warn_no_locks(name);
            }
        }

        let terrain = lead.terrain(&hints);
        let tuning = Tuning::new(hints, &terrain, &role, team);
        let position = if role.owner { found.end } else { lead.end };
        let data_file = role.location.as_ref().and_then(Location::local_path);
        let shared_pointer = SharedPointer::new(team, role.private, data_file, position);
        let ledger = (reporting == 1).then(|| Ledger::new(notes));
        let backing = Backing {
            name: name.to_owned(),
            role,
            terrain,
            opening,
            ledger,
            deferred: Mutex::default(),
        };

        let deferred = tuning.hints.no_indep_rw
            && !backing.role.private
            && !tuning.aggregators.contains(&team.rank());
        let opened = if deferred || backing.role.location.is_none() {
            Ok(())
        } else {
            backing.store().map(drop)
        };
        agree(team, opened.map_err(Error::from))?;
        backing.follow(&tuning.hints);
        let view = Arc::new(View::default().place(0, true)?);
        let setup = Setup {
            view,
            uncontested: tuning.hints.atomicity == Atomicity::ByNodes && !amode.writes(),
            tuning: Arc::new(tuning),
            atomic: wants_atomic && lead.has_locks,
        };
        let backend = backend_names().nth(lead.backend).unwrap_or_default();
        Ok(Self {
            backing,
            setup,
            position,
            shared_pointer,
            environment,
            backend,
        })
    }

    fn into_open(self, amode: Amode, context: Context, group: ProcessGroup) -> Open {
        Open {
            amode,
            backing: Arc::new(self.backing),
            state: Mutex::new(State {
                setup: Arc::new(self.setup),
                position: self.position,
            }),
            node_team: context.node_team.clone(),
            context: Mutex::new(context),
            shared_pointer: self.shared_pointer,
            independent_worker: Mutex::default(),
            collective_worker: Mutex::default(),
            environment: self.environment,
            group,
            backend: self.backend,
        }
    }
}

/// Checks the access mode, and gives all ranks the same collective hints.
fn agree_on_arguments(
    team: &mut Team,
    environment: &Environment,
    amode: Amode,
    pairs: Result<Vec<(String, String)>>,
) -> Result<(Hints, Vec<Note>)> {
    let pairs = agree(team, amode.check().and(pairs))?;
    let mut hints = Hints::default();
    let notes = hints.apply(environment, &pairs, When::Open);
    tuning::warn_once(team, &notes);
    let [same_amode, same_hints] = same_everywhere(
        team,
        [
            amode.bits().cast_unsigned().into(),
            tuning::digest(&hints.encode_collective()),
        ],
    );
    if !same_amode {
        return Err(not_same("access modes"));
    }
    if !same_hints {
        tuning::adopt_first_ranks(team, &mut hints);
    }
    Ok((hints, notes))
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
