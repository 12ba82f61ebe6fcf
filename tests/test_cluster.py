"""Several nodes, each with its own client of a distributed file system."""

import json

import pytest

from harness import PROGRAMS

NODES = (1, 2, 3)
EVERYDAY_CASES = [
    "atomic_across_nodes_only",
    "sync_barrier_sync_shows_data",
    "write_barrier_read_shows_data",
    "strided_writes_keep_neighbours",
    "a_name_is_used_again",
    "one_lock_for_a_collective_call",
    "overlaps_are_ordered_by_rank",
    "shared_pointer_gives_each_place_once",
    "shared_pointer_times_out",
    "each_rank_creates_the_same_file",
]


def run(mpi, launcher, *cases, under=(), env=None, **options):
    program = mpi.compile(PROGRAMS / "nodes.c", flags=["-rdynamic"])
    env = {"TEST_PLACES": "".join(map(str, launcher.places)), **(env or {})}
    ranks = len(launcher.places)
    result = mpi.on(launcher).run(*under, program, *cases, ranks=ranks, env=env, **options)
    assert launcher.shell(1, "find", "-name", ".weftio*") == ""
    return result


@pytest.mark.parametrize(
    ("file_system", "places", "backend"),
    [
        ("moosefs", (1, 1, 2), "posix"),
        ("moosefs", (1, 2, 3, 1, 2), "uring"),
        ("glusterfs", (1, 2, 1), "posix"),
    ],
    ids=lambda value: "".join(map(str, value)),
)
def test_across_nodes(mpi, request, tmp_path, file_system, places, backend):
    launcher = request.getfixturevalue(file_system).launcher(places)
    report = tmp_path / "report.json"
    hints = {"weftio_backend": backend}
    run(mpi, launcher, *EVERYDAY_CASES, hints=hints, env={"WEFTIO_REPORT": report})
    files = json.loads(report.read_text())["files"]
    assert {file["file_system"] for file in files} == {file_system}


def test_sieves_on_one_node_see_another_extend_the_file(mpi, moosefs):
    run(mpi, moosefs.launcher((1, 1, 1, 2, 2)), "strided_writes_extend_the_file")


def test_without_locks(mpi, moosefs):
    warnings = run(mpi, moosefs.launcher((1, 2, 1)), "without_locks").stderr.splitlines()
    assert len(warnings) == 1 and "no range locks" in warnings[0] and "nonatomic" in warnings[0]


@pytest.mark.parametrize("place", ["input", "/run/input"], ids=["above", "elsewhere"])
def test_shared_pointer_in_a_read_only_directory(mpi, moosefs, place):
    launcher = moosefs.launcher((1, 2, 3, 1))
    launcher.shell(1, "mkdir", "input")
    launcher.shell(1, "perl", "-e", "open F, '>input/ints'; print F pack 'l*', 0..49")
    for node in NODES:
        launcher.shell(node, "mount", "--bind", "-o", "ro,X-mount.mkdir", "input", place)
    env = {"TEST_READ_ONLY": f"{place}/ints"}
    run(mpi, launcher, "shared_pointer_in_a_read_only_directory", env=env)


def test_open_costs_one_create(mpi, moosefs, tmp_path):
    launcher = moosefs.launcher((1, 2, 3, 1, 2, 3, 1))
    # With the filter in the kernel, ranks that wait are not stopped at every yield.
    strace = ["strace", "-ff", "--seccomp-bpf", "--trace=%file", "-o", tmp_path / "trace"]
    run(mpi, launcher, "open_and_close", under=strace)
    calls = [line for trace in tmp_path.glob("trace.*") for line in trace.read_text().splitlines()]
    naming = [call for call in calls if "open_and_close.dat" in call or ".weftio" in call]
    opens = [call for call in naming if call.startswith("open")]
    assert len([call for call in opens if "O_CREAT" in call]) == 1
    assert len(opens) == len(launcher.places)
    assert len(naming) <= len(opens) + 1
