"""Several nodes, each with its own client of a distributed file system."""

import json
import shutil
from dataclasses import replace

import pytest

from harness.cluster import MOOSEFS_AND_LONG_CEPHFS, long_beyond_moosefs
from harness.nodes import EVERYDAY_CASES, assert_one_warning_about_locks, run, run_doctor

NODES = (1, 2, 3)


@long_beyond_moosefs
@pytest.mark.parametrize(
    ("cluster", "file_system", "places", "backend"),
    [
        ("moosefs", "moosefs", (1, 1, 2), "posix"),
        ("moosefs", "moosefs", (1, 2, 3, 1, 2), "uring"),
        ("glusterfs", "glusterfs", (1, 2, 1), "posix"),
        ("cephfs_cached", "ceph", (1, 1, 2), "posix"),
    ],
    ids=lambda value: "".join(map(str, value)),
)
def test_across_nodes(mpi, request, tmp_path, cluster, file_system, places, backend):
    launcher = request.getfixturevalue(cluster).launcher(places)
    report = tmp_path / "report.json"
    hints = {"weftio_backend": backend}
    run(mpi, launcher, *EVERYDAY_CASES, hints=hints, env={"WEFTIO_REPORT": report})
    files = json.loads(report.read_text())["files"]
    assert {file["file_system"] for file in files} == {file_system}


@pytest.mark.parametrize("cluster", ["moosefs", "cephfs_cached"])
def test_coherence(mpi, request, cluster):
    places = (1, 1, 2) if mpi.host.abi == "openmpi" else (1, 2)
    launcher = request.getfixturevalue(cluster).launcher(places)
    # A lone MooseFS client has no other to compare with, and fails there as open(2) does.
    left_out = ["-create_alone_in_a_removed_directory"] if cluster == "moosefs" else []
    run(mpi, launcher, *left_out, source="coherence.c", timeout=300)


@pytest.mark.parametrize("cluster", MOOSEFS_AND_LONG_CEPHFS)
def test_round_trips(mpi, request, cluster):
    run(mpi, request.getfixturevalue(cluster).launcher((1, 1, 2, 2)), source="round_trips.c")


def test_the_report_names_the_cost_of_the_atomic_default(mpi, moosefs, tmp_path):
    def report(atomicity):
        path = tmp_path / f"{atomicity}.json"
        options = {"hints": {"weftio_atomicity": atomicity}, "env": {"WEFTIO_REPORT": path}}
        run(mpi, moosefs.launcher((1, 2)), "small_writes_in_turn", **options)
        entry = json.loads(path.read_text())["files"][-1]
        return entry, any("weftio_atomicity=off" in advice for advice in entry["advice"])

    atomic, advised = report("by_nodes")
    writes = atomic["traffic"]["independent_writes"]["calls"]
    assert advised and atomic["seconds"]["flushes"] > 0
    assert atomic["flushes"] == writes and atomic["lock_requests"] >= 2 * writes
    nonatomic, advised = report("off")
    assert not advised and nonatomic["flushes"] <= 10 and nonatomic["lock_requests"] <= 100


@long_beyond_moosefs
@pytest.mark.parametrize(
    ("cluster", "sieving"),
    [
        ("moosefs", "use data sieving"),
        ("cephfs_cached", "use data sieving"),
        ("glusterfs", "store each piece"),
    ],
)
def test_doctor(mpi, request, cluster, sieving):
    findings = run_doctor(mpi, request.getfixturevalue(cluster).launcher((1, 1, 2)))
    assert "Between node1 and node2\n  range locks   exclude the other node" in findings
    assert "Across nodes, weftio is safe here." in findings
    assert f"Strided writes {sieving}" in findings


def test_doctor_on_one_node(mpi, moosefs):
    assert "Nothing was tried between nodes" in run_doctor(mpi, moosefs.launcher((2, 2)))


def test_ceph_layouts(mpi, cephfs_cached):
    run(mpi, cephfs_cached.launcher((1, 2)), source="ceph_layouts.c")


def test_sieves_on_one_node_see_another_extend_the_file(mpi, moosefs):
    run(mpi, moosefs.launcher((1, 1, 1, 2, 2)), "strided_writes_extend_the_file")


def test_without_locks(mpi, moosefs):
    assert_one_warning_about_locks(run(mpi, moosefs.launcher((1, 2, 1)), "without_locks"))


@pytest.mark.skipif(not shutil.which("bindfs"), reason="needs bindfs")
def test_locks_that_hold_within_a_node(mpi, moosefs):
    launcher = moosefs.launcher((1, 2, 1))
    # bindfs passes no lock on, so each node grants its own, as BeeGFS does by default.
    for node in set(launcher.places):
        launcher.shell(node, "bindfs", launcher.directory, launcher.directory)
    findings = run_doctor(mpi, replace(launcher, places=(1, 2)))
    assert "do not exclude the other node" in findings and "A file opens nonatomic" in findings
    assert_one_warning_about_locks(run(mpi, launcher, "rules_without_locks"))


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
