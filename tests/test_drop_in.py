"""What runs to its end on the stock MPI-IO runs on weftio, with the same bytes."""

import json
import os

import pytest

from harness import PROGRAMS, nodes
from harness.cluster import MOOSEFS_AND_LONG_CEPHFS

SLIPS = {
    "unknown_amode_bits": "bits that mean nothing",
    "directory": "A directory was opened",
    "sequential_file": "MPI_MODE_SEQUENTIAL",
    "preallocating_nothing": "preallocated to 0 bytes",
    "empty_view": "empty filetype",
    "different_datareps": "different data representations",
    "different_atomicity": "different atomicity flags",
    "different_files": "opened different files",
    "wrong_split_end": "_end call of another routine",
    "sync_by_one_rank": "MPI_File_sync",
    "uneven_collective_calls": "different numbers of collective calls",
    "none": None,
}


def test_errors_of_requests(mpi):
    program = mpi.compile(PROGRAMS / "request_errors.c")
    mpi.run(program, ranks=1)
    mpi.run(program, "codes_mean_the_same_on_all_ranks")


def test_no_hangs(mpi):
    mpi.run(mpi.compile(PROGRAMS / "no_hangs.c"), ranks=3)


def test_no_hangs_across_nodes(mpi, moosefs):
    nodes.run(mpi, moosefs.launcher((1, 1, 2)), source="no_hangs.c")


def test_resources(mpi):
    mpi.run(mpi.compile(PROGRAMS / "resources.c"))


def test_aggregators_skip_wide_gaps_across_nodes(mpi, moosefs):
    nodes.run(mpi, moosefs.launcher((1, 1, 2)), "aggregators_skip_wide_gaps", source="resources.c")


def test_relative_names(mpi):
    bound_by_modes = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    program = mpi.compile(PROGRAMS / "relative_names.c")
    mpi.run(*(bound_by_modes if os.geteuid() == 0 else []), program)


def test_a_renamed_directory_across_nodes(mpi, moosefs):
    nodes.run(mpi, moosefs.launcher((1, 2)), "renamed_directory", source="relative_names.c")


def test_slips_pass_and_the_report_names_each_once(mpi):
    mpi.run(mpi.compile(PROGRAMS / "slips.c"), *SLIPS, env={"WEFTIO_REPORT": "report.json"})
    _probe, *files = json.loads((mpi.directory / "report.json").read_text())["files"]
    known = [words for words in SLIPS.values() if words]
    for file, expected in zip(files, SLIPS.values(), strict=True):
        named = [words for advice in file["advice"] for words in known if words in advice]
        assert named == ([expected] if expected else []), file


@pytest.mark.parametrize("seeds", [30, pytest.param(1000, marks=pytest.mark.long)])
@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_random_sequences_match_the_model(mpi, ranks, seeds):
    first = 10_000 * (2 * ranks + (mpi.host.abi == "mpich"))
    mpi.run(mpi.compile(PROGRAMS / "differential.c"), first, seeds, ranks=ranks, timeout=900)


@pytest.mark.parametrize("seeds", [8, pytest.param(60, marks=pytest.mark.long)])
@pytest.mark.parametrize("cluster", MOOSEFS_AND_LONG_CEPHFS)
def test_random_sequences_across_nodes(mpi, request, cluster, seeds):
    places, first = ((1, 1, 2, 2), 0) if mpi.host.abi == "openmpi" else ((1, 2, 1), 5000)
    launcher = request.getfixturevalue(cluster).launcher(places)
    nodes.run(mpi, launcher, str(first), str(seeds), source="differential.c", timeout=1800)
