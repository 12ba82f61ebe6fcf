"""The results as an SVG dot plot: each engine's time over the floor, on a logarithmic axis."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from xml.sax.saxutils import escape

from .engines import Engine, Role
from .patterns import CLUSTER
from .results import Row, engines_in
from .table import figure

_PHASES = ("write", "read")
_MARGIN, _LABELS, _PLOT, _GAINS, _TOP, _ROW = 16, 200, 290, 76, 122, 26
_WIDTH = 2 * _MARGIN + _LABELS + len(_PHASES) * (_PLOT + _GAINS)
_INK, _MUTED, _GRID, _BLUE = "#1f2328", "#656d76", "#d8dee4", "#0072b2"

# Shapes differ as well as colours, for readers who cannot tell those apart.
_MARKERS = {
    "ompio": '<path d="M-4.5-4.5h9v9h-9z" fill="#e69f00"/>',
    "romio": '<path d="M0-6l6 10.5h-12z" fill="#d55e00"/>',
    "romio-atomic": '<path d="M0-6l6 10.5h-12z" fill="none" stroke="#d55e00" stroke-width="1.5"/>',
    "mpich": '<path d="M0-6l6 6-6 6-6-6z" fill="#cc79a7"/>',
    "weftio-openmpi": f'<circle r="4.5" fill="{_BLUE}"/>',
    "weftio-mpich": '<circle r="6.5" fill="none" stroke="#56b4e9" stroke-width="2"/>',
    "weftio-openmpi-nonatomic": f'<path d="M0 6l6-10.5h-12z" fill="{_BLUE}"/>',
    "weftio-mpich-nonatomic": '<path d="M0 6l6-10.5h-12z" fill="none" stroke="#56b4e9"/>',
    "weftio-posix": '<path d="M-6 0h12M0-6v12" stroke="#009e73" stroke-width="2"/>',
    "weftio-uring": f'<path d="M-4-4l8 8m0-8l-8 8" stroke="{_INK}" stroke-width="2"/>',
}


@dataclass(frozen=True)
class _Axis:
    left: float
    least: float
    most: float

    def x(self, ratio: float) -> float:
        return self.left + _PLOT * math.log(ratio / self.least) / math.log(self.most / self.least)

    def ticks(self) -> Iterator[float]:
        steps = (1, 2, 5) if self.most / self.least < 1500 else (1,)
        ticks = (step * 10.0**power for power in range(-3, 9) for step in steps)
        return (tick for tick in ticks if self.least <= tick <= self.most)


def render(rows: list[Row], subtitle: str) -> str:
    rows = [row for row in rows if row.pattern.gains]
    ratios = [
        ratio for row in rows for phase in row.pattern.gains for _, ratio in _points(row, phase)
    ]
    least, most = min([1, *ratios]) / 1.3, max([2, *ratios]) * 1.3
    height = _TOP + len(rows) * _ROW + 44
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-size="12" '
        'font-family="Helvetica, Arial, DejaVu Sans, sans-serif">',
        f'<rect width="{_WIDTH}" height="{height}" fill="white"/>',
        _text(
            _MARGIN,
            26,
            "Time over plain contiguous I/O of the same bytes (left is faster)",
            'font-size="16" font-weight="bold"',
        ),
        _text(_MARGIN, 46, subtitle, colour=_MUTED),
        *_legend([engine for engine in engines_in(rows) if engine.role is not Role.FLOOR]),
        *_labels(rows),
    ]
    for index, phase in enumerate(_PHASES):
        axis = _Axis(_MARGIN + _LABELS + index * (_PLOT + _GAINS), least, most)
        parts += _grid(axis, phase, len(rows))
        for number, row in enumerate(rows):
            parts += _marks(axis, row, phase, _middle(number))
    note = "Gain: the best peer's time over that of weftio's slower build."
    if any(row.pattern in CLUSTER for row in rows):
        note = "Gain: the least among weftio's builds and modes, each over its own reference."
    return "\n".join([*parts, _text(_MARGIN, height - 10, note, colour=_MUTED), "</svg>\n"])


def _middle(row_number: int) -> float:
    return _TOP + (row_number + 0.5) * _ROW


def _points(row: Row, phase: str) -> Iterator[tuple[Engine, float]]:
    for cell in row.cells:
        ratio = row.over_floor(cell, phase)
        if ratio and cell.engine.role is not Role.FLOOR and phase in row.pattern.gains:
            yield cell.engine, ratio


def _legend(engines: list[Engine]) -> Iterator[str]:
    x = _MARGIN + 6
    for engine in engines:
        yield _marker(engine, x, 72)
        yield _text(x + 12, 76, engine.name)
        x += 40 + 7 * len(engine.name)


def _labels(rows: list[Row]) -> Iterator[str]:
    for number, row in enumerate(rows):
        if number % 2 == 0:
            top = _TOP + number * _ROW
            yield f'<rect x="8" y="{top}" width="{_WIDTH - 16}" height="{_ROW}" fill="#f6f8fa"/>'
        yield _text(_MARGIN, _middle(number) + 4, row.pattern.title)


def _grid(axis: _Axis, phase: str, rows: int) -> Iterator[str]:
    bottom = _TOP + rows * _ROW
    yield _text(axis.left, _TOP - 10, phase.capitalize(), 'font-weight="bold"')
    yield _text(axis.left + _PLOT + 44, _TOP - 10, "Gain", 'font-weight="bold" text-anchor="end"')
    for tick in axis.ticks():
        x, colour = axis.x(tick), _MUTED if tick == 1 else _GRID
        yield f'<path d="M{x:.1f} {_TOP}V{bottom}" stroke="{colour}"/>'
        yield _text(x, bottom + 15, f"{tick:g}", 'text-anchor="middle"', _MUTED)


def _marks(axis: _Axis, row: Row, phase: str, y: float) -> Iterator[str]:
    if phase not in row.pattern.gains:
        return
    for engine, ratio in _points(row, phase):
        yield _marker(engine, axis.x(ratio), y)
    builds = [cell for cell in row.of(Role.WEFTIO) if cell.engine.backend is None]
    gains = [gain for cell in builds if (gain := row.gain(cell, phase))]
    failures = [cell.failure.kind for cell in builds if cell.failure]
    if failures or gains:
        label = failures[0] if failures else f"{figure(min(gains))}\N{MULTIPLICATION SIGN}"
        yield _text(axis.left + _PLOT + 44, y + 4, label, 'text-anchor="end"', _BLUE)


def _marker(engine: Engine, x: float, y: float) -> str:
    return f'<g transform="translate({x:.1f} {y:.1f})">{_MARKERS[engine.name]}</g>'


def _text(x: float, y: float, text: str, attributes: str = "", colour: str = _INK) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" fill="{colour}" {attributes}>{escape(text)}</text>'
