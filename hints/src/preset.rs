//! MésoNH's open modes, as data for the ordinary `File`.
//!
//! The hint `weftio_mode` selects a [`Preset`], from which the open works out each rank's role. The
//! *I/O rank* is the one that `weftio_io_rank` names.

use crate::Mode;

/// Which ranks open the real file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opener {
    /// All of them.
    Everyone,
    /// The one named by `weftio_io_rank`.
    IoRank,
}

/// What a rank gets that does not open the real file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Others {
    /// The null backend: its writes succeed and are dropped.
    NullSink,
    /// No device: it can take part in collective calls only.
    NoFile,
}

/// What an open mode does in one direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Preset {
    /// Which ranks open the real file.
    pub opener: Opener,
    /// What the other ranks get, if there are any.
    pub others: Others,
    /// Whether each rank accesses the file on its own, as on `MPI_COMM_SELF`.
    pub private: bool,
    /// Whether each rank adds its [`rank_suffix`] to the file's name.
    pub per_rank_name: bool,
    /// The hints that the mode needs, for [`Hints::impose`](crate::Hints::impose).
    pub hints: &'static [(&'static str, &'static str)],
}

const GLOBAL_READ: Preset = Preset {
    opener: Opener::Everyone,
    others: Others::NoFile,
    private: true,
    per_rank_name: false,
    hints: &[],
};

const GLOBAL_WRITE: Preset = Preset {
    opener: Opener::IoRank,
    others: Others::NullSink,
    ..GLOBAL_READ
};

const SPECIFIC: Preset = Preset {
    per_rank_name: true,
    ..GLOBAL_READ
};

const DISTRIBUTED: Preset = Preset {
    opener: Opener::IoRank,
    others: Others::NoFile,
    private: false,
    per_rank_name: false,
    hints: &[
        ("cb_nodes", "1"),
        ("romio_cb_read", "enable"),
        ("romio_cb_write", "enable"),
        ("romio_no_indep_rw", "true"),
    ],
};

impl Mode {
    /// What this mode does for a file opened for writing, or else for reading.
    pub const fn preset(self, writing: bool) -> Preset {
        match self {
            Self::Global if writing => GLOBAL_WRITE,
            Self::Global => GLOBAL_READ,
            Self::Specific => SPECIFIC,
            Self::Distributed => DISTRIBUTED,
        }
    }
}

/// What ends the name of a rank's own file: `.P001` for rank 0.
pub fn rank_suffix(rank: u32) -> String {
    format!(".P{:03}", u64::from(rank) + 1)
}
