"""Makes sure which MPI-IO answers a Python program."""

import os

from mpi4py import MPI


def prove_engine() -> None:
    """Fails unless the MPI-IO that answers is the one that TEST_ENGINE names."""
    amode = MPI.MODE_CREATE | MPI.MODE_WRONLY | MPI.MODE_DELETE_ON_CLOSE
    file = MPI.File.Open(MPI.COMM_WORLD, "engine.probe", amode)
    info = file.Get_info()
    assert ("weftio_version" in info) == (os.environ["TEST_ENGINE"] == "weftio")
    info.Free()
    file.Close()
