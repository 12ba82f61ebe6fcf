"""WEFTIO_REPORT, as text and as JSON."""

import json
import re

import pytest

from harness import PROGRAMS

RANKS = 3
# What each rank of report.c writes in the case `interleaved`; it reads half as much.
SHARE = 4 * 16384


@pytest.fixture
def run(mpi):
    """Runs cases of report.c, with WEFTIO_REPORT set on every rank or only on one."""
    program = mpi.compile(PROGRAMS / "report.c")

    def run(destination, *cases, only_on=None):
        if only_on is None:
            return mpi.run(program, *cases, ranks=RANKS, env={"WEFTIO_REPORT": destination})
        script = (
            f'[ "${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}}" != {only_on} ]'
            f' || export WEFTIO_REPORT={destination}; exec "$@"'
        )
        return mpi.run("sh", "-c", script, "sh", program, *cases, ranks=RANKS)

    return run


def entries(mpi):
    """The entries of report.json, less that of the file which proves the engine."""
    probe, *files = json.loads((mpi.directory / "report.json").read_text())["files"]
    assert probe["file"] == "engine.probe"
    return files


def test_text(run):
    _probe, interleaved, small = run("1", "interleaved", "small_writes").stderr.split(
        "weftio report for "
    )[1:]
    for pattern in (
        r"^'interleaved\S*'\n  3 ranks on 1 node; (posix|uring) on \S+; nonatomic\n",
        rf"collective writes: {RANKS * SHARE} bytes \(192.0 KiB\) in 3 calls",
        r"strategy two-phase \(1 time\): small pieces",
        rf"collective reads: {RANKS * SHARE // 2} bytes",
        r"strategy direct \(1 time\): collective buffering is disabled",
        r"aggregators: 2 \(ranks \d, \d\)",
        r"planning [\d.]+\w+, exchange [\d.]+\w+, device [\d.]+\w+, locks [\d.]+\w+",
        r'ignored hint: .*"cb_bufer_size"; the nearest is cb_buffer_size',
    ):
        assert re.search(pattern, interleaved), interleaved
    assert "small independent" not in interleaved
    assert "independent writes: 2400 bytes (2.3 KiB) in 600 calls" in small
    assert re.search(r"advice: 600 small independent writes.*collective call", small), small


def test_json(mpi, run):
    assert run("report.json", "interleaved", "small_writes", "nonblocking").stderr == ""
    interleaved, small, nonblocking = entries(mpi)

    assert (interleaved["ranks"], interleaved["nodes"], interleaved["atomic"]) == (RANKS, 1, False)
    assert interleaved["bytes_written"] == 2 * interleaved["bytes_read"] == RANKS * SHARE
    assert interleaved["traffic"]["collective_writes"] == {
        "calls": RANKS,
        "bytes": RANKS * SHARE,
        "small_calls": 0,
    }
    read, write = interleaved["strategies"]
    assert read == {
        "of": "collective_reads",
        "strategy": "direct",
        "reason": "collective buffering is disabled",
        "times": 1,
    }
    assert (write["of"], write["strategy"]) == ("collective_writes", "two-phase")
    assert len(set(interleaved["aggregators"]) & set(range(RANKS))) == 2
    assert all(interleaved["seconds"][phase] > 0 for phase in ("planning", "exchange", "device"))
    (ignored,) = interleaved["ignored_hints"]
    assert (ignored["key"], ignored["nearest_key"]) == ("cb_bufer_size", "cb_buffer_size")

    assert small["traffic"]["independent_writes"] == {
        "calls": 600,
        "bytes": 2400,
        "small_calls": 600,
    }
    assert small["device_calls"] >= 600
    assert small["atomic"] and small["seconds"]["locks"] > 0
    assert small["advice"][0].startswith("600 small independent writes")

    assert nonblocking["bytes_written"] == nonblocking["bytes_read"] == 4 * RANKS
    assert nonblocking["ignored_hints"] == []


def test_ranks_that_close_their_own_files_share_one_document(mpi, run):
    run("report.json", "own_files")
    written = sorted((entry["file"], entry["bytes_written"]) for entry in entries(mpi))
    assert written == [
        (f'own "{rank}" {turn}', turn + 1) for rank in range(RANKS) for turn in range(10)
    ]


def test_a_second_job_replaces_the_document(mpi, run):
    run("report.json", "interleaved", "nonblocking")
    run("report.json", "small_writes")
    assert [entry["bytes_written"] for entry in entries(mpi)] == [2400]


def test_an_unwritable_path_is_only_a_warning(run):
    warnings = run("missing/report.json", "interleaved").stderr.splitlines()
    assert len(warnings) == 2, warnings
    for warning in warnings:
        assert re.match(r"weftio: warning: .*missing/report.json.*No such file", warning)


@pytest.mark.parametrize("rank", [0, 2])
def test_one_rank_asking_is_enough(mpi, run, rank):
    assert run("report.json", "interleaved", only_on=rank).stderr == ""
    assert [entry["bytes_written"] for entry in entries(mpi)] == [RANKS * SHARE]


def test_switched_off(mpi, run):
    assert run("0", "small_writes").stderr == ""
    assert not (mpi.directory / "0").exists()
