//! What one rank does for a file, which depends on the open mode.

use weftio_adio::Location;
use weftio_hints::{Hints, Opener, Others, rank_suffix};

use crate::Amode;
use crate::error::{Error, ErrorClass, Result};

#[derive(Debug)]
pub(super) struct Role {
    /// Where this rank's file is. `None` if it takes part in collective calls only.
    pub location: Option<Location>,
    /// The rank whose file stands for all: its file system and its size at open.
    pub lead: usize,
    /// This rank creates, resizes and deletes its file.
    pub owner: bool,
    /// Each rank accesses its file on its own, and the ranks share only their errors.
    pub private: bool,
    /// The only rank that has a file, if the others have none.
    pub sole_opener: Option<usize>,
}

impl Role {
    /// Also imposes the mode's hints.
    pub fn new(
        location: Location,
        amode: Amode,
        hints: &mut Hints,
        rank: usize,
        size: usize,
    ) -> Result<Self> {
        let Some(mode) = hints.mode else {
            return Ok(Self {
                location: Some(location),
                lead: 0,
                owner: rank == 0,
                private: false,
                sole_opener: None,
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
                Some(location.with_suffix(&rank_suffix(rank.try_into().expect("a rank is an int"))))
            }
            (Opener::IoRank, Others::NullSink) if rank != lead => Some(Location::null()),
            (Opener::IoRank, Others::NoFile) if rank != lead => None,
            _ => Some(location),
        };
        let alone = preset.opener == Opener::IoRank && preset.others == Others::NoFile;
        let owner = rank == lead || preset.per_rank_name;
        Ok(Self {
            location,
            lead,
            owner,
            private: preset.private,
            sole_opener: alone.then_some(lead),
        })
    }
}
