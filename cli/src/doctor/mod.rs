//! `weftio doctor`: tries what weftio relies on, through the code that programs run.
//!
//! Users and administrators run it before they trust a directory with a job. This file examines one
//! node. Under `mpiexec` or `srun`, each rank is a *doctor*, and [`across_nodes`] adds the trials
//! between the first and the last.

mod across_nodes;
mod partner;
mod section;
mod trials;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, ValueHint};
use weftio_abi::Abi;
use weftio_adio::{Device, Location, LockKind, OpenOptions};
use weftio_hints::{Atomicity, BufferSizes, Hints, Switch, TABLE};

use self::across_nodes::Examination;
use self::partner::Role;
use self::section::{Finding, print_section};
use crate::detect::{self, Launcher};
use crate::hints;
use crate::mpi;

/// The arguments of `weftio doctor`.
#[derive(Args)]
pub struct Doctor {
    /// Where the program's files will go; trial files are made there and removed
    #[arg(value_name = "DIR", default_value = ".", value_hint = ValueHint::DirPath)]
    directory: PathBuf,
}

impl Doctor {
    pub fn print(&self, out: &mut impl Write) -> Result<()> {
        let directory = self.directory.display();
        let between_nodes = || format!("cannot try {directory} between two nodes");
        let across_nodes = match Role::from_environment() {
            Role::Alone => None,
            Role::First => Some(Examination::lead(&self.directory).with_context(between_nodes)?),
            Role::Second => {
                return across_nodes::assist(&self.directory).with_context(between_nodes);
            }
            Role::Idle => return Ok(()),
        };
        let hints = hints::from_environment();
        print_section(out, "MPI", &mpi_findings())?;
        let lacks_locks = across_nodes.as_ref().is_some_and(Examination::lacks_locks);
        let (found, used) = examine(&self.directory, hints, lacks_locks)
            .with_context(|| format!("cannot try a file in {directory}"))?;
        print_section(out, &format!("\nFound in {directory}"), &found)?;
        print_section(out, "\nWill be used", &used)?;
        across_nodes.map_or(Ok(()), |examination| examination.print(out))
    }
}

/// For each ABI, the `mpiexec` on `PATH` and weftio's library, if either exists.
fn mpi_findings() -> Vec<Finding> {
    let mut findings = Vec::new();
    for abi in Abi::ALL {
        let names = ["mpiexec".to_owned(), format!("mpiexec.{}", abi.facts().key)];
        let mut launchers = names.iter().filter_map(|name| Launcher::find(name));
        let launcher = launchers.find(|launcher| launcher.abi == abi);
        let library = mpi::library(abi);
        if launcher.is_none() && library.is_err() {
            continue;
        }
        findings.push((
            "found",
            match launcher {
                Some(Launcher { path, version, .. }) => {
                    format!("{abi} {} ({})", version.unwrap_or_default(), path.display())
                }
                None if abi == Abi::Standard => format!("{abi}, for any MPI that offers it"),
                None => format!("{abi}: no mpiexec on PATH"),
            },
        ));
        let library =
            library.map_or_else(|error| error.to_string(), |path| path.display().to_string());
        findings.push(("library", library));
    }
    findings.push((
        "default",
        match detect::default_abi() {
            Some(mpi) => format!("{mpi}, unless the program or its launcher shows another"),
            None => "none: no MPI was found".to_owned(),
        },
    ));
    findings
}

/// Returns what `directory` offers, and what weftio would use for a file there. `lacks_locks` says
/// that locks failed to exclude a second node, which no trial on this node could show.
fn examine(
    directory: &Path,
    hints: Hints,
    lacks_locks: bool,
) -> Result<(Vec<Finding>, Vec<Finding>)> {
    // If the directory is missing, fail here, so that the message does not name the trial file.
    directory.metadata()?;
    let probe = tempfile::Builder::new()
        .prefix(".weftio-doctor-")
        .tempfile_in(directory)?;
    let open = |backend: &str, direct| {
        let options = OpenOptions {
            read: true,
            write: true,
            direct,
            ..OpenOptions::default()
        };
        Location::parse(probe.path().as_os_str(), backend).open(&options)
    };
    let device = open("posix", false)?;
    let uring = open("uring", false).map(|device| device.backend() == "uring");
    let direct = open("auto", true).map(|device| device.properties().direct);
    let locks = locks_exclude(&*device, &*open("posix", false)?);
    let has_locks = !lacks_locks && matches!(locks, Ok(true));
    let found = vec![
        ("file system", describe(&*device)),
        (
            "range locks",
            availability(locks, "they do not exclude each other"),
        ),
        (
            "io_uring",
            availability(uring, "the kernel or the container forbids it"),
        ),
        (
            "O_DIRECT",
            availability(direct, "the file system refuses it"),
        ),
    ];
    Ok((
        found,
        choices(&*open(&hints.backend, hints.direct_io)?, hints, has_locks),
    ))
}

