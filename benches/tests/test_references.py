"""Each gain on a cluster pattern has the right reference. Times are made up, and nothing runs."""

import importlib
from pathlib import Path

import pytest

SECONDS = {
    "ompio": {"write": 4, "read": 2},
    "romio": {"write": 3, "read": 6},
    "romio-atomic": {"write": 12},
    "default": {"write": 6, "read": 1},
    "nonatomic": {"write": 2, "read": 4},
}


@pytest.fixture
def gains(monkeypatch):
    """Gives the printed lines of gains: the target, then each mode's gain and reference."""
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1])
    engines, patterns, results, table = (
        importlib.import_module(f"driver.{name}")
        for name in ("engines", "patterns", "results", "table")
    )

    def render(name, seconds):
        [pattern] = (pattern for pattern in patterns.CLUSTER if pattern.name == name)
        cells = []
        for who, times in seconds.items():
            role = engines.Role.PEER if "io" in who else engines.Role.WEFTIO
            atomic = {"romio-atomic": True, "nonatomic": False}.get(who)
            engine = engines.Engine(who, role, host=None, atomic=atomic)
            if engine.suits(pattern, asked_for=True):
                cells.append(results.Cell(engine, [results.Run(times)]))
        lines = table.render([results.Row(pattern, cells)]).splitlines()[-2:]
        return [" ".join(word.strip() for word in line.split("|")[2:-1]) for line in lines]

    return render


def test_bulk_patterns_are_judged_against_the_best_peer(gains):
    assert gains("cluster-fields", SECONDS) == [
        "1.5 !0.50 romio 1.50 romio",
        "1.2 2.00 ompio !0.50 ompio",
    ]


@pytest.mark.parametrize("pattern", ["cluster-independent-64", "cluster-ordered"])
def test_small_default_writes_are_judged_against_atomic_romio(gains, pattern):
    assert gains(pattern, SECONDS) == [
        "1 2.00 romio-atomic 1.50 romio",
        "1 2.00 ompio !0.50 ompio",
    ]


def test_atomic_romio_is_never_the_best_peer(gains):
    write, _ = gains("cluster-ordered", {**SECONDS, "romio-atomic": {"write": 1.5}})
    assert write == "1 !0.25 romio-atomic 1.50 romio"


def test_no_other_peer_stands_in_for_atomic_romio(gains):
    write, _ = gains("cluster-ordered", {**SECONDS, "romio-atomic": {}})
    assert write == "1  none 1.50 romio"
