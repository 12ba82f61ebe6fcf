"""The benchmark tells right bytes from wrong ones. Sizes are tiny, and no time is judged."""

import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def ask_about_mpi(*question):
    return subprocess.check_output([ROOT / "scripts/mpi", *question], text=True).strip()


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Runs one pattern with impostor.c as weftio, and gives the exit status and its results."""
    mpicc = ask_about_mpi("default")
    abi = ask_about_mpi("abi", mpicc)
    prefix = tmp_path_factory.mktemp("prefix")
    (prefix / "lib").mkdir()
    (prefix / "data").mkdir()
    flags = ["-shared", "-fPIC", "-Wall", "-Wextra", "-Werror"]
    library = prefix / f"lib/libweftio_{abi}.so"
    subprocess.run([mpicc, *flags, HERE / "impostor.c", "-o", library], check=True)

    def run(pattern, fault, timeout=60, mode="", options=()):
        engine = f"weftio-{abi}{mode}"
        command = [sys.executable, ROOT / "benches/run.py", "--scale=0.002", "--runs=1"]
        command += [f"--prefix={prefix}", f"--output={prefix}", f"--directory={prefix}/data"]
        command += [f"--patterns={pattern}", f"--engines={engine}", f"--timeout={timeout}"]
        command += options
        (prefix / "results.json").unlink(missing_ok=True)
        status = subprocess.run(command, env={**os.environ, "FAULT": fault}, timeout=180).returncode
        assert not list((prefix / "data").iterdir())
        ElementTree.parse(prefix / "results.svg")
        [row] = json.loads((prefix / "results.json").read_text())["patterns"]
        return status, row["engines"][engine]

    return run


def test_right_bytes_get_a_time(bench):
    status, result = bench("mesh", fault="")
    assert (status, result["failure"]) == (0, None)
    assert result["write"]["over_floor"] > 0
    assert result["read"]["over_floor"] > 0


@pytest.mark.parametrize(
    ("pattern", "fault", "kind", "detail"),
    [
        ("collective-512", "write", "wrong", "write phase"),
        ("interleaved-64", "first-byte", "wrong", "read phase"),
        pytest.param("fields", "first-byte", "wrong", "read phase", id="halo"),
        ("shared-128", "repeat", "wrong", "write phase"),
        ("cluster-pending", "short-read", "wrong", "read phase"),
        ("cluster-views", "first-byte", "wrong", "read phase"),
        ("contiguous", "error", "failed", "MPI_File_write_at_all"),
        ("contiguous", "anonymous", "failed", "own I/O answered"),
        ("contiguous", "hang", "hung", "3 s"),
    ],
)
def test_a_fault_gets_no_time(bench, pattern, fault, kind, detail):
    status, result = bench(pattern, fault, timeout=3 if fault == "hang" else 60)
    assert (status, result["failure"]["kind"]) == (1, kind)
    assert detail in result["failure"]["detail"]
    assert result["read"]["seconds"] is None


@pytest.mark.parametrize(
    ("pattern", "ranks"), [("pending", 2), ("views", 4), ("records", 2), ("computing", 2)]
)
def test_a_cluster_workload_moves_the_right_bytes(bench, pattern, ranks):
    options = ["--scale=0.02", "--passes=2", f"--ranks={ranks}"]
    status, result = bench(f"cluster-{pattern}", fault="", options=options)
    assert (status, result["failure"]) == (0, None)
    assert result["write"]["seconds"] > 0
    assert result["read"]["seconds"] > 0
    if pattern == "records":
        assert result["file_bytes"] % 47_008 == 0


def test_the_application_shapes_move_the_right_bytes(prefix, hosts, tmp_path):
    command = [sys.executable, ROOT / "benches/run.py", "--patterns=applications", "--ranks=3"]
    command += ["--scale=0.03", "--runs=1", "--passes=1", f"--engines=weftio-{hosts[0].abi}"]
    command += [f"--prefix={prefix}", f"--output={tmp_path}", f"--directory={tmp_path}"]
    subprocess.run(command, check=True, timeout=300)
    rows = json.loads((tmp_path / "results.json").read_text())["patterns"]
    assert all(row["engines"][f"weftio-{hosts[0].abi}"]["read"]["seconds"] for row in rows)


def test_a_cluster_pattern_is_read_even_if_its_write_failed(bench):
    status, result = bench("cluster-ordered", fault="write")
    assert (status, result["failure"]["kind"]) == (1, "wrong")
    assert result["write"]["seconds"] is None
    assert result["read"]["seconds"] > 0


def test_the_wrong_mode_gets_no_time(bench):
    status, result = bench("collective-512", fault="atomic", mode="-nonatomic")
    assert (status, result["failure"]["detail"]) == (1, "the file is in atomic mode")
