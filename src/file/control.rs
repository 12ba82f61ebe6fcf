//! Size, view, hints, atomicity and sync (MPI 4.1, §14.2, §14.3 and §14.6).
//!
//! These are the calls that change or query an open file without moving data. The collective ones
//! begin by agreeing on errors, so that a bad argument on one rank fails on all and changes
//! nothing. Sync is the exception: it begins with a roll call.

use std::io;
use std::sync::Arc;

use weftio_adio::{AdioFile, Device, LazyFile, Phase};
use weftio_collective::Comm;
use weftio_hints::{Hints, When};

use super::open::changed_pairs;
use super::tuning::{self, HintComparison, Tuning};
use super::{File, FileInner, no_locks, not_same};
use crate::error::{Error, ErrorClass, Result};
use crate::{Amode, Displacement, Slip, View};

impl File {
    /// The file's length in bytes (MPI 4.1, §14.2.6). [`set_size`](Self::set_size) has an example.
    #[doc(alias = "MPI_File_get_size")]
    pub fn size(&self) -> Result<u64> {
        let open = self.inner();
        open.named(open.size())
    }

    /// Truncates or extends the file to `size` bytes (MPI 4.1, §14.2.4). Collective, with the same
    /// size on all ranks.
    ///
    /// ```no_run
    /// # fn example(file: &weftio::File) -> weftio::Result<()> {
    /// file.preallocate(4096)?;
    /// file.set_size(100)?;
    /// assert_eq!(file.size()?, 100);
    /// # Ok(())
    /// # }
    /// ```
    #[doc(alias = "MPI_File_set_size")]
    pub fn set_size(&self, size: u64) -> Result<()> {
        let open = self.inner();
        // A client whose cache is not coherent may go on counting its own earlier writes in the
        // size. So there one rank of each node truncates the file.
        let on_each_node = open.shared.fs.needs_flush;
        let allowed = open.check_writable().and(open.check_random_access());
        open.named(open.resize(size, allowed, on_each_node, |device| device.set_size(size)))
    }

    /// Allocates storage for the first `size` bytes, extending the file if need be
    /// (MPI 4.1, §14.2.5). Collective. [`set_size`](Self::set_size) has an example.
    #[doc(alias = "MPI_File_preallocate")]
    pub fn preallocate(&self, size: u64) -> Result<()> {
        let open = self.inner();
        if open.amode.contains(Amode::SEQUENTIAL) {
            open.shared.note(Slip::SequentialAsRandom);
        }
        let allowed = open.check_writable().or_else(|refusal| {
            (size == 0)
                .then(|| open.shared.note(Slip::ReadOnlyPreallocated))
                .ok_or(refusal)
        });
        open.named(open.resize(size, allowed, false, |device| device.preallocate(size)))
    }

    /// Flushes this rank's writes to stable storage, and makes the writes that other ranks have
    /// flushed visible (MPI 4.1, §14.6.1). Collective.
    ///
    /// As on ROMIO, the call returns even if some ranks do not make it. Those learn of any error at
    /// the close.
    ///
    /// In nonatomic mode, the standard's way to read another rank's write is sync, barrier, sync:
    ///
    /// ```no_run
    /// # use weftio::mpi::traits::*;
    /// # use weftio::{Access, File, Position};
    /// # fn example(file: &File, world: &impl Communicator) -> weftio::Result<()> {
    /// let (start, mut flag) = (Access::independent(Position::At(0)), [0_u8]);
    /// if world.rank() == 0 {
    ///     file.write(start, &[1_u8])?;
    /// }
    /// file.sync()?;
    /// world.barrier();
    /// file.sync()?;
    /// file.read(start, &mut flag)?;
    /// # Ok(())
    /// # }
    /// ```
    #[doc(alias = "MPI_File_sync")]
    pub fn sync(&self) -> Result<()> {
        let open = self.inner();
        open.named(open.sync_with_all())
    }

    /// Hands this rank's writes to the file servers, ahead of whatever another node writes next.
    /// Unlike a sync, it meets no other rank, reaches no disk and keeps the lease.
    #[doc(hidden)]
    pub fn flush_client_cache(&self) -> Result<()> {
        let open = self.inner();
        open.named(open.shared.file.if_opened(AdioFile::flush))
    }

    /// Changes the view, and moves all file pointers to its start (MPI 4.1, §14.3). Collective.
    /// [`View`] has an example.
    #[doc(alias = "MPI_File_set_view")]
    pub fn set_view(&self, view: &View) -> Result<()> {
        self.set_view_raw(view, &[])
    }

