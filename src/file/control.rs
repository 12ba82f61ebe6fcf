//! Size, view, hints, atomicity and sync (MPI 4.1, §14.2, §14.3 and §14.6).

use std::io;
use std::sync::Arc;

use weftio_adio::{Device, Phase, Store};
use weftio_collective::Team;
use weftio_hints::{Hints, When};

use super::open::changed_pairs;
use super::tuning::{self, Tuning};
use super::{File, Open, not_same, same_everywhere};
use crate::error::{Error, ErrorClass, Result, agree};
use crate::{Amode, Displacement, View};

pub(super) fn no_locks() -> Error {
    Error::new(
        ErrorClass::UnsupportedOperation,
        "atomic mode needs range locks, and this file system has none",
    )
}

impl File {
    /// The file's length in bytes.
    pub fn size(&self) -> Result<u64> {
        let open = self.inner();
        open.named(open.size())
    }

    /// Truncates or extends the file. Collective.
    pub fn set_size(&self, size: u64) -> Result<()> {
        let open = self.inner();
        open.named(open.resize(size, |device| device.set_size(size)))
    }

    /// Allocates storage for the first `size` bytes, extending the file if need be. Collective.
    pub fn preallocate(&self, size: u64) -> Result<()> {
        let open = self.inner();
        open.named(open.resize(size, |device| device.preallocate(size)))
    }

    /// Flushes this file's writes to stable storage, and makes others' flushed writes visible.
    /// Collective.
    pub fn sync(&self) -> Result<()> {
        let open = self.inner();
        open.settle();
        let synced = open.on_device(|device| device.sync());
        self.agree(open.backing.take_deferred().and(synced))
    }

    /// Changes the view, and moves all file pointers to its start. Collective.
    pub fn set_view(&self, view: &View) -> Result<()> {
        self.set_view_raw(view, &[])
    }

    /// As [`set_view`](Self::set_view), with hints as in an `MPI_Info`.
    #[doc(hidden)]
    pub fn set_view_raw(&self, view: &View, hints: &[(String, String)]) -> Result<()> {
        let open = self.inner();
        open.named(open.set_view(view, hints))
    }

    /// Changes hints, starting from those that [`hints`](Self::hints) gives. Collective.
    pub fn set_hints(&self, change: impl FnOnce(&mut Hints)) -> Result<()> {
        let (before, mut hints) = (self.hints(), self.hints());
        change(&mut hints);
        self.set_hints_raw(&changed_pairs(&hints, &before))
    }

    /// As [`set_hints`](Self::set_hints), with hints as in an `MPI_Info`.
    #[doc(hidden)]
    pub fn set_hints_raw(&self, hints: &[(String, String)]) -> Result<()> {
        self.agree(Ok(()))?;
        let open = self.inner();
        open.retune(&mut open.context().team, hints);
        Ok(())
    }

    /// Turns atomic mode on or off. Collective.
    pub fn set_atomic(&self, atomic: bool) -> Result<()> {
        let open = self.inner();
        open.settle();
        let lockless = atomic
            && open.backing.role.owner
            && !open.backing.opening.opened().is_none_or(Store::has_locks);
        self.agree(if lockless { Err(no_locks()) } else { Ok(()) })?;
        if !same_everywhere(&mut open.context().team, [atomic.into(), 0])[0] {
            return open.named(Err(not_same("atomicity flags")));
        }
        open.change_setup(|setup| (setup.atomic, setup.uncontested) = (atomic, false));
        Ok(())
    }
}

impl Open {
    pub(super) fn size(&self) -> Result<u64> {
        let device = self.backing.store()?.device();
        // In atomic mode another node's write counts as soon as it has returned.
        if self.backing.terrain.networked && self.setup().atomic {
            device.refresh()?;
        }
        Ok(device.size()?)
    }

    /// Runs `action` if this rank has the file open.
    pub(super) fn on_device(
        &self,
        action: impl FnOnce(&dyn Device) -> io::Result<()>,
    ) -> Result<()> {
        let opening = &self.backing.opening;
        Ok(opening.opened().map_or(Ok(()), |store| {
            opening.meter.time(Phase::Device, || action(store.device()))
        })?)
    }

    fn resize(&self, size: u64, action: impl FnOnce(&dyn Device) -> io::Result<()>) -> Result<()> {
        self.settle();
        let (team, role) = (&mut self.context().team, &self.backing.role);
        let fits = i64::try_from(size)
            .map_err(|_| Error::new(ErrorClass::Arg, "the size is past the largest file offset"));
        let allowed = fits
            .and(self.check_writable())
            .and(self.check_random_access());
        // Writes still in a client's cache would otherwise land after the change.
        agree(
            team,
            allowed.and_then(|()| self.on_device(|device| device.publish())),
        )?;
        if !same_everywhere(team, [size, 0])[0] && !role.private {
            return Err(not_same("sizes"));
        }
        agree(
            team,
            if role.owner {
                self.on_device(|device| action(device).and_then(|()| device.publish()))
            } else {
                Ok(())
            },
        )?;
        if self.backing.terrain.networked {
            agree(team, self.on_device(|device| device.refresh()))?;
        }
        Ok(())
    }

    fn set_view(&self, view: &View, pairs: &[(String, String)]) -> Result<()> {
        let (team, setup) = (&mut self.context().team, self.setup());
        let place = |displacement| view.place(displacement, self.amode.writes());
        let sequential = self.amode.contains(Amode::SEQUENTIAL);
        let mut placed = agree(
            team,
            match view.displacement {
                Displacement::Bytes(displacement) => place(displacement),
                Displacement::Current if sequential => place(0),
                Displacement::Current => Err(Error::new(
                    ErrorClass::Arg,
                    "MPI_DISPLACEMENT_CURRENT needs MPI_MODE_SEQUENTIAL",
                )),
            },
        )?;
        let representation = tuning::digest(&view.representation.name());
        let [same_representation, same_hints] =
            same_everywhere(team, [representation, pairs.is_empty().into()]);
        if !same_representation {
            return Err(not_same("data representations"));
        }
        let pointer = self
            .shared_pointer
            .settle(team, setup.tuning.hints.shared_file_timeout)?;
        if sequential {
            let current = view.displacement == Displacement::Current;
            placed = agree(
                team,
                if current {
                    setup.view.byte_offset(pointer).and_then(place)
                } else {
                    Ok(placed)
                },
            )?;
        }
        if !(same_hints && pairs.is_empty()) {
            self.retune(team, pairs);
        }
        self.shared_pointer.set(0);
        self.state().position = 0;
        self.change_setup(|setup| setup.view = Arc::new(placed));
        Ok(())
    }

    fn retune(&self, team: &mut Team, pairs: &[(String, String)]) {
        let mut hints = self.setup().tuning.hints.clone();
        let notes = hints.apply(&self.environment, pairs, When::Later);
        tuning::warn_once(team, &notes);
        self.backing
            .ledger
            .iter()
            .for_each(|ledger| ledger.note(&notes));
        if !same_everywhere(team, [tuning::digest(&hints.encode_collective()), 0])[0] {
            tuning::adopt_first_ranks(team, &mut hints);
        }
        let tuning = Tuning::new(hints, &self.backing.terrain, &self.backing.role, team);
        self.backing.follow(&tuning.hints);
        self.change_setup(|setup| setup.tuning = Arc::new(tuning));
    }
}
