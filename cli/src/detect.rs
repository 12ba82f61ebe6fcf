//! Finds out which MPI a command will use.

use std::env;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::mpi::Mpi;

/// Variables that only one family's launchers set. Slurm's `PMI_RANK` and `PMIX_RANK` go to both.
const LAUNCHER_VARIABLES: [(&str, Mpi); 3] = [
    ("OMPI_COMM_WORLD_SIZE", Mpi::OpenMpi),
    ("MPI_LOCALNRANKS", Mpi::Mpich),
    ("HYDI_CONTROL_FD", Mpi::Mpich),
];

/// Loads the MPI library without starting it.
const ASK_MPI4PY: &str = "import mpi4py; mpi4py.rc.initialize = False; \
    from mpi4py import MPI; print(MPI.get_vendor()[0])";

/// The MPI of `program`, from the surest evidence there is.
pub fn mpi_for(program: &OsStr, arguments: &[OsString]) -> Option<Mpi> {
    let program = executable(program);
    let program = program.as_deref();
    // The real program may follow a wrapper such as `env`, `valgrind` or `mpirun`.
    let mut wrapped = arguments.iter().filter_map(|word| executable(word));
    program
        .and_then(linked_to)
        .or_else(from_launcher)
        .or_else(|| program.and_then(from_mpi4py))
        .or_else(|| wrapped.find_map(|path| linked_to(&path).or_else(|| from_mpi4py(&path))))
        .or_else(default_mpi)
}

/// The MPI to assume for a program that tells nothing. A wrong guess is safe: the library then
/// stops the program and names the right one.
pub fn default_mpi() -> Option<Mpi> {
    let mut installed = Mpi::ALL.into_iter().filter(|mpi| mpi.library().is_ok());
    match (installed.next(), installed.next()) {
        (Some(only), None) => Some(only),
        (first, _) => Launcher::find("mpiexec")
            .map(|launcher| launcher.mpi)
            .or(first),
    }
}

/// An `mpiexec` on `PATH`.
pub struct Launcher {
    pub path: PathBuf,
    pub mpi: Mpi,
    pub version: Option<String>,
}

impl Launcher {
    pub fn find(name: &str) -> Option<Self> {
        let path = executable(name.as_ref())?;
        let description = output(Command::new(&path).arg("--version"))?;
        let mut words = description.split_whitespace();
        let version = words.find(|word| word.starts_with(|first: char| first.is_ascii_digit()));
        Some(Self {
            path,
            mpi: Mpi::named_in(&description)?,
            version: version.map(str::to_owned),
        })
    }
}

fn from_launcher() -> Option<Mpi> {
    let set = LAUNCHER_VARIABLES
        .into_iter()
        .find(|(name, _)| env::var_os(name).is_some());
    set.map(|(_, mpi)| mpi)
}

/// Asks the dynamic loader, which also sees an MPI that comes in through HDF5 or netCDF.
fn linked_to(program: &Path) -> Option<Mpi> {
    let listing = output(Command::new("ldd").arg("--").arg(program))?;
    let mut sonames = listing
        .lines()
        .filter_map(|line| line.split_whitespace().next());
    sonames.find_map(Mpi::of_library)
}

/// Asks mpi4py, if `program` is Python or a Python script.
fn from_mpi4py(program: &Path) -> Option<Mpi> {
    let python = if is_python(program) {
        program.to_owned()
    } else {
        python_of_script(program)?
    };
    Mpi::named_in(&output(Command::new(python).args(["-c", ASK_MPI4PY]))?)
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
    if name.as_bytes().contains(&b'/') {
        return Some(PathBuf::from(name)).filter(|path| is_executable(path));
    }
    let directories = env::var_os("PATH")?;
    let mut candidates = env::split_paths(&directories).map(|directory| directory.join(name));
    candidates.find(|path| is_executable(path))
}

fn is_executable(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

/// What a probe prints. It leaves the program's input alone, and wakes no preloaded profiler.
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
