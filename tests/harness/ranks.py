"""The smallest collective write, for tests of how weftio gets into a program.

In every language, each rank writes its number to ranks.dat, and rank 0 prints hints as key=value.
"""

import re
import struct
from collections import Counter
from pathlib import Path

from .host import PROGRAMS, ROOT
from .process import Argument, Result, execute
from .runner import Runner

RANKS = 3
EXAMPLE = ROOT / "examples/cmake"
C = EXAMPLE / "ranks.c"
F08 = EXAMPLE / "ranks.f90"
OLDER_FORTRAN = PROGRAMS / "ranks/bindings.F90"
PYTHON = PROGRAMS / "ranks/ranks.py"
RUST = PROGRAMS / "ranks/ranks.rs"
PROFILER = PROGRAMS / "ranks/profiler.c"
TRACER = PROGRAMS / "ranks/tracer.c"


def check_write(mpi: Runner, *command: Argument, env: dict[str, object] | None = None) -> Result:
    """Runs a command that must bring weftio in by itself, and checks its work."""
    data = mpi.directory / "ranks.dat"
    data.unlink(missing_ok=True)
    result = mpi.run(*command, ranks=RANKS, engine=None, env=env)
    assert len(re.findall(r"^weftio_version=\d", result.stdout, re.MULTILINE)) == 1, result
    assert data.read_bytes() == struct.pack(f"{RANKS}i", *range(RANKS))
    return result


def check_profile(result: Result) -> None:
    """Checks that the profiler saw the C program's calls, once on each rank, and no others."""
    seen = Counter(re.findall(r"profiler: (\w+)", result.stdout))
    calls = ("MPI_Init", "MPI_File_open", "MPI_File_write_at_all")
    assert seen == dict.fromkeys(calls, RANKS), result


def pkg_config(prefix: Path, *arguments: str) -> str:
    """What pkg-config says about the installation in `prefix`."""
    search = {"PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}
    return execute(["pkg-config", *arguments], env=search).stdout
