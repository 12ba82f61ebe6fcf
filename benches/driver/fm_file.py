"""A whole FM-file through MésoNH's modules, beside the model's own method of gathering.

The other patterns compare implementations of MPI-IO under one program. Here one Fortran program
holds both methods, so this has a table of its own.
"""

import math
import secrets
import statistics
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .engines import Engine
from .hosts import build_fortran_program
from .launch import Settings, launch_linked
from .results import Failure

NAME = "fm-file"
_GROUPS = ("default", "all")
# Points along x and y at scale 1, where the file has 360 MB.
_SIDE = 128
_MOST_PASSES = 3
_TARGET = 2


@dataclass
class Result:
    engine: str
    columns: int
    """Ranks along x."""
    rows: int
    runs: list[dict[str, Any]] = field(default_factory=list)
    failure: Failure | None = None

    def seconds(self, method: str, phase: str) -> float:
        return float(statistics.median(run[method][phase] for run in self.runs))


def measure(names: list[str], engines: list[Engine], settings: Settings) -> list[Result]:
    """Runs on each build of weftio that has the modules, if the names ask for this benchmark."""
    if not {NAME, *_GROUPS}.intersection(names):
        return []
    results = []
    for engine in engines:
        if engine.library is None or engine.name != f"weftio-{engine.host.abi}":
            continue
        prefix = engine.library.parents[1]
        if program := build_fortran_program(engine.host, prefix, "gathered", "fm_file"):
            results += [
                _measure(engine, program, *grid, settings) for grid in _grids(settings.ranks)
            ]
    return results


def _grids(ranks: int) -> list[tuple[int, int]]:
    """The squarest grid of ranks, both ways round, since a cut along x makes shorter pieces."""
    fewer = max(count for count in range(1, math.isqrt(ranks) + 1) if ranks % count == 0)
    return sorted({(fewer, ranks // fewer), (ranks // fewer, fewer)})


def _measure(engine: Engine, program: Path, columns: int, rows: int, settings: Settings) -> Result:
    result = Result(engine.name, columns, rows)
    side = max(round(_SIDE * math.sqrt(settings.scale)), columns, rows)
    while len(result.runs) < settings.runs and not result.failure:
        # An FM-file's name has 28 characters at most.
        name = f"weftio-fm-{secrets.token_hex(8)}"
        arguments = [settings.directory / name, side, columns, min(settings.passes, _MOST_PASSES)]
        outcome = launch_linked(engine.host, [program, *arguments], name, settings)
        if isinstance(outcome, Failure):
            result.failure = outcome
        else:
            result.runs.append(outcome)
    return result


def render(results: list[Result]) -> str:
    """A table in Markdown, or nothing if there are no results."""
    if not results:
        return ""
    lines = [
        "| FM-file of 200 fields | Ranks along x, y | Phase | MB | Gathering, ms | weftio, ms "
        f"| Times as fast (target {_TARGET}) |",
        "|---|---|---|--:|--:|--:|--:|",
    ]
    for result in results:
        start = f"| {result.engine} | {result.columns}, {result.rows}"
        if result.failure:
            lines.append(f"{start} | {result.failure.kind}: {result.failure.detail} | | | | |")
            continue
        for phase in ("write", "read"):
            theirs, ours = (result.seconds(method, phase) for method in ("gather", "weftio"))
            lines.append(
                f"{start} | {phase} | {result.runs[0]['bytes'] / 1e6:.0f} "
                f"| {1e3 * theirs:.1f} | {1e3 * ours:.1f} | {theirs / ours:.2f} |"
            )
    return "\n" + "\n".join(lines) + "\n"
