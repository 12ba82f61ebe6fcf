//! `weftio run`: starts the user's program with weftio's library preloaded.
//!
//! `mpiexec` starts this once for each rank. It chooses the library with [`detect`], turns its
//! options into the variables that the library reads, and calls `exec`. The program thus keeps this
//! process, and the launcher's signals and the program's exit status need no forwarding.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::process::CommandExt;
use std::path::{self, Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::{Context, Result};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueHint};
use weftio_abi::Abi;
use weftio_hints::HINTS_VARIABLE;

use crate::preload::{appended, preload};
use crate::{detect, mpi};

/// The variable that asks the library for its report.
pub const REPORT_VARIABLE: &str = "WEFTIO_REPORT";

/// The arguments of `weftio run`.
#[derive(Args)]
pub struct Run {
    /// Set a hint, overriding the program's own; may be repeated
    #[arg(long = "hint", value_name = "KEY=VALUE", value_parser = key_and_value)]
    hints: Vec<String>,
    /// Report on each file at close: as text on standard error, or as JSON in a file
    #[arg(long, value_name = "PATH.json", require_equals = true)]
    report: Option<Option<PathBuf>>,
    /// The ABI of the program's MPI, instead of detecting it
    #[arg(long, ignore_case = true, value_parser = abi_key())]
    mpi: Option<Abi>,
    /// The program and its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    #[arg(value_hint = ValueHint::CommandWithArguments)]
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
    /// The status that a shell would give: 127 if the program was not found, and otherwise 126.
    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(if self.cause.kind() == io::ErrorKind::NotFound {
            127
        } else {
            126
        })
    }
}

impl Run {
    /// Replaces this process with the program. It returns only if that fails.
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
        let (abi, before_mpi) = detect::examine(&program, arguments, self.mpi);
        let abi = abi.with_context(|| {
            format!(
                "cannot tell which MPI {} uses; name it with --mpi",
                name.display()
            )
        })?;
        let mut command = Command::new(program);
        command.args(arguments);
        preload(&mut command, &mpi::library(abi)?, &before_mpi)?;
        if !self.hints.is_empty() {
            command.env(
                HINTS_VARIABLE,
                appended(HINTS_VARIABLE, ";", self.hints.join(";")),
            );
        }
        match &self.report {
            // The path is made absolute, since the program may change its directory.
            Some(Some(path)) => command.env(REPORT_VARIABLE, path::absolute(path)?),
            Some(None) => command.env(REPORT_VARIABLE, "1"),
            None => &command,
        };
        Ok(command)
    }
}

/// Parses `--mpi`. Listing the values lets clap show them in the help and complete them.
fn abi_key() -> impl TypedValueParser<Value = Abi> {
    let keys = Abi::ALL.map(|abi| PossibleValue::new(abi.facts().key).help(abi.facts().title));
    PossibleValuesParser::new(keys)
        .try_map(|key| Abi::with_key(&key.to_lowercase()).ok_or("no such ABI"))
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
