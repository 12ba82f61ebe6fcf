//! The first exchange of an open, in which the ranks compare their arguments.
//!
//! One reduction tells whether any rank has a bad argument, whether the ranks' names, modes and
//! collective hints are alike, and whether any wants a report. Only a difference costs more.

use std::env;
use std::ffi::OsStr;
use std::path::Path;

use weftio_collective::Comm;
use weftio_hints::{Environment, Hints, Note, When};

use super::not_same;
use super::tuning::{HintComparison, digest};
use crate::error::Result;
use crate::{Amode, report};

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
        let [d, e] = Comm::equality_pair(digest(&(known_bits, name, directory)));
        let mine = [d, e, report::is_wanted().into(), a, b, c];
        let (_, [d, e, reporting, compared @ ..]) =
            comm.agree_with_max(amode.check().and(pairs), mine)?;
        comparison.conclude(comm, compared, &mut hints);
        let names_agree = Comm::is_equal([d, e]);
        if !(names_agree || comm.all_equal([known_bits, 0])[0]) {
            return Err(not_same("access modes"));
        }
        Ok(Self {
            hints,
            notes,
            reporting: reporting == 1,
            names_agree,
        })
    }
}
