//! The first exchange of an open, in which the ranks compare their arguments.
//!
//! One reduction tells whether any rank has a bad argument, whether the ranks' names, modes and
//! collective hints are alike, whether their nodes remember the same directory under that name, and
//! whether any wants a report. Only a difference costs more.

use std::env;
use std::ffi::OsStr;
use std::path::Path;
use std::time::Duration;

use weftio_adio::{Backoff, Location};
use weftio_collective::Comm;
use weftio_hints::{Environment, Hints, Note, When};

use super::not_same;
use super::tuning::{HintComparison, digest};
use crate::error::Result;
use crate::{Amode, report};

/// How long a node may go on believing in a directory that another has replaced.
const STALE_DIRECTORY: Duration = Duration::from_secs(3);

/// What the ranks have made of their arguments.
pub(super) struct Arguments {
    /// This rank's hints, of which the collective ones are the same on all ranks.
    pub hints: Hints,
    pub notes: Vec<Note>,
    /// Some rank wants a report.
    pub reporting: bool,
    /// All ranks have spelt the same path. On different nodes it may still lead to different files.
    pub names_agree: bool,
}

impl Arguments {
    /// Checks the access mode, and applies the hints in `pairs`. Collective.
    pub fn agree(
        comm: &mut Comm,
        environment: &Environment,
        name: &OsStr,
        amode: Amode,
        pairs: Result<Vec<(String, String)>>,
    ) -> Result<Self> {
        let mut hints = Hints::default();
        let notes = hints.apply(
            environment,
            pairs.as_deref().unwrap_or_default(),
            When::Open,
        );
        let comparison = HintComparison::new(comm, &hints, &notes);
        let directory = Path::new(name)
            .is_relative()
            .then(|| env::current_dir().ok());
        let known_bits = u64::from((amode & Amode::all()).bits().cast_unsigned());
        let [a, b, c] = comparison.words;
        let spelling = digest(&(name, directory));
        let location = (comm.topology().nodes() > 1).then(|| Location::parse(name, &hints.backend));
        let remembered = location
            .as_ref()
            .and_then(Location::cached_directory)
            .map(|cached| cached.inode);
        let [d, e] = Comm::equality_pair(digest(&(known_bits, spelling, remembered)));
        let mine = [d, e, report::is_wanted().into(), a, b, c];
        let (_, [d, e, reporting, compared @ ..]) =
            comm.agree_with_max(amode.check().and(pairs), mine)?;
        comparison.conclude(comm, compared, &mut hints);
        let all_alike = Comm::is_equal([d, e]);
        let [amodes_agree, names_agree] = if all_alike {
            [true; 2]
        } else {
            comm.all_equal([known_bits, spelling])
        };
        if !amodes_agree {
            return Err(not_same("access modes"));
        }
        if let Some(location) = location.filter(|_| names_agree && !all_alike) {
            agree_on_directory(comm, &location);
        }
        Ok(Self {
            hints,
            notes,
            reporting: reporting == 1,
            names_agree,
        })
    }
}

/// Brings up to date the nodes that have missed the replacing of a directory, and would write to
/// the old one. Directories that really differ are left so. Collective.
#[cold]
fn agree_on_directory(comm: &mut Comm, location: &Location) {
    let mut backoff = Backoff::up_to(STALE_DIRECTORY);
    loop {
        location.revalidate_directories();
        let cached = location.cached_directory();
        let [a, b] = Comm::equality_pair(cached.map_or(0, |cached| cached.inode));
        let may_change =
            cached.is_some_and(|cached| cached.times_out) && backoff.waited() < STALE_DIRECTORY;
        let [a, b, any_may_change] = comm.max([a, b, may_change.into()]);
        if Comm::is_equal([a, b]) || any_may_change == 0 {
            return;
        }
        backoff.pause();
    }
}
