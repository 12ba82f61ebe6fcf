//! The binary interfaces (ABIs) of MPI that weftio is built for, and how to tell them apart.
//!
//! MPI libraries of one ABI agree on the form of handles and the values of constants, so one build
//! of weftio serves them all. The library, its build scripts and the `weftio` command all take
//! their facts from the table here. How the library *calls* each ABI is in `src/host/abi.rs`.

use std::ffi::CStr;
use std::{env, fmt};

/// A binary interface that several MPI libraries share.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Abi {
    /// Open MPI 4 and 5.
    OpenMpi,
    /// MPICH and the libraries derived from it: Intel MPI, Cray MPICH and MVAPICH.
    Mpich,
    /// The standard ABI (MPI 5.0, chapter 20).
    Standard,
}

/// What is known of an ABI.
#[derive(Debug)]
pub struct Facts {
    /// Its name in file names and options.
    pub key: &'static str,
    /// Its name in messages.
    pub title: &'static str,
    /// The usual sonames of its libraries.
    pub sonames: &'static [&'static str],
    /// The variables that only its launchers set. Slurm's `PMI_RANK` and `PMIX_RANK` go to all.
    pub launcher_marks: &'static [&'static str],
    /// The variable in which its launchers give the number of ranks.
    pub job_size_variable: Option<&'static str>,
}

impl Abi {
    /// Every ABI.
    pub const ALL: [Self; 3] = [Self::OpenMpi, Self::Mpich, Self::Standard];

    /// Its row of the table.
    pub const fn facts(self) -> &'static Facts {
        match self {
            Self::OpenMpi => &Facts {
                key: "openmpi",
                title: "Open MPI",
                sonames: &["libmpi.so.40"],
                launcher_marks: &["OMPI_COMM_WORLD_SIZE"],
                job_size_variable: Some("OMPI_COMM_WORLD_SIZE"),
            },
            Self::Mpich => &Facts {
                key: "mpich",
                title: "MPICH",
                sonames: &["libmpi.so.12", "libmpich.so.12"],
                launcher_marks: &["MPI_LOCALNRANKS", "HYDI_CONTROL_FD"],
                job_size_variable: Some("PMI_SIZE"),
            },
            // Its programs are started by the launcher of whichever MPI provides the library.
            Self::Standard => &Facts {
                key: "abi",
                title: "the standard ABI",
                sonames: &["libmpi_abi.so.1", "libmpi_abi.so.0"],
                launcher_marks: &[],
                job_size_variable: None,
            },
        }
    }

    /// The ABI whose [`key`](Facts::key) this is.
    pub fn with_key(key: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|abi| abi.facts().key == key)
    }

    /// The file name of weftio's library for this ABI.
    pub fn library_name(self) -> String {
        format!("libweftio_{}.so", self.facts().key)
    }

    /// The ABI of the shared library with this file name, if it is an MPI's C library.
    ///
    /// ```
    /// use weftio_abi::Abi;
    ///
    /// assert_eq!(Abi::of_library("libmpi.so.40.30.4"), Some(Abi::OpenMpi));
    /// assert_eq!(Abi::of_library("libmpi_gnu_123.so.12"), Some(Abi::Mpich));
    /// assert_eq!(Abi::of_library("libmpi_abi.so.1"), Some(Abi::Standard));
    /// assert_eq!(Abi::of_library("libmpifort.so.12"), None);
    /// ```
    pub fn of_library(file_name: &str) -> Option<Self> {
        let (stem, version) = file_name.split_once(".so.")?;
        match (stem, version.split('.').next()?) {
            ("libmpi_abi", _) => Some(Self::Standard),
            ("libmpi", "40") => Some(Self::OpenMpi),
            ("libmpi", "12") | ("libmpich", _) => Some(Self::Mpich),
            // Cray adds the compiler to the name.
            (_, "12") if stem.starts_with("libmpi_") => Some(Self::Mpich),
            (_, "3") if stem.starts_with("libmpich_") => Some(Self::Mpich),
            _ => None,
        }
    }

    /// The ABI of an MPI's C library, from the symbols that it `defines`. Sites and vendors rename
    /// the files, so this tells more than [`of_library`](Self::of_library).
    pub fn of_symbols(file_name: &str, defines: impl Fn(&CStr) -> bool) -> Option<Self> {
        if file_name.starts_with("libmpi_abi") {
            // The standard prescribes this name. The library also has its maker's internal symbols.
            Some(Self::Standard)
        } else if defines(c"ompi_mpi_comm_world") {
            Some(Self::OpenMpi)
        } else {
            // MPICH's `MPI_DUP_FN` stands for this function, which makes it a part of the ABI.
            defines(c"MPIR_Dup_fn").then_some(Self::Mpich)
        }
    }

    /// The ABI of the MPI whose launcher started this process, if one did.
    pub fn of_launcher() -> Option<Self> {
        let is_set = |name| env::var_os(name).is_some();
        Self::ALL
            .into_iter()
            .find(|abi| abi.facts().launcher_marks.iter().any(is_set))
    }
}

impl fmt::Display for Abi {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.facts().title)
    }
}

/// Whether the shared library with this file name is part of an MPI: its C library or a binding.
/// Profilers such as `libmpiP.so` are not.
pub fn is_part_of_mpi(file_name: &str) -> bool {
    let stem = file_name.split(['.', '_']).next().unwrap_or_default();
    let part = stem
        .strip_prefix("libmpich")
        .or(stem.strip_prefix("libmpi"));
    matches!(part, Some("" | "fort" | "cxx"))
}
