//! The doctor's examination of a file system on two nodes, and its results in plain words.
//!
//! The *first* doctor is the job's rank 0, and the *second* its last rank. They meet through
//! [`Partner`] and both run the [`trials`], but only the first prints.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, ensure};
use nix::unistd::gethostname;

use super::partner::Partner;
use super::section::{Finding, print_section};
use super::trials::{self, Means, Results};

/// The names of the two nodes, and what the trials between them have shown.
pub struct Examination {
    hosts: [String; 2],
    /// `None` if both doctors are on one node.
    results: Option<Results>,
}

/// Runs the trials as the second doctor. Once the two have met, an error here is sent to the first
/// doctor, so that the user sees it once.
pub fn assist(directory: &Path) -> Result<()> {
    let Some(mut partner) = Partner::call(directory)? else {
        return Ok(());
    };
    let error = Examination::with(&mut partner).err();
    partner.part(error.as_ref())
}

impl Examination {
    /// Runs the trials as the first doctor.
    pub fn lead(directory: &Path) -> Result<Self> {
        let mut partner = Partner::answer(directory)?;
        let examination = Self::with(&mut partner);
        let parted = partner.part(examination.as_ref().err());
        examination.and_then(|examination| parted.map(|()| examination))
    }

    fn with(partner: &mut Partner) -> Result<Self> {
        let here = gethostname()?.to_string_lossy().into_owned();
        let there = partner.exchange(&here)?;
        let results = (here != there).then(|| trials::run(partner)).transpose()?;
        Ok(Self {
            hosts: [here, there],
            results,
        })
    }

    /// Whether the trial has shown that locks do not exclude the other node.
    pub fn lacks_locks(&self) -> bool {
        self.results
            .as_ref()
            .is_some_and(|results| !results.locks_exclude)
    }

    /// Prints the results, and fails if weftio is not safe here.
    pub fn print(&self, out: &mut impl Write) -> Result<()> {
        let [here, there] = &self.hosts;
        let Some(results) = &self.results else {
            writeln!(
                out,
                "\nNothing was tried between nodes: the first and the last rank are both on {here}."
            )?;
            return Ok(());
        };
        print_section(
            out,
            &format!("\nBetween {here} and {there}"),
            &findings(results),
        )?;
        ensure!(
            is_safe(results),
            "this file system does not behave as weftio expects of {}: do not share a file there between nodes",
            results.properties.file_system
        );
        writeln!(out, "\nAcross nodes, weftio is safe here.")?;
        for sentence in consequences(results) {
            writeln!(out, "  {sentence}")?;
        }
        Ok(())
    }
}

/// Whether no write destroyed other bytes, and each means that weftio uses made writes visible.
fn is_safe(results: &Results) -> bool {
    let suffices = |&(means, visible): &(Means, bool)| visible || means == Means::Nothing;
    results.keeps_neighbours && results.visibility.iter().all(suffices)
}

fn findings(results: &Results) -> Vec<Finding> {
    let locks = if results.locks_exclude {
        "exclude the other node"
    } else {
        "do not exclude the other node"
    };
    let visibility = results.visibility.iter().map(|&(means, visible)| {
        let when = match means {
            Means::Nothing => "with nothing done",
            Means::CloseAndOpen => "after close and open",
            Means::Sync => "after sync, barrier, sync",
            Means::Flush => "after weftio's flush and revalidation",
            Means::Lock => "under a range lock",
        };
        (
            "a write is",
            format!(
                "{} {when}",
                if visible { "seen" } else { "not always seen" }
            ),
        )
    });
    let pages = match (results.client_widens, results.keeps_neighbours) {
        (_, false) => "weftio's write destroyed the other node's bytes in the same page",
        (true, true) => "the client widens a plain write to the whole page, and none of weftio's",
        (false, true) => "the client writes only the bytes that it is given",
    };
    let locks = [("range locks", locks.to_owned())].into_iter();
    locks
        .chain(visibility)
        .chain([("shared pages", pages.to_owned())])
        .collect()
}

/// What weftio will do, with the default hints.
fn consequences(results: &Results) -> Vec<&'static str> {
    let (locks, properties) = (results.locks_exclude, &results.properties);
    let (sieves, flushes, widens) = (
        locks && properties.rewritable,
        properties.needs_flush,
        properties.widens_writes,
    );
    let sentences = [
        (
            locks,
            "A file opens in atomic mode, so write, barrier, read shows another node's data.",
        ),
        (
            locks && flushes,
            "Each atomic write is flushed to the servers; weftio_atomicity=off saves that time.",
        ),
        (
            !locks,
            "A file opens nonatomic, so it takes sync, barrier, sync to see another node's data.",
        ),
        (
            !locks,
            "Atomic mode and independent calls on the shared file pointer are refused.",
        ),
        (sieves, "Strided writes use data sieving, under a lock."),
        (
            !sieves,
            "Strided writes store each piece by itself, so collective calls are much faster.",
        ),
        (
            widens && locks,
            "A node holds a lock while it writes, so that its client widens no write.",
        ),
        (
            widens && !locks,
            "Writes bypass the client's cache, so that none is widened. Small ones are slow.",
        ),
    ];
    sentences
        .into_iter()
        .filter_map(|(applies, sentence)| applies.then_some(sentence))
        .collect()
}
