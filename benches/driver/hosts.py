"""The MPI installations, and building the programs for them."""

import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build/bench"

_PROGRAMS = ROOT / "benches/programs"
_COMMON = ("fields", "harness", "options", "posix", "support", "verify")
_PARTS = {"mpiio": ("calls", "computing", "grids", "lists", "mesh", "pieces", "records", "views")}
_C_FLAGS = ("-std=gnu11", "-O2", "-ftree-vectorize", "-g", "-Wall", "-Wextra", "-Werror")
_FORTRAN_FLAGS = ("-O2", "-ftree-vectorize", "-g", "-Wall", "-Werror")


class SetupError(Exception):
    """The benchmark cannot start."""


@dataclass(frozen=True)
class Host:
    abi: str
    mpicc: Path

    def tool(self, name: str) -> Path:
        # Debian's plain names lead to whichever MPI is the default.
        suffixed = self.mpicc.with_name(f"{name}.{self.abi}")
        return suffixed if suffixed.exists() else self.mpicc.with_name(name)

    def version(self) -> str:
        found = re.search(r"\d+\.\d+[\w.]*", _ask(self.tool("mpiexec"), "--version") or "")
        return found[0] if found else "unknown"

    def io_component(self, family: str) -> str | None:
        """Open MPI's name for one of its MPI-IO engines: ROMIO's has a version in it."""
        listing = _ask(self.tool("ompi_info"), "--parsable") or ""
        found = re.search(rf"^mca:io:({family}\d*):", listing, re.MULTILINE)
        return found[1] if found else None


def find_hosts() -> dict[str, Host]:
    """The MPIs that weftio is built for, by ABI. MPICC and MPICCS choose among several."""
    script = ROOT / "scripts/mpi"
    hosts = (
        Host(_run(script, "abi", wrapper).strip(), Path(wrapper))
        for wrapper in _run(script, "list").splitlines()
    )
    return {host.abi: host for host in hosts}


@cache
def build_program(host: Host, name: str) -> Path | None:
    """None if the program needs a library that this MPI does not have."""
    flags = _library_flags(host, name)
    if flags is None:
        return None
    program = BUILD / host.abi / name
    sources = [_PROGRAMS / f"{source}.c" for source in (name, *_PARTS.get(name, ()), *_COMMON)]
    _compile(host.mpicc, program, [*sources, *flags, "-lm"])
    # A library that was built for another MPI links without complaint, and brings that MPI along.
    loaded = re.findall(r"^\s*libmpi(?:ch)?\.so", _ask("ldd", program) or "", re.MULTILINE)
    return program if len(loaded) <= 1 else None


def build_fortran_program(host: Host, prefix: Path, *names: str) -> Path | None:
    """Links to the MésoNH modules in `prefix`. None if they were not installed there."""
    search = f"PKG_CONFIG_PATH={prefix}/lib/pkgconfig"
    flags = _ask("env", search, "pkg-config", "--cflags", "--libs", f"weftio-mesonh-{host.abi}")
    if flags is None:
        return None
    program = BUILD / host.abi / names[-1]
    program.parent.mkdir(parents=True, exist_ok=True)
    sources = [_PROGRAMS / f"{name}.f90" for name in names]
    options = [*_FORTRAN_FLAGS, f"-J{program.parent}", *shlex.split(flags)]
    # Intel MPI has no mpifort, and every MPI has this older name.
    _run(host.tool("mpif90"), *sources, *options, "-o", program)
    return program


@cache
def build_yield_shim() -> Path:
    """Keeps MPICH from spinning away its time slices where ranks outnumber cores."""
    shim = BUILD / "yield_when_idle.so"
    _compile("cc", shim, ["-shared", "-fPIC", ROOT / "tests/support/yield_when_idle.c", "-ldl"])
    return shim


def _library_flags(host: Host, program: str) -> list[str] | None:
    if program == "mpiio":
        return []
    for package in (f"{program}-{host.abi}", program):
        flags = _ask("pkg-config", "--cflags", "--libs", package)
        if flags is not None and (program != "hdf5" or _is_parallel_hdf5(host, flags)):
            return shlex.split(flags)
    return None


def _is_parallel_hdf5(host: Host, flags: str) -> bool:
    macros = _ask(
        host.mpicc, *shlex.split(flags), "-dM", "-E", "-include", "H5pubconf.h", "-xc", "-"
    )
    return "H5_HAVE_PARALLEL" in (macros or "")


def _compile(compiler: str | Path, output: Path, inputs: Sequence[str | Path]) -> None:
    output.parent.mkdir(parents=True, exist_ok=True)
    _run(compiler, *_C_FLAGS, *inputs, "-o", output)


def _run(*command: str | Path) -> str:
    if not shutil.which(command[0]):
        raise SetupError(f"{command[0]} is not installed")
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise SetupError(f"{shlex.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout


def _ask(*command: str | Path) -> str | None:
    try:
        return _run(*command)
    except SetupError:
        return None
