//! Seeking and positions (MPI 4.1, §14.4.3 and §14.4.4).
//!
//! Both file pointers count etypes from the start of the view. The individual one is a number in
//! the file's state, and the shared one lives in `shared_pointer`.

use weftio_collective::Comm;

use super::{File, FileInner, not_same};
use crate::error::{Error, ErrorClass, Result};
use crate::{Amode, Slip};

/// What a seek counts from (MPI 4.1, §14.4.3). [`File::seek`] has an example.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Whence {
    /// The start of the view: `MPI_SEEK_SET`.
    Start,
    /// The file pointer's present position: `MPI_SEEK_CUR`.
    Current,
    /// The end of the file: `MPI_SEEK_END`.
    End,
}

impl File {
    /// Moves this rank's file pointer by `offset` etypes from `whence` (MPI 4.1, §14.4.3). Fails
    /// with [`ErrorClass::Arg`] if that leads before the start of the view.
    ///
    /// ```no_run
    /// # use weftio::{Element, File, View, Whence};
    /// # fn example(file: &File) -> weftio::Result<()> {
    /// file.set_view(&View::new(100, &f64::datatype(), &f64::datatype()))?;
    /// file.seek(3, Whence::Start)?;
    /// assert_eq!(file.position()?, 3);
    /// assert_eq!(file.byte_offset(3)?, 100 + 3 * 8);
    /// # Ok(())
    /// # }
    /// ```
    #[doc(alias = "MPI_File_seek")]
    pub fn seek(&self, offset: i64, whence: Whence) -> Result<()> {
        let open = self.inner();
        let current = open.state().position;
        let target = open
            .check_random_access()
            .and_then(|()| open.seek_target(offset, whence, current));
        open.state().position = open.named(target)?;
        Ok(())
    }

    /// This rank's file pointer, in etypes (MPI 4.1, §14.4.3). [`seek`](Self::seek) has an example.
    #[doc(alias = "MPI_File_get_position")]
    pub fn position(&self) -> Result<u64> {
        let open = self.inner();
        if open.amode.contains(Amode::SEQUENTIAL) {
            open.shared.note(Slip::SequentialAsRandom);
        }
        Ok(open.state().position)
    }

    /// Moves the shared file pointer by `offset` etypes from `whence` (MPI 4.1, §14.4.4).
    /// Collective, with the same arguments everywhere.
    ///
    /// ```no_run
    /// # use weftio::{Access, File, Position, Whence};
    /// # fn example(log: &File) -> weftio::Result<()> {
    /// log.seek_shared(0, Whence::End)?;
    /// log.write(Access::collective(Position::Shared), b"a line from each rank\n")?;
    /// println!("the log ends at {}", log.shared_position()?);
    /// # Ok(())
    /// # }
    /// ```
    #[doc(alias = "MPI_File_seek_shared")]
    pub fn seek_shared(&self, offset: i64, whence: Whence) -> Result<()> {
        let open = self.inner();
        open.named(open.seek_shared(offset, whence))
    }

    /// The shared file pointer, in etypes (MPI 4.1, §14.4.4). [`seek_shared`](Self::seek_shared)
    /// has an example.
    #[doc(alias = "MPI_File_get_position_shared")]
    pub fn shared_position(&self) -> Result<u64> {
        let open = self.inner();
        open.named(
            open.shared_pointer
                .position(open.config().tuning.hints.shared_file_timeout),
        )
    }

    /// The byte of the file at which the view's etype number `offset` starts (MPI 4.1, §14.4.3).
    /// [`seek`](Self::seek) has an example.
    #[doc(alias = "MPI_File_get_byte_offset")]
    pub fn byte_offset(&self, offset: u64) -> Result<u64> {
        let open = self.inner();
        open.named(open.config().view.byte_offset(offset))
    }
}

impl FileInner {
    fn seek_target(&self, offset: i64, whence: Whence, current: u64) -> Result<u64> {
        let origin = match whence {
            Whence::Start => 0,
            Whence::Current => current,
            Whence::End => self.config().view.end_of_file(self.size()?),
        };
        let target = origin
            .checked_add_signed(offset)
            .filter(|&target| i64::try_from(target).is_ok());
        target.ok_or_else(|| {
            Error::new(
                ErrorClass::Arg,
                format!("seeking by {offset} from {origin} leaves the view"),
            )
        })
    }

    fn seek_shared(&self, offset: i64, whence: Whence) -> Result<()> {
        let (comm, role) = (&mut self.cached_comm().comm, &self.shared.role);
        let [a, b, c, d] = Comm::equality_record([offset.cast_unsigned(), whence as u64]);
        let mine = [self.shared_pointer.is_touched().into(), a, b, c, d];
        let ((), [touched, arguments @ ..]) =
            comm.agree_with_max(self.check_random_access(), mine)?;
        if Comm::equality_of(arguments) != [true; 2] && !role.private {
            return Err(not_same("offsets or origins"));
        }
        let timeout = self.config().tuning.hints.shared_file_timeout;
        let current = self
            .shared_pointer
            .synchronize(comm, touched == 1, timeout)?;
        let decides = role.private || comm.rank() == role.lead;
        let target = if decides {
            self.seek_target(offset, whence, current)
        } else {
            Ok(0)
        };
        let word = target.clone().unwrap_or(0);
        let (own, [leads]) = comm.agree_with_max(target, [word])?;
        self.shared_pointer
            .set(if role.private { own } else { leads });
        Ok(())
    }
}
