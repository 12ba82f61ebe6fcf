//! Builds `LD_PRELOAD` for `weftio run`, in the order that works: profilers, weftio, the MPI.
//!
//! A *profiler* is a library, such as Darshan, that defines MPI's functions in order to record them.
//! It hands each call to the next library that defines it, so it must come before weftio.
//! weftio replaces the MPI's functions, so it must come before every part of the MPI.

use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use weftio_abi::{Abi, is_part_of_mpi};

use crate::symbols;

/// Adds `library` to what is preloaded, in place of any other weftio library. Profilers among the
/// program's `linked` libraries are preloaded too, since they would otherwise end up behind it.
pub fn preload(command: &mut Command, library: &Path, linked: &[PathBuf]) -> Result<()> {
    let existing = env::var_os("LD_PRELOAD").unwrap_or_default();
    let existing = existing.as_bytes().split(|byte| b": ".contains(byte));
    let (mpi, mut entries): (Vec<_>, Vec<_>) = existing
        .map(|entry| Path::new(OsStr::from_bytes(entry)))
        .filter(|entry| !entry.as_os_str().is_empty() && !is_weftio(entry))
        .partition(|entry| is_part_of_mpi(&name_of(entry)));

    let is_listed = |path: &Path| entries.iter().any(|entry| name_of(entry) == name_of(path));
    let profilers = linked
        .iter()
        .filter(|path| !is_listed(path) && is_profiler(path));
    let added: Vec<_> = profilers.map(PathBuf::as_path).chain([library]).collect();
    let mut directories = Vec::new();
    for path in added {
        let contains = |byte| path.as_os_str().as_bytes().contains(&byte);
        ensure!(
            !contains(b':'),
            "cannot preload {}: its path has a colon",
            path.display()
        );
        // A space separates the entries of LD_PRELOAD, but not those of LD_LIBRARY_PATH. So a
        // library whose path has a space is preloaded by its name, and found by its directory.
        if let (true, Some(directory), Some(name)) =
            (contains(b' '), path.parent(), path.file_name())
        {
            directories.push(directory);
            entries.push(name.as_ref());
        } else {
            entries.push(path);
        }
    }
    if !directories.is_empty() {
        let directories = env::join_paths(directories)?;
        command.env(
            "LD_LIBRARY_PATH",
            appended("LD_LIBRARY_PATH", ":", directories),
        );
    }
    command.env("LD_PRELOAD", env::join_paths(entries.iter().chain(&mpi))?);
    Ok(())
}

fn name_of(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

fn is_weftio(path: &Path) -> bool {
    let name = name_of(path);
    Abi::ALL
        .iter()
        .any(|abi| name.starts_with(&abi.library_name()))
}

/// Whether a library that is neither an MPI nor weftio defines a file function of MPI.
fn is_profiler(path: &Path) -> bool {
    let is_file_call = |name: &str| name.trim_start_matches('P').starts_with("MPI_File_");
    !is_weftio(path) && !is_part_of_mpi(&name_of(path)) && symbols::defines(path, is_file_call)
}

/// The value of a variable that holds a list, with `item` at its end.
pub fn appended(variable: &str, separator: &str, item: impl AsRef<OsStr>) -> OsString {
    let mut list = env::var_os(variable).unwrap_or_default();
    if !list.is_empty() {
        list.push(separator);
    }
    list.push(item);
    list
}
