//! Checks a read or a write, and places it in the file.
//!
//! Every blocking call comes through `transfer_raw`, and every nonblocking one through `prepare`.
//! To *place* an access is to turn its offset or file pointer into *positions*: a range of the
//! bytes that the view makes visible. The result is a [`Task`], which moves the data.

use weftio_adio::LazyFile;
use weftio_collective::Comm;

use super::task::{Participants, Task};
use super::{File, FileConfig, FileInner};
use crate::error::{Error, ErrorClass, Result};
use crate::view::too_far;
use crate::{Access, AccessResult, Buffer, Direction, Position, Slip};

impl File {
    /// Writes or reads `buffer`, and returns how many of its bytes were moved (MPI 4.1, §14.4).
    /// That is fewer than all if a read meets the end of the file. In a collective access, a device
    /// error reaches all ranks.
    ///
    /// [`Buffer`] has an example.
    #[doc(alias = "MPI_File_read", alias = "MPI_File_write")]
    pub fn transfer(&self, access: Access, buffer: Buffer<'_>) -> Result<u64> {
        self.transfer_raw(access, buffer.direction(), Ok(buffer))
            .and_then(AccessResult::into_result)
    }

    /// As [`transfer`](Self::transfer). A rank whose arguments are bad passes its error as the
    /// buffer, and still takes part. `Err` means that nothing was tried.
    #[doc(hidden)]
    #[inline]
    pub fn transfer_raw(
        &self,
        access: Access,
        direction: Direction,
        buffer: Result<Buffer<'_>>,
    ) -> Result<AccessResult> {
        let open = self.inner();
        let meets = access.collective && !open.stays_local(access, direction);
        let mut cached_comm = meets.then(|| open.cached_comm());
        let mut comm = cached_comm
            .as_mut()
            .map(|cached_comm| &mut cached_comm.comm);
        let (task, refusal) = open.prepare(access, direction, buffer, comm.as_deref_mut());
        let participants = comm.map_or(Participants::Alone, |comm| {
            Participants::All(comm, task.config.atomic && open.has_pending_requests())
        });
        let transfer = task.run(&open.shared, participants);
        open.named(refusal.map(|()| transfer))
    }
}

impl FileInner {
    /// Checks an access and moves its file pointer. If it is refused, the task is empty.
    /// `comm` is needed for an ordered access.
    #[inline]
    pub(super) fn prepare<'a>(
        &self,
        access: Access,
        direction: Direction,
        buffer: Result<Buffer<'a>>,
        comm: Option<&mut Comm>,
    ) -> (Task<'a>, Result<()>) {
        let config = self.config();
        let sized = buffer
            .and_then(|buffer| Ok((self.check(access, direction, &config, &buffer)?, buffer)));
        let etypes = sized.as_ref().map_or(0, |(etypes, _)| *etypes);
        let timeout = config.tuning.hints.shared_file_timeout;
        let positions = match (access.position, comm) {
            (Position::At(offset), _) => config.view.positions(offset, etypes),
            (Position::Individual, _) => {
                let mut state = self.state();
                config
                    .view
                    .positions(state.position, etypes)
                    .inspect(|_| state.position += etypes)
            }
            (Position::Shared, Some(comm)) => self
                .take_turn(comm, etypes, &config)
                .and_then(|offset| config.view.positions(offset, etypes)),
            (Position::Shared, None) if etypes == 0 => Ok(0..0),
            (Position::Shared, None) => self
                .shared_pointer
                .advance(etypes, config.view.capacity(), timeout)
                .and_then(|offset| config.view.positions(offset, etypes)),
        };
        let (work, refusal) = match sized.and_then(|(_, buffer)| Ok((buffer, positions?))) {
            Ok(work) => (Some(work), Ok(())),
            Err(error) => (None, Err(error)),
        };
        (
            Task {
                access,
                direction,
                config,
                work,
            },
            refusal,
        )
    }

    /// Checks that the access is allowed, and returns the number of etypes that it moves.
    #[inline]
    fn check(
        &self,
        access: Access,
        direction: Direction,
        config: &FileConfig,
        buffer: &Buffer<'_>,
    ) -> Result<u64> {
        match direction {
            Direction::Write => self.check_writable()?,
            Direction::Read if self.amode.reads() => {}
            Direction::Read => {
                return Err(Error::new(
                    ErrorClass::Access,
                    "the file is open for writing only",
                ));
            }
        }
        if access.position != Position::Shared {
            self.check_random_access()?;
        }
        if !access.collective {
            self.shared.role.check_has_file()?;
            self.shared.file.open()?;
        }
        let view = &config.view;
        let bytes = if view.datarep.is_native() {
            buffer.bytes
        } else {
            view.datarep.total_size(&buffer.signature)?
        };
        if !bytes.is_multiple_of(view.etype_size) {
            return Err(Error::new(
                ErrorClass::Type,
                format!("{bytes} bytes are not whole etypes of {}", view.etype_size),
            ));
        }
        match direction {
            _ if bytes == 0 || view.layout.size() > 0 => Ok(bytes / view.etype_size),
            Direction::Read => Ok(0),
            Direction::Write => {
                self.shared.note(Slip::WriteThroughEmptyView);
                Ok(0)
            }
        }
    }

    /// Finds this rank's offset, in etypes, in an ordered access, and moves the shared pointer past
    /// the data of all ranks. Collective.
    fn take_turn(&self, comm: &mut Comm, etypes: u64, config: &FileConfig) -> Result<u64> {
        let (pointer, timeout) = (
            &self.shared_pointer,
            config.tuning.hints.shared_file_timeout,
        );
        let own_limit = if etypes > 0 {
            config.view.capacity()
        } else {
            u64::MAX
        };
        let [limit, untouched] = comm.min([own_limit, (!pointer.is_touched()).into()]);
        let start = pointer.synchronize(comm, untouched == 0, timeout)?;
        let ((before, total), limit) = if self.shared.role.private {
            ((0, etypes), own_limit)
        } else {
            (comm.exscan(etypes), limit)
        };
        let end = start.checked_add(total).filter(|&end| end <= limit);
        self.shared_pointer.set(end.ok_or_else(too_far)?);
        Ok(start + before)
    }
}
