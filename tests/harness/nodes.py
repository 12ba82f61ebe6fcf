"""The programs of cases that need several nodes, on any cluster."""

from collections.abc import Mapping, Sequence
from typing import Any

from .cluster import ClusterLauncher
from .host import PROGRAMS
from .process import Argument, Result
from .runner import Runner

# The cases of nodes.c that need nothing prepared.
EVERYDAY_CASES = [
    "atomic_across_nodes_only",
    "sync_barrier_sync_shows_data",
    "write_barrier_read_shows_data",
    "strided_writes_keep_neighbours",
    "a_name_is_used_again",
    "collective_calls_take_no_lock_each",
    "overlaps_are_ordered_by_rank",
    "shared_pointer_gives_each_place_once",
    "shared_pointer_times_out",
    "each_rank_creates_the_same_file",
]


def run(
    mpi: Runner,
    launcher: ClusterLauncher,
    *cases: str,
    source: str = "nodes.c",
    under: Sequence[Argument] = (),
    env: Mapping[str, object] | None = None,
    **options: Any,
) -> Result:
    """Runs cases with a rank in each of the launcher's places. No helper file may stay."""
    program = mpi.compile(PROGRAMS / source, flags=["-rdynamic"])
    env = {"TEST_PLACES": "".join(map(str, launcher.places)), **(env or {})}
    ranks = len(launcher.places)
    result = mpi.on(launcher).run(*under, program, *cases, ranks=ranks, env=env, **options)
    assert launcher.shell(1, "find", "-name", ".weftio*") == ""
    return result


def assert_one_warning_about_locks(result: Result) -> None:
    # On a busy machine, Open MPI's launcher may add a warning of its own.
    warnings = [line for line in result.stderr.splitlines() if "Warning: setpgid" not in line]
    assert len(warnings) == 1, result
    assert "no range locks" in warnings[0] and "nonatomic" in warnings[0], result


def run_doctor(mpi: Runner, launcher: ClusterLauncher, timeout: float = 120) -> str:
    """Gives what `weftio doctor` prints on the launcher's nodes. It must leave nothing behind."""
    doctor: list[Argument] = [mpi.host.prefix / "bin/weftio", "doctor"]
    result = mpi.on(launcher).run(*doctor, ranks=len(launcher.places), engine=None, timeout=timeout)
    assert launcher.shell(1, "ls", "-A") == ""
    return result.stdout
