//! How a read or a write is positioned and coordinated, whichever of MPI's calls it comes from.
//!
//! MPI has a routine for each combination of positioning and coordination. An [`Access`] names the
//! combination, so that one method of [`File`](crate::File) serves them all.

/// Where an access starts: the standard's three kinds of positioning (MPI 4.1, §14.4.1).
///
/// [`Access`] has an example.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Position {
    /// At an explicit offset, counted in etypes from the start of the view (MPI 4.1, §14.4.2). No
    /// file pointer moves.
    At(u64),
    /// At this rank's individual file pointer, which moves past the data (MPI 4.1, §14.4.3).
    Individual,
    /// At the shared file pointer, which moves past the data (MPI 4.1, §14.4.4). In a collective
    /// access, the ranks' data follow one another in rank order.
    Shared,
}

/// How an access is positioned and coordinated (MPI 4.1, §14.4.1).
///
/// ```no_run
/// # use weftio::{Access, File, Position};
/// # fn example(file: &File) -> weftio::Result<()> {
/// file.write(Access::independent(Position::At(16)), b"a")?; // MPI_File_write_at
/// file.write(Access::collective(Position::Individual), b"b")?; // MPI_File_write_all
/// file.write(Access::collective(Position::Shared), b"c")?; // MPI_File_write_ordered
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Access {
    /// Where the access starts.
    pub position: Position,
    /// Whether all ranks take part.
    pub collective: bool,
}

impl Access {
    /// An access by this rank alone, as in `MPI_File_write_at`, `MPI_File_write` and
    /// `MPI_File_write_shared`.
    pub const fn independent(position: Position) -> Self {
        Self {
            position,
            collective: false,
        }
    }

    /// An access by all ranks, as in `MPI_File_write_at_all`, `MPI_File_write_all` and
    /// `MPI_File_write_ordered`.
    pub const fn collective(position: Position) -> Self {
        Self {
            position,
            collective: true,
        }
    }
}
