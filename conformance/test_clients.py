"""Real I/O libraries, unchanged: each reads back what it wrote, and gives the stock result."""

import filecmp
import re
import sys
from pathlib import Path

import pytest
from suite import CLIENTS, compile_client

from harness import ROOT, WEFTIO, LocalLauncher, execute

MPI4PY_TESTS = ROOT / "build/mpi4py/test"
SYSTEM_PYTHON = "/usr/bin/python3"
RANKS = 3


@pytest.fixture
def system_mpi(mpi):
    if not mpi.host.from_system:
        pytest.skip("the system's I/O libraries are built against the system's MPI")
    return mpi


def stock_and_ours(mpi, name, *command):
    """Runs the client on both engines, and gives the two files."""
    files = []
    for engine in (mpi.host.stock_engines[0], WEFTIO):
        directory = mpi.directory / engine
        directory.mkdir()
        mpi.on(LocalLauncher(directory)).run(*command, ranks=RANKS, engine=engine)
        files.append(directory / f"{name}.dat")
    return files


def assert_same_hdf5(stock, ours):
    # h5diff also exits with 0 when it finds objects that it cannot compare, but then says so.
    assert execute(["h5diff", stock, ours]).stdout == ""


def test_hdf5(system_mpi):
    client = compile_client(system_mpi, "hdf5", f"hdf5-{system_mpi.host.abi}")
    assert_same_hdf5(*stock_and_ours(system_mpi, "hdf5", client))


@pytest.mark.hosts("openmpi")
def test_pnetcdf(system_mpi):
    client = compile_client(system_mpi, "pnetcdf", "pnetcdf")
    stock, ours = stock_and_ours(system_mpi, "pnetcdf", client)
    assert filecmp.cmp(stock, ours, shallow=False)


@pytest.mark.hosts("openmpi")
def test_netcdf4(system_mpi):
    client = compile_client(system_mpi, "netcdf4", "netcdf-mpi")
    stock, ours = stock_and_ours(system_mpi, "netcdf4", client)
    assert execute(["ncdump", ours]).stdout == execute(["ncdump", stock]).stdout


@pytest.mark.hosts("openmpi")
def test_h5py(system_mpi):
    if not Path("/usr/share/doc/python3-h5py-mpi").exists():
        pytest.skip("python3-h5py-mpi is not installed")
    command = (SYSTEM_PYTHON, "-B", CLIENTS / "h5py_datasets.py")
    assert_same_hdf5(*stock_and_ours(system_mpi, "h5py", *command))


@pytest.mark.hosts("openmpi", "mpich")  # mpi4py's wheel has no module for the standard ABI.
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_mpi4py_suite(mpi, ranks):
    assert MPI4PY_TESTS.exists(), "mpi4py's tests are missing: run `make test`"
    result = mpi.run(
        *(sys.executable, "-B", CLIENTS / "mpi4py_suite.py", MPI4PY_TESTS),
        ranks=ranks,
        env={
            "MPI4PY_MPIABI": mpi.host.abi,
            "LD_LIBRARY_PATH": mpi.host.search_path(mpi.directory),
            "TMPDIR": mpi.directory,
        },
    )
    assert re.findall(r"Ran (\d+) tests", result.stderr) == ["115"] * ranks, result
