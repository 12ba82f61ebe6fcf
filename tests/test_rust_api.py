"""The Rust examples, on several ranks."""

import json
from array import array

import pytest

from harness import ROOT, execute


def cargo(host, *arguments):
    """Works beside the staged library, with its features, so as to compile nothing twice."""
    target = ROOT / execute([ROOT / "scripts/mpi", "target-dir", host.mpicc]).stdout.strip()
    packages = ["--package", "weftio", "--package", "weftio-ffi"]
    execute(
        [ROOT / "scripts/mpi", "cargo", host.mpicc, *arguments, "--release", *packages],
        cwd=ROOT,
        timeout=900,
    )
    return target


def run_example(mpi, name, ranks):
    """The file that the example writes, and its report."""
    program = cargo(mpi.host, "build", "--example", name) / "release/examples" / name
    env = {"WEFTIO_REPORT": "report.json", "LD_LIBRARY_PATH": mpi.host.mpi_library.parent}
    mpi.run(program, "out.dat", ranks=ranks, engine=None, env=env)
    (report,) = json.loads((mpi.directory / "report.json").read_text())["files"]
    return (mpi.directory / "out.dat").read_bytes(), report


# Linking an example takes most of the time, so `make test` gives each to one MPI.
@pytest.mark.long_where(holds=lambda host: host.abi == "mpich")
def test_halo(mpi):
    data, report = run_example(mpi, "halo", ranks=3)
    assert data == array("d", range(48 * 100)).tobytes()
    assert report["traffic"]["collective_writes"]["calls"] == 3


@pytest.mark.long_where(holds=lambda host: host.abi == "openmpi")
def test_overlap(mpi):
    data, report = run_example(mpi, "overlap", ranks=3)
    assert data == array("Q", range(4 * 3 * 1000)).tobytes()
    assert report["bytes_read"] == len(data) // 4
