//! The `weftio` command, which users start from a shell or, once for each rank, from `mpiexec`.
//!
//! This file parses the command line and hands it to the subcommand's module. The command links no
//! MPI, so one build serves every *ABI*: the binary interface of Open MPI, of MPICH, or of the
//! standard. Comments on the items that clap derives from are also the help text and the man page.

mod detect;
mod doctor;
mod generate;
mod hints;
mod lfi;
mod mpi;
mod preload;
mod run;
mod symbols;

use std::io;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

/// Runs MPI programs on weftio's MPI-IO.
///
/// weftio replaces the MPI_File_* calls of Open MPI, MPICH and Intel MPI under an unchanged
/// program. Put "weftio run" between mpirun or srun and the program, so that each rank loads it.
#[derive(Parser)]
#[command(
    name = "weftio",
    version,
    after_help = "Example: mpirun -np 4 weftio run --report ./app"
)]
enum Command {
    /// Run a program with weftio preloaded
    Run(run::Run),
    /// List the hints, with the values that this environment gives them
    Hints(hints::ListHints),
    /// Tell what weftio finds and will use; under mpiexec or srun, also try two nodes together
    Doctor(doctor::Doctor),
    /// Show what an LFI file holds
    #[command(subcommand)]
    Lfi(lfi::Lfi),
    /// Print the man page, or the completions for a shell
    Generate(generate::Generate),
}

fn main() -> ExitCode {
    let out = &mut io::stdout().lock();
    let outcome = match Command::parse() {
        Command::Run(command) => Err(command.exec()),
        Command::Hints(command) => command.print(out),
        Command::Doctor(command) => command.print(out),
        Command::Lfi(command) => command.print(out),
        Command::Generate(command) => command.print(Command::command(), out),
    };
    match outcome {
        Err(error) if !reader_left(&error) => {
            eprintln!("weftio: {error:#}");
            error
                .downcast_ref()
                .map_or(ExitCode::FAILURE, run::CannotStart::exit_code)
        }
        _ => ExitCode::SUCCESS,
    }
}

/// Whether the reader of our output closed its pipe early, as in `weftio hints | head`. That is not
/// an error.
fn reader_left(error: &anyhow::Error) -> bool {
    let cause = error.downcast_ref::<io::Error>();
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