    /// As [`set_view`](Self::set_view), with hints as in an `MPI_Info`.
    #[doc(hidden)]
    pub fn set_view_raw(&self, view: &View, hints: &[(String, String)]) -> Result<()> {
        let open = self.inner();
        open.named(open.set_view(view, hints))
    }

    /// Changes hints, starting from those that [`hints`](Self::hints) gives (MPI 4.1, §14.2.8).
    /// Collective.
    ///
    /// A hint that counts at open only keeps its value. Where ranks disagree on a collective hint,
    /// rank 0's value holds.
    ///
    /// ```no_run
    /// # fn example(file: &weftio::File) -> weftio::Result<()> {
    /// file.set_hints(|hints| hints.coll_write_bufsize = Some(8 << 20))?;
    /// println!("{:?} aggregators", file.hints().cb_nodes);
    /// # Ok(())
    /// # }
    /// ```
    #[doc(alias = "MPI_File_set_info")]
    pub fn set_hints(&self, change: impl FnOnce(&mut Hints)) -> Result<()> {
        let (before, mut hints) = (self.hints(), self.hints());
        change(&mut hints);
        self.set_hints_raw(&changed_pairs(&hints, &before))
    }

    /// As [`set_hints`](Self::set_hints), with hints as in an `MPI_Info`.
    #[doc(hidden)]
    pub fn set_hints_raw(&self, hints: &[(String, String)]) -> Result<()> {
        self.agree_on_error(Ok(()))?;
        let open = self.inner();
        open.retune(&mut open.cached_comm().comm, hints);
        Ok(())
    }

    /// Turns atomic mode on or off (MPI 4.1, §14.6.1). Collective.
    ///
    /// In atomic mode, concurrent accesses through this open take effect as if one came after the
    /// other. That needs range locks: without them, turning it on fails with
    /// [`ErrorClass::UnsupportedOperation`].
    ///
    /// ```no_run
    /// # fn example(file: &weftio::File) -> weftio::Result<()> {
    /// file.set_atomic(true)?;
    /// assert!(file.is_atomic());
    /// # Ok(())
    /// # }
    /// ```
    #[doc(alias = "MPI_File_set_atomicity")]
    pub fn set_atomic(&self, atomic: bool) -> Result<()> {
        let open = self.inner();
        open.named(open.set_atomic(atomic))
    }
}

impl FileInner {
    pub(super) fn size(&self) -> Result<u64> {
        self.shared.role.check_has_file()?;
        let device = self.shared.file.open()?.device();
        // In atomic mode another node's write counts as soon as it has returned.
        if self.config().atomic && self.amode.writes() {
            device.revalidate_cache();
        }
        Ok(device.size()?)
    }

    fn sync_with_all(&self) -> Result<()> {
        let (cached_comm, deferred) = (&mut *self.cached_comm(), &self.shared.deferred);
        // The roll call comes first, since a rank that is busy flushing cannot answer it.
        let all_came = cached_comm.roll_call.all_come();
        let synced = self.sync();
        let mine = deferred.take_request().and(synced);
        if !all_came {
            self.shared.note(Slip::SyncBySomeRanks);
            return mine.inspect_err(|error| deferred.add_untold(error));
        }
        let (comm, untold) = (&mut cached_comm.comm, deferred.take_untold());
        let ((), have_untold) = comm.agree_with_max(mine, untold.words())?;
        untold.tell(comm, have_untold)
    }

    /// This rank's part of a sync.
    pub(super) fn sync(&self) -> Result<()> {
        self.complete_requests();
        self.shared
            .file
            .if_opened(|file| file.sync().and(file.end_lease()))
    }

    fn set_atomic(&self, atomic: bool) -> Result<()> {
        let (flushed, file) = (self.quiesce(), self.shared.file.opened());
        let lockless = atomic && self.shared.role.owner && !file.is_none_or(AdioFile::has_locks);
        let comm = &mut self.cached_comm().comm;
        let mine = [atomic, !atomic, file.is_some_and(AdioFile::has_written)].map(u64::from);
        let ((), flags) =
            comm.agree_with_max(if lockless { Err(no_locks()) } else { flushed }, mine)?;
        let [on, off, written] = flags.map(|flag| flag == 1);
        if on && off {
            self.shared.note(Slip::DifferentAtomicity);
        }
        // Nonatomic reads do not revalidate, yet must see the atomic writes that came before them.
        if written && self.shared.fs.networked && comm.topology().nodes() > 1 {
            file.into_iter().for_each(AdioFile::revalidate_with_all);
        }
        self.change_config(|config| config.atomic = on);
        Ok(())
    }

