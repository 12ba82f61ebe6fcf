"""The command line."""

import argparse
import math
import textwrap
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TypeVar

from . import engines, fm_file, patterns
from .hosts import BUILD, ROOT

_Number = TypeVar("_Number", int, float)

_DESCRIPTION = """\
Compares weftio with the MPI-IO of Open MPI (ompio, romio) and of MPICH, and with the floor:
plain contiguous pwrite and pread of the same bytes. Every pass is checked byte by byte.
A time is the median, over the runs, of the best pass inside one process. Where a peer takes
over three times as long as the best one, that phase is not repeated.

The group cluster holds the targets across nodes, where weftio is atomic by default and the
peers are not. It adds weftio in nonatomic mode, and ROMIO in atomic mode, against which the
small writes of weftio's default mode are judged. benches/cluster runs it on one machine.

The group thresholds times weftio alone, with two-phase I/O forced on and then off.

The pattern fm-file, which default and all include, compares MésoNH's routines on weftio with
the model's own method of gathering each field on one rank."""

_LAUNCHER_HELP = """what starts the ranks, such as 'srun -n {ranks}'; {mpiexec} is the MPI's own
launcher, and {mpi} is openmpi or mpich. The nodes must see this checkout and the prefix
(default: mpiexec, on this machine)"""


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=_DESCRIPTION,
        epilog=_groups(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    pattern_names = [*patterns.GROUPS, fm_file.NAME, *(pattern.name for pattern in patterns.ALL)]
    add("--prefix", type=Path, default=ROOT / "build/prefix", help="where weftio is installed")
    add("--directory", type=Path, help="where the files go (default: build/bench)")
    add("--output", type=Path, default=BUILD, help="the folder for results.json, .md and .svg")
    add("--launcher", metavar="TEMPLATE", help=_LAUNCHER_HELP)
    add("--ranks", type=_positive(int), default=2, help="(default: 2)")
    add("--patterns", type=_among(pattern_names), default=["default"], help="names or groups")
    add("--engines", type=_among(engines.NAMES), help=f"among {', '.join(engines.NAMES)}")
    add("--runs", type=_positive(int), default=3, help="launches of each engine (default: 3)")
    add("--passes", type=_positive(int), default=10, help="most passes of a phase (default: 10)")
    add("--seconds", type=_positive(float), default=1.5, help="time for a phase's passes (1.5)")
    add("--timeout", type=_positive(int), default=120, help="seconds until a launch is hung (120)")
    add("--scale", type=_positive(float), default=1.0, help="multiplies every size (default: 1)")
    add("--hint", type=_hint, action="append", default=[], help="KEY=VALUE, for every engine")
    return parser.parse_args()


def _groups() -> str:
    lines = [
        "Lists are separated by commas. The group all leaves out cluster and thresholds,",
        "and default leaves out device too.\n",
    ]
    for group, members in patterns.GROUPS.items():
        if group not in ("default", "all"):
            names = ", ".join(pattern.name for pattern in members)
            lines += textwrap.wrap(
                f"{group:12} {names}",
                96,
                initial_indent="  ",
                subsequent_indent=" " * 15,
                break_on_hyphens=False,
            )
    return "\n".join(lines)


def _positive(kind: Callable[[str], _Number]) -> Callable[[str], _Number]:
    def positive_number(text: str) -> _Number:
        if not 0 < kind(text) < math.inf:
            raise ValueError(text)
        return kind(text)

    return positive_number


def _among(known: Collection[str]) -> Callable[[str], list[str]]:
    def names(text: str) -> list[str]:
        chosen = [name.strip() for name in text.split(",")]
        for name in chosen:
            if name not in known:
                raise argparse.ArgumentTypeError(f"{name!r} is none of {', '.join(known)}")
        return chosen

    return names


def _hint(text: str) -> str:
    if not all(text.partition("=")):
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, not {text!r}")
    return text
