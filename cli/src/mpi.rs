//! The two families of MPI, and the library installed for each.

use std::path::PathBuf;
use std::{env, fmt};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

/// A family of MPI libraries that share an ABI.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Mpi {
    /// Open MPI
    #[value(name = "openmpi")]
    OpenMpi,
    /// MPICH and its relatives
    Mpich,
}

impl Mpi {
    pub const ALL: [Self; 2] = [Self::OpenMpi, Self::Mpich];

    /// The family that a library's or a launcher's description of itself names.
    pub fn named_in(description: &str) -> Option<Self> {
        let mentions = |names: &[&str]| names.iter().any(|name| description.contains(name));
        if mentions(&["Open MPI", "OpenRTE", "open-mpi"]) {
            Some(Self::OpenMpi)
        } else {
            mentions(&["MPICH", "HYDRA", "MVAPICH", "Intel"]).then_some(Self::Mpich)
        }
    }

    /// The family of the shared library `soname`, if it is an MPI.
    pub fn of_library(soname: &str) -> Option<Self> {
        match soname.split_once(".so.")? {
            ("libmpi", "40") => Some(Self::OpenMpi),
            ("libmpich", _) => Some(Self::Mpich),
            // Cray adds the compiler to the name: libmpi_gnu_123.so.12.
            (name, "12") if name == "libmpi" || name.starts_with("libmpi_") => Some(Self::Mpich),
            _ => None,
        }
    }

    /// The family's name in file names and options.
    pub fn abi(self) -> &'static str {
        match self {
            Self::OpenMpi => "openmpi",
            Self::Mpich => "mpich",
        }
    }

    /// Finds weftio's library relative to this command, so that an installation can be moved.
    pub fn library(self) -> Result<PathBuf> {
        let command = env::current_exe().context("cannot find the weftio command's own file")?;
        let prefix = command.ancestors().nth(2).unwrap_or("/".as_ref());
        let library = prefix.join(format!("lib/libweftio_{}.so", self.abi()));
        ensure!(
            library.is_file(),
            "{} is missing; build it with `make install PREFIX={} MPICC=<{self}'s mpicc>`",
            library.display(),
            prefix.display()
        );
        Ok(library)
    }
}

impl fmt::Display for Mpi {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::OpenMpi => "Open MPI",
            Self::Mpich => "MPICH",
        })
    }
}
