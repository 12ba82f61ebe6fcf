//! Leads mpi4py to the MPI whose launcher started the job. `host_check` calls this at load time.
//!
//! mpi4py's wheels take the first MPI that they find, which on a machine with two may be neither
//! ours nor the launcher's. Two variables steer them. One names an ABI, and leaves it to the loader
//! to find the library. The other names the library, as is needed for one that pip has installed.

use std::env;
use std::ffi::{CStr, OsStr, OsString, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path, PathBuf};

use weftio::host::abi::ABI;

const ABI_VARIABLE: &str = "MPI4PY_MPIABI";
const LIBRARY_VARIABLE: &str = "MPI4PY_LIBMPI";

/// Sets one of the variables if this process is Python, unless the user has set either.
///
/// # Safety
/// No other thread reads or writes the environment.
pub unsafe fn guide() {
    // SAFETY: the name is a C string.
    let is_python = !unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"Py_Main".as_ptr()) }.is_null();
    let is_set = |name| env::var_os(name).is_some();
    if !is_python || is_set(ABI_VARIABLE) || is_set(LIBRARY_VARIABLE) {
        return;
    }
    let (name, value) = match library_from_pip() {
        Some(library) => (LIBRARY_VARIABLE, library.into_os_string()),
        None => (ABI_VARIABLE, OsString::from(ABI.facts().key)),
    };
    // SAFETY: the caller rules out other threads.
    unsafe { env::set_var(name, value) };
}

/// A library of our ABI where mpi4py looks before it asks the loader: in the virtual environment,
/// or else among the user's packages, and then in Python's own installation.
fn library_from_pip() -> Option<PathBuf> {
    let prefix_of = |python: PathBuf| Some(python.parent()?.parent()?.to_owned());
    let packages = invoked_python()
        .and_then(prefix_of)
        .filter(|prefix| prefix.join("pyvenv.cfg").exists())
        .or_else(|| Some(env::home_dir()?.join(".local")));
    let installation = env::current_exe().ok().and_then(prefix_of);
    [
        packages,
        installation.filter(|prefix| prefix != Path::new("/usr")),
    ]
    .into_iter()
    .flatten()
    .map(|prefix| prefix.join("lib").join(ABI.facts().sonames[0]))
    .find(|library| library.exists())
}

/// The path by which Python was started. In a virtual environment it is a link, so the process's
/// executable would not tell. A script's `#!` line gives it as the first argument, and a search of
/// `PATH` as the file name given to `exec`.
fn invoked_python() -> Option<PathBuf> {
    let first = env::args_os().next()?;
    if first.as_bytes().contains(&b'/') {
        return path::absolute(first).ok();
    }
    // SAFETY: the entry is null or points to a C string that lasts as long as the process.
    let executed = unsafe {
        let name = libc::getauxval(libc::AT_EXECFN) as *const c_char;
        (!name.is_null()).then(|| CStr::from_ptr(name))
    }?;
    path::absolute(OsStr::from_bytes(executed.to_bytes())).ok()
}