fn describe(device: &dyn Device) -> String {
    let properties = device.properties();
    let reach = if properties.networked {
        "networked"
    } else {
        "local"
    };
    let stripe = device
        .striping()
        .last()
        .map(|stripe| format!(", stripes of {}", size(stripe.unit)));
    let (name, block) = (properties.file_system, size(properties.block));
    format!(
        "{name}, {reach}, blocks of {block}{}",
        stripe.unwrap_or_default()
    )
}

/// Whether a lock taken through one open of a file keeps out another open on this node.
fn locks_exclude(holder: &dyn Device, rival: &dyn Device) -> io::Result<bool> {
    let lock = |device: &dyn Device| device.try_lock(0..1, LockKind::Exclusive);
    Ok(lock(holder)? && !lock(rival)?)
}

fn availability(works: io::Result<bool>, why_not: &str) -> String {
    match works {
        Ok(true) => "available".to_owned(),
        Ok(false) => format!("unavailable: {why_not}"),
        Err(error) => format!("unavailable: {error}"),
    }
}

/// The settings that a file on `device` would get. This follows the decisions of `MPI_File_open`.
fn choices(device: &dyn Device, mut hints: Hints, has_locks: bool) -> Vec<Finding> {
    let properties = device.properties();
    let set: Vec<_> = TABLE
        .iter()
        .filter_map(|hint| {
            Some(format!(
                "{}={}",
                hint.key,
                hints::changed_value(hint, &hints)?
            ))
        })
        .collect();
    hints.fill_buffer_sizes(if properties.networked {
        BufferSizes::NETWORKED
    } else {
        BufferSizes::LOCAL
    });
    let caching = if properties.direct {
        "with O_DIRECT"
    } else {
        "through the page cache"
    };
    let sieving = match hints.ds_write {
        Switch::Disable => "off, by romio_ds_write",
        _ if !properties.rewritable => "off: rewriting gaps is not safe here",
        _ if !has_locks => "off wherever locks do not hold",
        Switch::Enable => "on",
        Switch::Automatic => "where it saves time",
    };
    let atomicity = match hints.atomicity {
        Atomicity::ByNodes if !has_locks => "nonatomic",
        Atomicity::ByNodes => "nonatomic on one node, atomic across nodes",
        Atomicity::On => "atomic",
        Atomicity::Off => "nonatomic",
    };
    vec![
        ("backend", format!("{}, {caching}", device.backend())),
        (
            "collective",
            buffers(hints.coll_read_bufsize, hints.coll_write_bufsize),
        ),
        (
            "independent",
            buffers(hints.noncoll_read_bufsize, hints.noncoll_write_bufsize),
        ),
        ("write sieving", sieving.to_owned()),
        ("atomicity", atomicity.to_owned()),
        (
            "hints",
            if set.is_empty() {
                "the defaults".to_owned()
            } else {
                set.join("; ")
            },
        ),
    ]
}

fn buffers(read: Option<u64>, write: Option<u64>) -> String {
    let [read, write] = [read, write].map(|bytes| size(bytes.unwrap_or_default()));
    format!("buffers of {read} for reads, {write} for writes")
}

/// Shows `bytes` in the largest unit that divides it, so that a buffer's size is never rounded.
fn size(bytes: u64) -> String {
    match bytes.trailing_zeros() {
        20.. => format!("{} MiB", bytes >> 20),
        10.. => format!("{} KiB", bytes >> 10),
        _ => format!("{bytes} bytes"),
    }
}
