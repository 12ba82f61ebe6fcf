"""Many ranks, and numbers at the limits."""

import pytest

from harness import PROGRAMS, SUPPORT

RANKS = 64


def run_many(mpi):
    program = mpi.compile(PROGRAMS / "scale.c", flags=["-rdynamic"])
    naps = mpi.host.compile_shim(SUPPORT / "nap_for_yield.c")
    mpi.run(program, ranks=RANKS, preload=[naps], timeout=300)


def test_64_ranks_on_one_node(mpi):
    run_many(mpi)


@pytest.mark.hosts("openmpi")  # MPICH is slow to connect so many ranks on few cores.
def test_64_ranks_on_three_nodes(mpi, moosefs):
    run_many(mpi.on(moosefs.launcher([1 + rank % 3 for rank in range(RANKS)])))


def test_hostile_offsets_counts_and_nesting(mpi):
    mpi.run(mpi.compile(PROGRAMS / "hostile.c"), ranks=3, timeout=60)