    /// Runs `action`, which changes the size, once all ranks have flushed and agreed on `size`. The
    /// file's owner runs it, and with `on_each_node` so does each node's first rank. Collective.
    fn resize(
        &self,
        size: u64,
        allowed: Result<()>,
        on_each_node: bool,
        action: impl FnOnce(&dyn Device) -> io::Result<()>,
    ) -> Result<()> {
        // Writes still in a client's cache would otherwise land after the change.
        let flushed = self.quiesce();
        let (comm, role) = (&mut self.cached_comm().comm, &self.shared.role);
        let fits = i64::try_from(size)
            .map_err(|_| Error::new(ErrorClass::Arg, "the size is past the largest file offset"));
        let ((), sizes) =
            comm.agree_with_max(fits.and(allowed).and(flushed), Comm::equality_pair(size))?;
        if !Comm::is_equal(sizes) && !role.private {
            return Err(not_same("sizes"));
        }
        let file = &self.shared.file;
        let resize =
            |device: &dyn Device| action(device).and_then(|()| device.flush_client_cache());
        let timed = |opened: &AdioFile| file.timers.time(Phase::Device, || resize(opened.device()));
        let acts = role.owner || (on_each_node && comm.leads_node());
        comm.agree_on_error(if acts { file.if_opened(timed) } else { Ok(()) })?;
        file.opened()
            .into_iter()
            .for_each(AdioFile::revalidate_with_all);
        Ok(())
    }

    fn set_view(&self, view: &View, pairs: &[(String, String)]) -> Result<()> {
        let (comm, config) = (&mut self.cached_comm().comm, self.config());
        let place = |displacement| view.place(displacement, self.amode.writes());
        let sequential = self.amode.contains(Amode::SEQUENTIAL);
        let placed = match view.displacement {
            Displacement::Bytes(displacement) => place(displacement),
            Displacement::Current if sequential => place(0),
            Displacement::Current => Err(Error::new(
                ErrorClass::Arg,
                "MPI_DISPLACEMENT_CURRENT needs MPI_MODE_SEQUENTIAL",
            )),
        };
        let [name, stored] =
            [view.datarep.name(), view.stored_form()].map(|name| tuning::digest(&name));
        let [a, b, c, d] = Comm::equality_record([name, stored]);
        let mine = [
            (!pairs.is_empty()).into(),
            self.shared_pointer.is_touched().into(),
            a,
            b,
            c,
            d,
        ];
        let (mut placed, [has_hints, touched, datareps @ ..]) =
            comm.agree_with_max(placed, mine)?;
        match Comm::equality_of(datareps) {
            [true, _] => {}
            [false, true] => self.shared.note(Slip::DifferentDatareps),
            [false, false] => return Err(not_same("data representations")),
        }
        let timeout = config.tuning.hints.shared_file_timeout;
        let pointer = self
            .shared_pointer
            .synchronize(comm, touched == 1, timeout)?;
        if sequential {
            let current = view.displacement == Displacement::Current;
            placed = comm.agree_on_error(if current {
                config.view.byte_offset(pointer).and_then(place)
            } else {
                Ok(placed)
            })?;
        }
        if has_hints == 1 {
            self.retune(comm, pairs);
        }
        self.shared_pointer.set(0);
        self.state().position = 0;
        self.change_config(|config| config.view = Arc::new(placed));
        Ok(())
    }

    /// Applies the hints in `pairs` to the open file. Collective.
    fn retune(&self, comm: &mut Comm, pairs: &[(String, String)]) {
        let mut hints = self.config().tuning.hints.clone();
        let notes = hints.apply(&self.environment, pairs, When::Later);
        self.shared
            .stats
            .iter()
            .for_each(|stats| stats.note(&notes));
        let comparison = HintComparison::new(comm, &hints, &notes);
        let greatest = comm.max(comparison.words);
        comparison.conclude(comm, greatest, &mut hints);
        let tuning = Tuning::new(
            hints,
            &self.shared.fs,
            &self.shared.striping,
            &self.shared.role,
            comm,
        );
        let file = &self.shared.file;
        file.allow_lease(tuning.hints.concurrency && !self.shared.role.files_differ);
        file.expect_sequential(tuning.hints.access_style.sequential());
        self.change_config(|config| config.tuning = Arc::new(tuning));
    }
}
