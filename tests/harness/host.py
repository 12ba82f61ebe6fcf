"""An MPI installation, and compiling for it."""

import hashlib
import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from .process import Argument, execute

ROOT = Path(__file__).resolve().parents[2]
SUPPORT = ROOT / "tests/support"
PROGRAMS = ROOT / "tests/programs"
CACHE = ROOT / "build/programs"

C_FLAGS = ("-std=gnu11", "-O1", "-g", "-Wall", "-Wextra", "-Werror", "-pthread")
FORTRAN_FLAGS = ("-O1", "-g", "-Wall", "-Werror", "-fimplicit-none")


@dataclass(frozen=True)
class Host:
    """An MPI installation, and the prefix where weftio is installed for it."""

    abi: str
    mpicc: Path
    prefix: Path

    @property
    def library(self) -> Path:
        return self.prefix / f"lib/libweftio_{self.abi}.so"

    @property
    def is_open_mpi(self) -> bool:
        """If not, it is MPICH or derives from it, whichever ABI it is used through."""
        return self.abi == "openmpi"

    @property
    def is_intel(self) -> bool:
        return self.mpicc.with_name("impi_info").exists()

    @cached_property
    def is_mvapich(self) -> bool:
        describe = self.mpicc.with_name("mpichversion")
        return describe.exists() and execute([describe]).stdout.startswith("MVAPICH")

    @property
    def link_flags(self) -> list[str]:
        """What links a program to weftio, from the installed pkg-config file."""
        search = {"PKG_CONFIG_PATH": str(self.prefix / "lib/pkgconfig")}
        return shlex.split(
            execute(["pkg-config", "--libs", f"weftio-{self.abi}"], env=search).stdout
        )

    @property
    def mpiexec(self) -> Path:
        return self._tool("mpiexec")

    @property
    def mpifort(self) -> Path:
        return self._tool("mpif90" if self.is_intel else "mpifort")

    @property
    def from_system(self) -> bool:
        """Whether this is the distribution's MPI, which its HDF5 and netCDF are built against."""
        return self.mpicc.parent in (Path("/usr/bin"), Path("/bin"))

    @cached_property
    def has_fortran(self) -> bool:
        return self.mpifort.exists() and not execute([self.mpifort, "-v"], check=False).returncode

    @property
    def has_f08(self) -> bool:
        """Intel MPI has the module mpi_f08 for Intel's compilers only."""
        return self.has_fortran and not self.is_intel

    def can_compile(self, source: Path) -> bool:
        """Whether this MPI has the bindings that a source file needs."""
        if source.suffix.lower() != ".f90":
            return True
        needs_f08 = source.suffix == ".f90" and "use mpi_f08" in source.read_text()
        return self.has_f08 if needs_f08 else self.has_fortran

    @cached_property
    def identity(self) -> str:
        """A name for this installation that is fit for a directory."""
        return Path(execute([ROOT / "scripts/mpi", "target-dir", self.mpicc]).stdout.strip()).name

    @cached_property
    def stock_engines(self) -> tuple[str, ...]:
        """The host's own MPI-IO implementations, its default first."""
        if not self.is_open_mpi:
            return ("mpich",)
        listing = execute([self.mpicc.with_name("ompi_info"), "--parsable"]).stdout
        return tuple(sorted(set(re.findall(r"^mca:io:(\w+):", listing, re.MULTILINE))))

    @cached_property
    def mpi_library(self) -> Path:
        """The host's own C library."""
        libraries = execute(["ldd", self.compile(SUPPORT / "no_files.c")]).stdout
        return Path(re.findall(r"libmpi(?:ch|_abi)?\.so\S* => (\S+)", libraries)[0])

    @cached_property
    def file_symbols(self) -> set[str]:
        """The host's MPI-IO functions, under both their names."""
        return file_symbols(self.mpi_library, "--defined-only")

    def search_path(self, scratch: Path) -> str:
        """Where the loader finds this MPI by the name that mpi4py's wheel asks for."""
        alias = scratch / "libmpi.so.12"
        if self.abi == "mpich" and self.mpi_library.name != alias.name:
            alias.symlink_to(self.mpi_library)
        return f"{scratch}:{self.mpi_library.parent}"

    def compile(self, *sources: Path, flags: Sequence[Argument] = ()) -> Path:
        """Builds a C or Fortran program, with warnings as errors. `flags` follow the sources."""
        if sources[0].suffix.lower() == ".f90":
            return _build([self.mpifort, *FORTRAN_FLAGS], sources, flags, self.identity)
        includes = (f"-I{SUPPORT}", f"-I{self.prefix}/include")
        return _build([self.mpicc, *C_FLAGS, *includes], sources, flags, self.identity)

    def compile_shim(self, source: Path) -> Path:
        """Builds a library to preload, which does not link to MPI."""
        return _build(["cc", *C_FLAGS, "-shared", "-fPIC"], [source], ["-ldl"], "shims")

    def _tool(self, name: str) -> Path:
        # Debian's plain names are links to whichever MPI is the default, each by itself.
        suffixed = self.mpicc.with_name(f"{name}.{self.abi}")
        return suffixed if suffixed.exists() else self.mpicc.with_name(name)


def file_symbols(binary: Path, selection: str) -> set[str]:
    """The MPI-IO functions that a binary defines or uses; `selection` is an option of `nm`."""
    listing = execute(["nm", "--dynamic", selection, binary]).stdout
    return set(re.findall(r" (P?MPI_(?:File_|Register_datarep)\w*)", listing))


@cache
def find_hosts(prefix: Path) -> tuple[Host, ...]:
    """The MPIs that `make stage` installs for."""
    script = ROOT / "scripts/mpi"
    wrappers = execute([script, "list"]).stdout.splitlines()
    return tuple(
        Host(execute([script, "abi", wrapper]).stdout.strip(), Path(wrapper), prefix)
        for wrapper in wrappers
    )


def _build(
    compiler: Sequence[Argument], sources: Sequence[Path], flags: Sequence[Argument], group: str
) -> Path:
    command = [*compiler, *sources, *flags]
    output = CACHE / group / _fingerprint(command, sources) / sources[0].stem
    if not output.exists():
        output.parent.mkdir(parents=True, exist_ok=True)
        # Built aside, so that an interrupted build is not taken for a finished one.
        with tempfile.TemporaryDirectory(dir=output.parent) as scratch:
            execute([*command, "-o", output.name], cwd=Path(scratch), timeout=300)
            shutil.move(Path(scratch, output.name), output)
    return output


def _fingerprint(command: Sequence[Argument], sources: Sequence[Path]) -> str:
    """A digest of the command, its sources, and the project's files that they could include."""
    directories = {SUPPORT, ROOT / "include", *(source.parent for source in sources)}
    included = (
        path for folder in directories for end in ("h", "inc") for path in folder.glob(f"*.{end}")
    )
    digest = hashlib.sha256(b"\0".join(os.fsencode(str(word)) for word in command))
    for path in (*sources, *sorted(included)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
