"""The conformance programs and the random types, on several nodes."""

import pytest
import suite

from harness import PROGRAMS

# The node of each rank: two and three nodes, unevenly filled, in blocks and round-robin.
LAYOUTS = [(1, 1, 2), (1, 2, 1), (1, 1, 2, 3), (1, 2, 3, 1)]
CONFORMANCE = [*suite.PLAIN, suite.FORTRAN[-1]]
# These cover every backend, buffer size and kind of collective buffering.
SEEDS = 12


def is_other_mpis_turn(host, program):
    return CONFORMANCE.index(program) // 2 % 2 == (host.abi == "openmpi")


@pytest.mark.long_where(holds=is_other_mpis_turn)
@pytest.mark.parametrize("program", CONFORMANCE, ids=str)
def test_conformance(mpi, moosefs, program):
    if lacking := program.lacking_in(mpi.host):
        pytest.skip(f"this {mpi.host.abi} has no {lacking}")
    # The programs take turns at the layouts. Each gets two nodes on one MPI and three on the other.
    turn = CONFORMANCE.index(program) % len(LAYOUTS)
    places = LAYOUTS[turn if mpi.host.abi == "openmpi" else -1 - turn]
    mpi.on(moosefs.launcher(places)).run(program.build(mpi.host), ranks=len(places), timeout=300)


@pytest.mark.parametrize("places", LAYOUTS, ids=lambda places: "".join(map(str, places)))
def test_random_types(mpi, moosefs, places):
    program = mpi.compile(PROGRAMS / "random_types.c")
    first_seed = SEEDS * (LAYOUTS.index(places) + len(LAYOUTS) * (mpi.host.abi == "mpich"))
    mpi.on(moosefs.launcher(places)).run(program, first_seed, SEEDS, ranks=len(places))
