"""MésoNH's open modes, asked for by a hint to MPI_File_open."""

from pathlib import Path

import pytest

PROGRAM = Path(__file__).parent / "programs/open_modes.c"


@pytest.mark.parametrize(("io_rank", "hints"), [(0, {}), (2, {"cb_buffer_size": 4096})])
def test_open_modes(mpi, io_rank, hints):
    result = mpi.run(mpi.compile(PROGRAM), ranks=3, hints=hints, env={"IO_RANK": io_rank})
    assert result.stdout.count(": passed") == PROGRAM.read_text().count("CASE(")
