"""The conformance programs, and the documented list of cases where a stock MPI-IO departs."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest

from harness import ROOT, Host, Runner, execute

PROGRAMS = Path(__file__).parent / "programs"
CLIENTS = Path(__file__).parent / "clients"
DIFFERENCES = ROOT / "docs/differences.md"


@dataclass(frozen=True)
class Program:
    """A source file, built with one macro defined or none."""

    source: str
    macro: str | None = None

    def __str__(self) -> str:
        return "-".join(filter(None, (Path(self.source).stem, self.macro))).lower()

    @property
    def is_fortran(self) -> bool:
        return self.source.endswith(".F90")

    def lacking_in(self, host: Host) -> str | None:
        """What this program needs and the host does not have."""
        if self.is_fortran and not host.has_fortran:
            return "Fortran bindings"
        if self.macro == "USE_MPI_F08" and not host.has_f08:
            return "module mpi_f08"
        if self.macro == "LARGE_COUNTS" and "MPI_File_read_c" not in host.file_symbols:
            return "large-count calls"
        return None

    def build(self, host: Host) -> Path:
        flags = [f"-D{self.macro}"] if self.macro else []
        if self.macro == "MPIF_H":
            flags.append("-Wno-unused-parameter")
        return host.compile(PROGRAMS / self.source, flags=flags)

    def cases(self, host: Host) -> list[str]:
        return execute([self.build(host), "--list"]).stdout.split()


PLAIN = [Program(source.name) for source in sorted(PROGRAMS.glob("*.c"))]
VARIANTS = [
    Program("access.c", "LARGE_COUNTS"),
    Program("external32.c", "LARGE_COUNTS"),
    Program("user_datareps.c", "LARGE_COUNTS"),
    Program("access.c", "PROFILING_NAMES"),
]
FORTRAN = [Program("bindings.F90", macro) for macro in ("MPIF_H", "USE_MPI", "USE_MPI_F08")]
ALL = PLAIN + VARIANTS + FORTRAN


def compile_client(mpi: Runner, name: str, package: str) -> Path:
    """Builds a client against an I/O library, or skips the test if that is missing."""
    flags = execute(["pkg-config", "--cflags", "--libs", package], check=False)
    if flags.returncode != 0:
        pytest.skip(f"pkg-config does not know {package}")
    # Debian's netcdf-mpi.pc names the wrong folder of headers.
    prefix = execute(["pkg-config", "--variable=prefix", package]).stdout.strip()
    headers = f"-I{prefix}/include"
    return mpi.compile(CLIENTS / f"{name}.c", flags=[*shlex.split(flags.stdout), headers])


def documented_departures() -> dict[str, bool]:
    """The cases in the manual's tables, each with whether OMPIO is among those that depart."""
    rows = re.findall(r"^\|.+\| (.+) \|.+\|(.+)\|$", DIFFERENCES.read_text(), re.M)
    return {
        case: ompio != "Same" for ompio, cases in rows for case in re.findall(r"`(\w+)`", cases)
    }
