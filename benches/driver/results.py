"""What was measured, and the figures that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median

from .engines import Engine, Role
from .patterns import Pattern


@dataclass(frozen=True)
class Failure:
    kind: str
    """One word, for a table: failed, hung, wrong or absent."""
    detail: str


@dataclass
class Run:
    """One launch of a program."""

    seconds: dict[str, float] = field(default_factory=dict)
    """The best pass of each phase that ended with the right bytes."""
    skipped: frozenset[str] = frozenset()
    """The phases that were not tried."""
    extra_bytes: int = 0
    file_bytes: int = 0
    backend: str = ""
    atomic: bool | None = None
    """What MPI_File_get_atomicity answered."""
    failure: Failure | None = None


@dataclass
class Cell:
    """The runs of one engine on one pattern. A phase that failed is not run again."""

    engine: Engine
    runs: list[Run] = field(default_factory=list)

    @property
    def failure(self) -> Failure | None:
        return next((run.failure for run in self.runs if run.failure), None)

    def has_failed(self, phase: str) -> bool:
        return any(phase not in run.skipped and phase not in run.seconds for run in self.runs)

    def seconds(self, phase: str) -> float | None:
        """The median. An engine that fails a phase in any run has no time for it."""
        tried = [run for run in self.runs if phase not in run.skipped]
        if not tried or self.has_failed(phase):
            return None
        return median(run.seconds[phase] for run in tried)

    def extra_bytes(self) -> int | None:
        return None if self.failure else max((run.extra_bytes for run in self.runs), default=None)

    def hidden(self) -> float | None:
        """The part of a nonblocking write's time that the caller's work covered."""
        if self.seconds("exposed") is None:
            return None
        parts = (1 - run.seconds["exposed"] / run.seconds["write"] for run in self.runs)
        return min(max(median(parts), 0), 1)


@dataclass(frozen=True)
class Row:
    """Every engine on one pattern."""

    pattern: Pattern
    cells: list[Cell]

    def of(self, role: Role) -> Iterator[Cell]:
        return (cell for cell in self.cells if cell.engine.role is role)

    def cell(self, engine: Engine) -> Cell:
        """An empty one if the engine does not run this pattern."""
        return next((cell for cell in self.cells if cell.engine == engine), Cell(engine))

    def best(self, role: Role, phase: str) -> float | None:
        return min(filter(None, (cell.seconds(phase) for cell in self.of(role))), default=None)

    def over_floor(self, cell: Cell, phase: str) -> float | None:
        return _ratio(cell.seconds(phase), self.best(Role.FLOOR, phase))

    def reference(self, cell: Cell, phase: str) -> Cell | None:
        """The peer that `cell` is judged against, or None if that peer has no time.

        This is the fastest peer in its default mode, except where `Pattern.atomic_reference` says.
        """
        by_default = cell.engine.role is Role.WEFTIO and cell.engine.atomic is None
        atomic = by_default and phase == "write" and self.pattern.atomic_reference
        peers = (
            peer
            for peer in self.of(Role.PEER)
            if peer.engine.is_atomic_reference == atomic and peer.seconds(phase)
        )
        return min(peers, key=lambda peer: peer.seconds(phase) or 0, default=None)

    def reference_name(self, cell: Cell, phase: str) -> str | None:
        reference = self.reference(cell, phase)
        return reference.engine.name if reference else None

    def gain(self, cell: Cell, phase: str) -> float | None:
        """Speed over the reference's."""
        reference = self.reference(cell, phase)
        return _ratio(reference.seconds(phase), cell.seconds(phase)) if reference else None

    def as_json(self) -> dict[str, object]:
        return {
            "name": self.pattern.name,
            "title": self.pattern.title,
            "target_gains": dict(self.pattern.gains),
            "engines": {
                cell.engine.name: self._cell_json(cell) for cell in self.cells if cell.runs
            },
        }

    def _cell_json(self, cell: Cell) -> dict[str, object]:
        phases = {
            phase: {
                "seconds": cell.seconds(phase),
                "runs": [run.seconds.get(phase) for run in cell.runs],
                "over_floor": self.over_floor(cell, phase),
                "gain": self.gain(cell, phase),
                "reference": self.reference_name(cell, phase),
            }
            for phase in self.pattern.phases
        }
        return {
            **phases,
            "file_bytes": cell.runs[0].file_bytes,
            "extra_bytes": cell.extra_bytes(),
            "hidden": cell.hidden(),
            "backend": cell.runs[0].backend or None,
            "atomic": cell.runs[0].atomic,
            "failure": cell.failure and vars(cell.failure),
        }


def engines_in(rows: list[Row]) -> list[Engine]:
    """Those that ran, in the order of the fullest row."""
    fullest_first = sorted(rows, key=lambda row: -len(row.cells))
    return list(
        dict.fromkeys(cell.engine for row in fullest_first for cell in row.cells if cell.runs)
    )


def _ratio(numerator: float | None, denominator: float | None) -> float | None:
    return numerator / denominator if numerator and denominator else None
