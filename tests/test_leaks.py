"""Nothing is leaked, and no memory is misused."""

import shutil
from xml.etree import ElementTree

import pytest

from harness import PROGRAMS

# Made once, and in use until MPI ends: attribute keys, and what is kept on MPI_COMM_WORLD.
LIFELONG = {
    "PMPI_Comm_create_keyval",
    "PMPI_Type_create_keyval",
    "PMPI_Comm_idup",
    "PMPI_Comm_set_attr",
}
# What leaks below these is the host's: weftio only passes MPI_Init on, and copies no attribute.
HOSTS_OWN = {"PMPI_Init", "PMPI_Init_thread", "ompi_attr_copy_all"}


@pytest.mark.parametrize("case", ["blocking", "nonblocking", "fresh_communicators"])
def test_10000_cycles_leak_nothing(mpi, case):
    mpi.run(mpi.compile(PROGRAMS / "cycles.c"), case, timeout=300)


def complaints(log):
    """Valgrind's errors that have weftio on their stack: (kind, the functions there)."""
    for error in ElementTree.parse(log).iter("error"):
        frames = error.find("stack")
        functions = [frame.findtext("fn") for frame in frames]
        if error.findtext("xwhat/leakedblocks") == "1" and LIFELONG.intersection(functions):
            continue
        if HOSTS_OWN.intersection(functions):
            continue
        if any("libweftio" in frame.findtext("obj", "") for frame in frames):
            yield error.findtext("kind"), functions


def test_valgrind_finds_only_the_planted_error(mpi):
    if not shutil.which("valgrind"):
        pytest.skip("valgrind is not installed")
    valgrind = [
        "valgrind",
        "--fair-sched=yes",
        "--num-callers=60",
        "--read-inline-info=no",
        "--show-leak-kinds=definite",
        "--xml=yes",
        "--xml-file=valgrind.%p.xml",
    ]
    mpi.run(*valgrind, mpi.compile(PROGRAMS / "memcheck.c", flags=["-rdynamic"]), timeout=300)
    found = [error for log in mpi.directory.glob("valgrind.*.xml") for error in complaints(log)]
    assert [error for error in found if "overrun" not in error[1]] == []
    assert "InvalidRead" in [kind for kind, _ in found]
