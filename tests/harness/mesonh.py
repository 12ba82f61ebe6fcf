"""Building programs against the MésoNH modules, and looking into the files that they write."""

import hashlib
import json
import struct
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pytest

from .host import ROOT
from .process import execute
from .runner import Runner

PROGRAMS = ROOT / "tests/programs/mesonh"


def build(mpi: Runner, source: str | Path, *flags: str, uses: Sequence[str] = ()) -> Path:
    """Compiles as a user does, with nothing but pkg-config's flags. `uses` are further modules."""
    if not mpi.host.has_fortran:
        pytest.skip(f"{mpi.host.mpicc} comes without Fortran bindings")
    package = execute(
        ["pkg-config", "--cflags", "--libs", f"weftio-mesonh-{mpi.host.abi}"],
        env={"PKG_CONFIG_PATH": str(mpi.host.prefix / "lib/pkgconfig")},
    )
    sources = (PROGRAMS / name for name in ("checks.f90", *uses, source))
    # Programs are cached by their command, and must be built again when the modules change.
    modules = sorted((mpi.host.prefix / f"lib/weftio/mesonh-{mpi.host.abi}").glob("*.mod"))
    digest = hashlib.sha256(b"".join(module.read_bytes() for module in modules)).hexdigest()
    return mpi.compile(*sources, flags=[*flags, f"-DMODULES={digest}", *package.stdout.split()])


def oracle(
    path: Path,
    changes: Iterable[tuple[str, Sequence[int] | None]] = (),
    env: Mapping[str, str] | None = None,
) -> dict[str, list[int]]:
    """The articles as Météo-France's library reads them, after it has made `changes`."""
    script = path.with_suffix(".json")
    script.write_text(json.dumps(list(changes)))
    status = "OLD" if path.exists() else "NEW"
    result = execute([sys.executable, PROGRAMS / "oracle.py", path, status, script], env=env)
    articles: dict[str, list[int]] = json.loads(result.stdout.splitlines()[-1])
    return articles


def field(grid: int, comment: str, values: Iterable[float]) -> list[int]:
    """The words of a field. Python's floats become reals, and its ints integers."""
    words = (
        value if isinstance(value, int) else struct.unpack("q", struct.pack("d", value))[0]
        for value in values
    )
    return [grid, len(comment), *comment.encode(), *words]


def reals(first: int, count: int) -> list[float]:
    """Consecutive whole numbers."""
    return [float(value) for value in range(first, first + count)]
