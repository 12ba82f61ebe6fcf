//! How a read or a write is positioned and coordinated, whichever of MPI's calls it comes from.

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
