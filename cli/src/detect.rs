//! Finds out which MPI a command will use, so that `weftio run` can preload the library for its ABI.
//! `weftio doctor` shows the same findings.
//!
//! The evidence, surest first, is the libraries that the program is linked to, the MPI that mpi4py
//! loads, and the variables set by the *launcher*: the `mpiexec` that started this process.

use std::ffi::{CStr, OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::iter;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use weftio_abi::{Abi, is_part_of_mpi};

use crate::{mpi, symbols};

/// A Python program that loads the MPI library without calling `MPI_Init`, and lists the files that
/// the process has mapped.
const ASK_MPI4PY: &str = "import mpi4py; mpi4py.rc.initialize = False; \
    from mpi4py import MPI; print(open('/proc/self/maps').read())";

/// What the libraries that a program is linked to tell about it.
struct Linked {
    abi: Abi,
    /// The libraries that the loader searches before the MPI. Any profiler is among them.
    before_mpi: Vec<PathBuf>,
}

/// Returns the command's ABI, and the libraries that its program loads before the MPI. An ABI that
/// the user has `named` with `--mpi` overrides all evidence.
pub fn examine(
    program: &OsStr,
    arguments: &[OsString],
    named: Option<Abi>,
) -> (Option<Abi>, Vec<PathBuf>) {
    // The real program may follow a wrapper such as `env`, `valgrind` or `mpirun`.
    let words = iter::once(program).chain(arguments.iter().map(OsString::as_os_str));
    let launcher = Abi::of_launcher();
    for path in words.filter_map(executable) {
        if let Some(Linked { abi, before_mpi }) = linked_to(&path) {
            return (named.or(Some(abi)), before_mpi);
        }
        // Under another MPI's launcher, each rank would run as a job of its own. So mpi4py's answer
        // is ignored in that case, and our library tells mpi4py to load the launcher's MPI.
        let fits = |abi: &Abi| *abi == Abi::Standard || launcher.is_none_or(|own| own == *abi);
        if named.is_none()
            && let Some(abi) = from_mpi4py(&path).filter(fits)
        {
            return (Some(abi), Vec::new());
        }
    }
    (named.or(launcher).or_else(default_abi), Vec::new())
}

/// The ABI to assume for a program that tells nothing. A wrong guess is safe: the library then
/// stops the program and names the right one.
pub fn default_abi() -> Option<Abi> {
    let mut installed = Abi::ALL
        .into_iter()
        .filter(|&abi| mpi::library(abi).is_ok());
    match (installed.next(), installed.next()) {
        (Some(only), None) => Some(only),
        (first, _) => Launcher::find("mpiexec")
            .map(|launcher| launcher.abi)
            .or(first),
    }
}

/// An `mpiexec` on `PATH`.
pub struct Launcher {
    pub path: PathBuf,
    pub abi: Abi,
    pub version: Option<String>,
}

impl Launcher {
    /// Looks for the command `name`, and learns from its `--version` which MPI it belongs to.
    pub fn find(name: &str) -> Option<Self> {
        let path = executable(name.as_ref())?;
        let description = output(Command::new(&path).arg("--version"))?;
        let mut words = description.split_whitespace();
        let version = words.find(|word| word.starts_with(|first: char| first.is_ascii_digit()));
        Some(Self {
            path,
            abi: mpi::abi_named_in(&description)?,
            version: version.map(str::to_owned),
        })
    }
}

/// Finds the MPI that `program` is linked to. It asks `ldd` rather than reading the program, because
/// the MPI may come in only through another library, such as HDF5 or netCDF.
fn linked_to(program: &Path) -> Option<Linked> {
    let listing = output(Command::new("ldd").arg("--").arg(program))?;
    let mut before_mpi = Vec::new();
    // A line is "soname => path (address)", or "path (address)" for a library without a soname.
    for line in listing.lines().map(str::trim) {
        let entry = line.rsplit_once(" (").map_or(line, |(entry, _)| entry);
        let (name, path) = entry.split_once(" => ").unwrap_or((entry, entry));
        match abi_of_file(name, path) {
            Some(abi) => return Some(Linked { abi, before_mpi }),
            None => before_mpi.push(path.into()),
        }
    }
    None
}

/// The ABI of the library that is asked for as `name` and found at `path`, if it is an MPI.
fn abi_of_file(name: &str, path: &str) -> Option<Abi> {
    let name = name.rsplit('/').next()?;
    let defines = |wanted: &CStr| {
        symbols::defines(path.as_ref(), |symbol| {
            symbol.as_bytes() == wanted.to_bytes()
        })
    };
    // Some names tell nothing: MVAPICH 4.1 and development builds of Open MPI are `libmpi.so.0`.
    Abi::of_library(name)
        .or_else(|| is_part_of_mpi(name).then(|| Abi::of_symbols(name, defines))?)
}

/// The ABI of the MPI that mpi4py loads, if `program` is Python or a Python script.
fn from_mpi4py(program: &Path) -> Option<Abi> {
    let python = if is_python(program) {
        program.to_owned()
    } else {
        python_of_script(program)?
    };
    let maps = output(Command::new(python).args(["-c", ASK_MPI4PY]))?;
    let paths = maps.lines().filter_map(|line| line.get(line.find('/')?..));
    let loaded: Vec<_> = paths.filter_map(|path| abi_of_file(path, path)).collect();
    // A library of the standard ABI may be a layer over another MPI library.
    loaded
        .iter()
        .find(|&&abi| abi == Abi::Standard)
        .or(loaded.first())
        .copied()
}

fn is_python(program: &Path) -> bool {
    let name = program.file_name().unwrap_or_default().as_bytes();
    name.starts_with(b"python") || name.starts_with(b"pypy")
}

/// The Python that a script's `#!` line names, directly or after `env`.
fn python_of_script(script: &Path) -> Option<PathBuf> {
    const LONGEST_LINE: u64 = 256;
    let mut start = Vec::new();
    File::open(script)
        .ok()?
        .take(LONGEST_LINE)
        .read_to_end(&mut start)
        .ok()?;
    let line = start
        .strip_prefix(b"#!")?
        .split(|&byte| byte == b'\n')
        .next()?;
    let mut words = line
        .split(u8::is_ascii_whitespace)
        .map(|word| Path::new(OsStr::from_bytes(word)));
    words.find(|word| is_python(word)).map(Path::to_owned)
}

/// The file that a shell would run for `name`.
pub fn executable(name: &OsStr) -> Option<PathBuf> {
    which::which(name).ok()
}

/// Runs `probe` and returns its output, if it succeeds. The probe gets no standard input, which
/// belongs to the user's program, and no `LD_PRELOAD`, so that a profiler does not record it.
fn output(probe: &mut Command) -> Option<String> {
    let output = probe
        .env_remove("LD_PRELOAD")
        .stdin(Stdio::null())
        .output()
        .ok()?;
    output
        .status
        .success()
        .then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}
