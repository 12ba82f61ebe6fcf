"""The conformance programs, and the documented list of cases where a stock MPI-IO departs."""

import re
from dataclasses import dataclass
from pathlib import Path

from harness import ROOT, Host, execute

PROGRAMS = Path(__file__).parent / "programs"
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


def documented_departures() -> dict[str, bool]:
    """The cases in the manual's tables, each with whether OMPIO is among those that depart."""
    rows = re.findall(r"^\|.+\| (.+) \|.+\|(.+)\|$", DIFFERENCES.read_text(), re.M)
    return {
        case: ompio != "Same" for ompio, cases in rows for case in re.findall(r"`(\w+)`", cases)
    }
