//! `weftio run`: becomes the program, with the library preloaded.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{self, Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, io};

use anyhow::{Context, Result, ensure};
use clap::Args;
use weftio_hints::HINTS_VARIABLE;

use crate::detect;
use crate::mpi::Mpi;

const REPORT_VARIABLE: &str = "WEFTIO_REPORT";

#[derive(Args)]
pub struct Run {
    /// Set a hint, overriding the program's own; may be repeated
    #[arg(long = "hint", value_name = "KEY=VALUE", value_parser = key_and_value)]
    hints: Vec<String>,
    /// Report on each file at close: as text on standard error, or as JSON in a file
    #[arg(long, value_name = "PATH.json", require_equals = true)]
    report: Option<Option<PathBuf>>,
    /// The program's MPI, instead of detecting it
    #[arg(long, ignore_case = true)]
    mpi: Option<Mpi>,
    /// The program and its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

/// The program could not be started.
#[derive(Debug, thiserror::Error)]
#[error("cannot run {}: {cause}", .program.display())]
pub struct CannotStart {
    program: OsString,
    cause: io::Error,
}

impl CannotStart {
    /// As a shell's.
    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(if self.cause.kind() == io::ErrorKind::NotFound {
            127
        } else {
            126
        })
    }
}

impl Run {
    /// Returns only if the program did not start.
    pub fn exec(&self) -> anyhow::Error {
        match self.prepare() {
            Ok(mut command) => {
                let cause = command.exec();
                CannotStart {
                    program: command.get_program().to_owned(),
                    cause,
                }
                .into()
            }
            Err(error) => error,
        }
    }

    fn prepare(&self) -> Result<Command> {
        let (name, arguments) = self.command.split_first().context("no program was given")?;
        let program = locate(name);
        let mpi = self
            .mpi
            .or_else(|| detect::mpi_for(&program, arguments))
            .with_context(|| {
                format!(
                    "cannot tell which MPI {} uses; name it with --mpi",
                    name.display()
                )
            })?;
        let mut command = Command::new(program);
        command.args(arguments);
        preload(&mut command, &mpi.library()?)?;
        if !self.hints.is_empty() {
            command.env(
                HINTS_VARIABLE,
                appended(HINTS_VARIABLE, ";", self.hints.join(";")),
            );
        }
        match &self.report {
            // The program may change its directory before it closes a file.
            Some(Some(path)) => command.env(REPORT_VARIABLE, path::absolute(path)?),
            Some(None) => command.env(REPORT_VARIABLE, "1"),
            None => &command,
        };
        Ok(command)
    }
}

fn key_and_value(text: &str) -> Result<String, &'static str> {
    match text.split_once('=') {
        Some((key, _)) if !key.trim().is_empty() => Ok(text.to_owned()),
        _ => Err("expected KEY=VALUE; `weftio hints` lists the keys"),
    }
}

/// Like Open MPI's `mpirun`, takes a name that is not on `PATH` from the working directory.
fn locate(name: &OsStr) -> OsString {
    let here = Path::new(".").join(name).into_os_string();
    let only_here = detect::executable(name).is_none() && detect::executable(&here).is_some();
    if only_here { here } else { name.to_owned() }
}

/// Puts `library` last in `LD_PRELOAD`, so that a profiler already there sees the program's calls
/// first. It replaces any other weftio library.
fn preload(command: &mut Command, library: &Path) -> Result<()> {
    let contains = |byte| library.as_os_str().as_bytes().contains(&byte);
    ensure!(
        !contains(b':'),
        "cannot preload {}: its path has a colon",
        library.display()
    );
    let mut entry = library.as_os_str();
    // A space separates the entries of LD_PRELOAD, but not those of LD_LIBRARY_PATH.
    if let (true, Some(directory), Some(name)) =
        (contains(b' '), library.parent(), library.file_name())
    {
        command.env(
            "LD_LIBRARY_PATH",
            appended("LD_LIBRARY_PATH", ":", directory),
        );
        entry = name;
    }
    let existing = env::var_os("LD_PRELOAD").unwrap_or_default();
    let entries = existing
        .as_bytes()
        .split(|byte| b": ".contains(byte))
        .map(OsStr::from_bytes);
    let kept = entries.filter(|entry| !entry.is_empty() && !is_weftio_library(entry));
    command.env("LD_PRELOAD", env::join_paths(kept.chain([entry]))?);
    Ok(())
}

fn is_weftio_library(entry: &OsStr) -> bool {
    let name = Path::new(entry).file_name().unwrap_or_default().as_bytes();
    Mpi::ALL
        .iter()
        .any(|mpi| name.starts_with(format!("libweftio_{}.so", mpi.abi()).as_bytes()))
}

/// The value of a variable that holds a list, with `item` at its end.
fn appended(variable: &str, separator: &str, item: impl AsRef<OsStr>) -> OsString {
    let mut list = env::var_os(variable).unwrap_or_default();
    if !list.is_empty() {
        list.push(separator);
    }
    list.push(item);
    list
}
