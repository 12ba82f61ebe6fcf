"""The results as Markdown tables, aligned so that they read well in a terminal too."""

from collections.abc import Iterator

from .engines import Engine, Role
from .patterns import CLUSTER, FLOOR_GOAL, HIDDEN_GOAL, MIB, OVERLAP
from .results import Cell, Row, engines_in

_MISS = "!"


def render(rows: list[Row]) -> str:
    timed = [row for row in rows if row.pattern not in OVERLAP + CLUSTER]
    cluster = [row for row in rows if row.pattern in CLUSTER]
    overlapped = [row for row in rows if row.pattern in OVERLAP]
    sections = (
        _table("Milliseconds from open to close", _times(timed)),
        _table(f"weftio's ratios ({_MISS} marks a missed target)", _ratios(timed)),
        _table("Extra memory of a rank, in MiB", _memory(timed)),
        _table("Part of a strided nonblocking write hidden behind work", _overlap(overlapped)),
        _table("Cluster patterns: milliseconds from open to close", _times(cluster)),
        _table(
            f"Cluster patterns: weftio's gains ({_MISS} marks a missed target)",
            _gains_by_mode(cluster),
        ),
        "\n".join(_failures(rows)),
    )
    return "\n\n".join(filter(None, sections)) + "\n"


def figure(number: float) -> str:
    """Three significant digits, and no exponent."""
    return f"{number:.{2 if number < 10 else 1 if number < 100 else 0}f}"


def _phases(rows: list[Row]) -> Iterator[tuple[str, Row, str]]:
    return (
        (f"{row.pattern.title}: {phase}", row, phase) for row in rows for phase in row.pattern.gains
    )


def _names(engines: list[Engine]) -> list[str]:
    return [engine.name for engine in engines]


def _blank(cell: Cell) -> str:
    return cell.failure.kind if cell.failure else ""


def _mark(cell: Cell, *, missed: bool) -> str:
    return _MISS if missed and cell.engine.role is Role.WEFTIO else ""


def _times(rows: list[Row]) -> Iterator[list[str]]:
    def milliseconds(row: Row, engine: Engine, phase: str) -> str:
        if phase not in engine.phases(row.pattern):
            return ""
        cell = row.cell(engine)
        seconds = cell.seconds(phase)
        return _blank(cell) if seconds is None else figure(1000 * seconds)

    engines = engines_in(rows)
    yield ["Pattern", *_names(engines)]
    for label, row, phase in _phases(rows):
        yield [label, *(milliseconds(row, engine, phase) for engine in engines)]


def _ratios(rows: list[Row]) -> Iterator[list[str]]:
    engines = [engine for engine in engines_in(rows) if engine.role is Role.WEFTIO]
    if not engines:
        return
    names = [name.removeprefix("weftio-") for name in _names(engines)]
    floors, gains = [f"Time/floor, {name}" for name in names], [f"Gain, {name}" for name in names]
    yield ["Pattern", *floors, "Target", *gains, "Target"]
    for label, row, phase in _phases(rows):
        cells = [row.cell(engine) for engine in engines]
        most, least = FLOOR_GOAL if row.pattern.near_floor else None, row.pattern.gains[phase]
        yield [
            label,
            *(_judge(cell, row.over_floor(cell, phase), most=most) for cell in cells),
            f"{most:g}" if most else "",
            *(_judge(cell, row.gain(cell, phase), least=least) for cell in cells),
            f"{least:g}" if least else "",
        ]


def _gains_by_mode(rows: list[Row]) -> Iterator[list[str]]:
    """Names the reference beside each gain, since it depends on the mode and on the phase."""
    engines = [engine for engine in engines_in(rows) if engine.role is Role.WEFTIO]
    if not engines:
        return
    names = [name.removeprefix("weftio-") for name in _names(engines)]
    yield ["Pattern", "Target", *(head for name in names for head in (f"Gain, {name}", "Over"))]
    for label, row, phase in _phases(rows):
        least = row.pattern.gains[phase]
        line = [label, f"{least:g}" if least else ""]
        for cell in map(row.cell, engines):
            line.append(_judge(cell, row.gain(cell, phase), least=least))
            line.append(row.reference_name(cell, phase) or "none")
        yield line


def _judge(
    cell: Cell, ratio: float | None, most: float | None = None, least: float | None = None
) -> str:
    if ratio is None:
        return _blank(cell)
    shown = float(figure(ratio))
    return _mark(cell, missed=not (least or shown) <= shown <= (most or shown)) + figure(ratio)


def _memory(rows: list[Row]) -> Iterator[list[str]]:
    def mebibytes(cell: Cell, goal: int) -> str:
        extra = cell.extra_bytes()
        return (
            _blank(cell)
            if extra is None
            else f"{_mark(cell, missed=extra > goal)}{extra / MIB:.0f}"
        )

    engines = [engine for engine in engines_in(rows) if engine.role is not Role.FLOOR]
    yield ["Pattern", *_names(engines), "Target"]
    for row in rows:
        goal = row.pattern.memory_goal
        sizes = (mebibytes(row.cell(engine), goal) for engine in engines)
        yield [row.pattern.title, *sizes, str(goal // MIB)]


def _overlap(rows: list[Row]) -> Iterator[list[str]]:
    def part(cell: Cell) -> str:
        hidden, seconds = cell.hidden(), cell.seconds("write")
        if hidden is None or seconds is None:
            return _blank(cell)
        return (
            f"{_mark(cell, missed=hidden < HIDDEN_GOAL)}{hidden:.0%} of {figure(1000 * seconds)} ms"
        )

    engines = engines_in(rows)
    yield ["Call", *_names(engines), "Target"]
    for row in rows:
        parts = (part(row.cell(engine)) for engine in engines)
        yield [row.pattern.title, *parts, f"{HIDDEN_GOAL:.0%}"]


def _failures(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        for cell in row.cells:
            if cell.failure:
                yield f"- {cell.engine.name} on {row.pattern.name}: {cell.failure.detail}"


def _table(title: str, content: Iterator[list[str]]) -> str:
    lines = list(content)
    if len(lines) < 2:
        return ""
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    lines.insert(1, ["-" * first, *(":".rjust(width, "-") for width in others)])
    aligned = ([label.ljust(first), *map(str.rjust, cells, others)] for label, *cells in lines)
    return f"{title}\n\n" + "\n".join(f"| {' | '.join(cells)} |" for cells in aligned)
