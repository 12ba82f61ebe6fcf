"""Datatypes, in file views and in memory."""

import pytest

from harness import PROGRAMS

# Twelve seeds in a row cover every backend, buffer size and kind of collective buffering.
SEEDS = 12 * 10


@pytest.mark.parametrize("ranks", range(1, 8))
def test_random_types_agree_with_pack_and_unpack(mpi, ranks):
    program = mpi.compile(PROGRAMS / "random_types.c")
    kinds = {"TEST_FORTRAN_KINDS": 1} if mpi.host.has_fortran else {}
    mpi.run(program, ranks * 1000 * SEEDS, SEEDS, ranks=ranks, env=kinds)


def test_edge_cases(mpi):
    mpi.run(mpi.compile(PROGRAMS / "datatypes.c"), ranks=3)
