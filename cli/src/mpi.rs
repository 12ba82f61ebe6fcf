//! Finds weftio's installed library for an ABI, and recognises an MPI by its name.
//!
//! `weftio run` preloads that library, and `weftio doctor` lists it.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use weftio_abi::Abi;

/// The ABI of the MPI that is named in `description`, the output of `mpiexec --version`.
pub fn abi_named_in(description: &str) -> Option<Abi> {
    let mentions = |names: &[&str]| names.iter().any(|name| description.contains(name));
    if mentions(&["Open MPI", "OpenRTE", "open-mpi"]) {
        Some(Abi::OpenMpi)
    } else {
        mentions(&["MPICH", "HYDRA", "MVAPICH", "Intel"]).then_some(Abi::Mpich)
    }
}

/// Finds weftio's library relative to this command, so that an installation can be moved.
pub fn library(abi: Abi) -> Result<PathBuf> {
    let command = env::current_exe().context("cannot find the weftio command's own file")?;
    let prefix = command.ancestors().nth(2).unwrap_or("/".as_ref());
    let library = prefix.join("lib").join(abi.library_name());
    ensure!(
        library.is_file(),
        "{} is missing; build it with `make install PREFIX={} MPICC=<{abi}'s mpicc>`",
        library.display(),
        prefix.display()
    );
    Ok(library)
}
