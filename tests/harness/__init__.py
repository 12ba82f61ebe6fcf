"""Compiles MPI programs and runs them on the installed weftio, or on the host's own MPI-IO.

A test that takes the `mpi` fixture runs once for each MPI of the machine:

    def test_example(mpi):
        program = mpi.compile(PROGRAMS / "example.c")
        result = mpi.run(program, "an argument", ranks=3, hints={"cb_nodes": 2})
        assert (mpi.directory / "out.dat").read_bytes() == ...

To run the same programs elsewhere, override the `launcher` fixture, or call `mpi.on(launcher)`.
"""

from .host import PROGRAMS, ROOT, SUPPORT, Host
from .launch import Launcher, LocalLauncher
from .process import Result, execute
from .runner import WEFTIO, Runner

__all__ = [
    "PROGRAMS",
    "ROOT",
    "SUPPORT",
    "WEFTIO",
    "Host",
    "Launcher",
    "LocalLauncher",
    "Result",
    "Runner",
    "execute",
]
