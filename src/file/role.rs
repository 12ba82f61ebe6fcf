//! What one rank does for a file, which depends on the open mode.
//!
//! In an ordinary MPI file every rank has the file and rank 0 leads. The hint `weftio_mode` selects
//! one of MésoNH's modes instead, whose preset the open turns into a [`Role`]. The rest of `File`
//! asks the role, and knows nothing of modes.

use weftio_adio::Location;
use weftio_hints::{Hints, Opener, Others, rank_suffix};

use crate::Amode;
use crate::error::{Error, ErrorClass, Result};

#[derive(Debug)]
pub(super) struct Role {
    /// Where this rank's file is.
    pub location: Location,
    /// False if this rank has no file, and takes part in collective calls only.
    pub has_file: bool,
    /// The rank whose file stands for all: its file system and its size at open.
    pub lead: usize,
    /// This rank creates, resizes and deletes its file.
    pub owner: bool,
    /// Each rank accesses its file on its own, and the ranks share only their errors.
    pub private: bool,
    /// The only rank that has a file, if the others have none.
    pub sole_opener: Option<usize>,
    /// The others could open the sole opener's file if they had to.
    pub all_reach_the_file: bool,
    /// The ranks' names have led to different files, so that none may access the file for another.
    pub files_differ: bool,
}

impl Role {
    /// The role of `rank` among `size` ranks. An open mode also imposes its own values on `hints`.
    pub fn new(
        location: Location,
        amode: Amode,
        hints: &mut Hints,
        rank: usize,
        size: usize,
    ) -> Result<Self> {
        let Some(mode) = hints.mode else {
            return Ok(Self {
                location,
                has_file: true,
                lead: 0,
                owner: rank == 0,
                private: false,
                sole_opener: None,
                all_reach_the_file: false,
                files_differ: false,
            });
        };
        if amode.contains(Amode::RDWR) {
            return Err(Error::new(
                ErrorClass::Amode,
                "weftio_mode opens a file for reading or for writing, not for both",
            ));
        }
        let (preset, lead) = (mode.preset(amode.writes()), hints.io_rank as usize);
        if lead >= size {
            return Err(Error::new(
                ErrorClass::Arg,
                format!("weftio_io_rank is {lead}, and there are {size} ranks"),
            ));
        }
        hints.impose(&preset);
        let location = match (preset.opener, preset.others) {
            _ if preset.per_rank_name => {
                location.with_suffix(&rank_suffix(rank.try_into().expect("a rank is an int")))
            }
            (Opener::IoRank, Others::NullSink) if rank != lead => Location::null(),
            _ => location,
        };
        let alone = preset.opener == Opener::IoRank && preset.others == Others::NoFile;
        let owner = rank == lead || preset.per_rank_name;
        Ok(Self {
            location,
            has_file: !alone || rank == lead,
            lead,
            owner,
            private: preset.private,
            sole_opener: alone.then_some(lead),
            all_reach_the_file: false,
            files_differ: false,
        })
    }

    /// Refuses an independent call on a rank that takes part in collective calls only.
    #[inline]
    pub fn check_has_file(&self) -> Result<()> {
        if self.has_file {
            return Ok(());
        }
        let cause = format!(
            "in the distributed mode only rank {} has the file open; use a collective call",
            self.lead
        );
        Err(Error::new(ErrorClass::UnsupportedOperation, cause))
    }
}
