//! Describes a read or a write, whichever of MPI's calls it comes from, and places it in the file.

use weftio_collective::Team;

use super::task::{Company, Task};
use super::{File, Open, Setup};
use crate::error::{Error, ErrorClass, Result};
use crate::view::too_far;
use crate::{Buffer, Direction, Transfer};

/// Where an access starts (MPI 4.1, §14.4.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Position {
    /// This many etypes into the view. No file pointer moves.
    At(u64),
    /// At this rank's file pointer.
    Individual,
    /// At the shared file pointer. In a collective access, the ranks follow one another in order.
    Shared,
}

/// How an access is positioned and coordinated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Access {
    /// Where it starts.
    pub position: Position,
    /// Whether all ranks take part.
    pub collective: bool,
}

impl Access {
    /// This rank alone, as in `MPI_File_write_at`, `MPI_File_write` and `MPI_File_write_shared`.
    pub const fn independent(position: Position) -> Self {
        Self {
            position,
            collective: false,
        }
    }

    /// All ranks, as in `MPI_File_write_at_all`, `MPI_File_write_all` and `MPI_File_write_ordered`.
    pub const fn collective(position: Position) -> Self {
        Self {
            position,
            collective: true,
        }
    }
}

impl File {
    /// Writes or reads `buffer`, and returns the bytes of it moved: fewer than all only if a read
    /// meets the end of the file. A device error in a collective access reaches all ranks.
    pub fn transfer(&self, access: Access, buffer: Buffer<'_>) -> Result<u64> {
        self.transfer_raw(access, buffer.direction(), Ok(buffer))
            .and_then(Transfer::into_result)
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
    ) -> Result<Transfer> {
        let open = self.inner();
        let mut context = access.collective.then(|| open.context());
        let mut team = context.as_mut().map(|context| &mut context.team);
        let (task, refusal) = open.prepare(access, direction, buffer, team.as_deref_mut());
        let transfer = task.run(&open.backing, team.map_or(Company::Alone, Company::All));
        open.named(refusal.map(|()| transfer))
    }
}

impl Open {
    /// Checks an access and moves its file pointer. If it is refused, the task is empty.
    /// `team` is needed for an ordered access.
    #[inline]
    pub(super) fn prepare<'a>(
        &self,
        access: Access,
        direction: Direction,
        buffer: Result<Buffer<'a>>,
        team: Option<&mut Team>,
    ) -> (Task<'a>, Result<()>) {
        let setup = self.setup();
        let sized =
            buffer.and_then(|buffer| Ok((self.check(access, direction, &setup, &buffer)?, buffer)));
        let etypes = sized.as_ref().map_or(0, |(etypes, _)| *etypes);
        let timeout = setup.tuning.hints.shared_file_timeout;
        let positions = match (access.position, team) {
            (Position::At(offset), _) => setup.view.positions(offset, etypes),
            (Position::Individual, _) => {
                let mut state = self.state();
                setup
                    .view
                    .positions(state.position, etypes)
                    .inspect(|_| state.position += etypes)
            }
            (Position::Shared, Some(team)) => self
                .take_turn(team, etypes, &setup)
                .and_then(|offset| setup.view.positions(offset, etypes)),
            (Position::Shared, None) if etypes == 0 => Ok(0..0),
            (Position::Shared, None) => self
                .shared_pointer
                .advance(etypes, setup.view.capacity(), timeout)
                .and_then(|offset| setup.view.positions(offset, etypes)),
        };
        let (work, refusal) = match sized.and_then(|(_, buffer)| Ok((buffer, positions?))) {
            Ok(work) => (Some(work), Ok(())),
            Err(error) => (None, Err(error)),
        };
        (
            Task {
                access,
                direction,
                setup,
                work,
            },
            refusal,
        )
    }

    /// The number of etypes that an allowed access moves.
    #[inline]
    fn check(
        &self,
        access: Access,
        direction: Direction,
        setup: &Setup,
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
            self.backing.store()?;
        }
        let view = &setup.view;
        let bytes = if view.representation.is_native() {
            buffer.bytes
        } else {
            view.representation.total_size(&buffer.signature)?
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
            Direction::Write => Err(Error::new(
                ErrorClass::Type,
                "the view's filetype is empty, so there is nowhere to write",
            )),
        }
    }

    /// This rank's offset in an ordered access. Collective.
    fn take_turn(&self, team: &mut Team, etypes: u64, setup: &Setup) -> Result<u64> {
        let start = self
            .shared_pointer
            .settle(team, setup.tuning.hints.shared_file_timeout)?;
        let limit = if etypes > 0 {
            setup.view.capacity()
        } else {
            u64::MAX
        };
        let (before, [total, limit]) = if self.backing.role.private {
            (0, [etypes, limit])
        } else {
            (
                team.sum_before(etypes),
                team.reduce([etypes, limit], |a, b| {
                    [a[0].saturating_add(b[0]), a[1].min(b[1])]
                }),
            )
        };
        let end = start.checked_add(total).filter(|&end| end <= limit);
        self.shared_pointer.set(end.ok_or_else(too_far)?);
        Ok(start + before)
    }
}
