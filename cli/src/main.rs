//! The `weftio` command.

mod detect;
mod doctor;
mod hints;
mod lfi;
mod mpi;
mod preload;
mod run;

use std::io;
use std::process::ExitCode;

use clap::Parser;

/// Runs MPI programs on weftio's MPI-IO.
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
}

fn main() -> ExitCode {
    let out = &mut io::stdout().lock();
    let outcome = match Command::parse() {
        Command::Run(command) => Err(command.exec()),
        Command::Hints(command) => command.print(out),
        Command::Doctor(command) => command.print(out),
        Command::Lfi(command) => command.print(out),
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

/// `weftio hints | head` is no failure.
fn reader_left(error: &anyhow::Error) -> bool {
    let cause = error.downcast_ref::<io::Error>();
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
