"""Which launch comes next."""

import sys
import time

from .engines import Role
from .launch import Settings, launch
from .patterns import CLUSTER, OVERLAP
from .results import Cell, Row

_HOPELESS_GAIN = 1 / 3


def measure(rows: list[Row], settings: Settings) -> None:
    """Fills the cells. Engines take turns, so that a busy moment of the machine hits them alike."""
    start = time.monotonic()
    for run in range(settings.runs):
        for number, row in enumerate(rows, 1):
            minutes, seconds = divmod(round(time.monotonic() - start), 60)
            place = f"run {run + 1}/{settings.runs}, pattern {number}/{len(rows)}"
            _show(f"[{minutes}:{seconds:02}] {place}, {row.pattern.name}:")
            turn = run % len(row.cells)
            for cell in row.cells[turn:] + row.cells[:turn]:
                if phases := _phases_to_run(row, cell):
                    _show(f" {cell.engine.name}")
                    _take_turn(row, cell, phases, settings)
                    _show(f" ({cell.failure.kind})" if cell.failure else "")
            _show("\n")


def _take_turn(row: Row, cell: Cell, phases: list[str], settings: Settings) -> None:
    run = launch(cell.engine, row.pattern, phases, settings)
    cell.runs.append(run)
    # Across nodes, a peer whose writes time out or are lost may still be the fastest reader, and
    # leaving it out would overstate the gain. So the reads get a launch of their own.
    if row.pattern in CLUSTER and phases == ["write", "read"] and "write" not in run.seconds:
        run.skipped |= {"read"}
        cell.runs.append(launch(cell.engine, row.pattern, ["read"], settings))


def _phases_to_run(row: Row, cell: Cell) -> list[str]:
    """A peer far behind the best one enters no ratio, and would take most of the time."""
    across_nodes = row.pattern in CLUSTER
    if cell.failure and not across_nodes:
        return []
    # No target across nodes refers to the floor, so one run of it is enough.
    if across_nodes and cell.engine.role is Role.FLOOR and cell.runs:
        return []
    phases = [phase for phase in cell.engine.phases(row.pattern) if not cell.has_failed(phase)]
    if cell.engine.role is not Role.PEER or cell.engine.is_atomic_reference:
        return phases
    close = [phase for phase in phases if (row.gain(cell, phase) or 1) > _HOPELESS_GAIN]
    # Only a plain file can be read without having been written by the engine.
    separable = row.pattern.program == "mpiio" and row.pattern not in OVERLAP
    return close if separable or not close else phases


def _show(progress: str) -> None:
    print(progress, end="", file=sys.stderr, flush=True)
