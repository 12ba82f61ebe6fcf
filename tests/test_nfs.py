"""Linux's own NFS client and server, in an emulator. `make test-nfs` runs these tests.

`-k "coherence or full_export"` selects the faults that NFS is known for. The other tests are too
slow to run everywhere, so each program runs on one mount for each MPI.
"""

from dataclasses import dataclass

import pytest
import suite

from harness import PROGRAMS, LocalLauncher, execute, nodes

pytestmark = pytest.mark.nfs

# This is only to end a hang. On a busy machine, 6,000 small atomic writes take ten minutes.
TIMEOUT = 1800
# These cover every backend, buffer size and kind of collective buffering.
SEEDS = 12
# These cases are about atomic mode, or make independent calls on the shared pointer.
NEED_LOCKS = {
    "atomic_across_nodes_only",
    "atomic_collective_write",
    "atomic_independent_write",
    "atomicity_flag",
    "fortran_queries",
    "collective_calls_take_no_lock_each",
    "ordered_calls_in_a_row",
    "overlaps_are_ordered_by_rank",
    "racing_records",
    "shared_pointer_gives_each_place_once",
    "shared_pointer_times_out",
    "write_barrier_read_shows_data",
}


@dataclass(frozen=True)
class Mount:
    """A client's options, and where the ranks of each MPI go in the tests that use them."""

    name: str
    options: str
    places: dict[str, tuple[int, ...]]

    def __str__(self):
        return self.name

    @property
    def has_locks(self):
        return "nolock" not in self.options

    @property
    def env(self):
        return {} if self.has_locks else {"TEST_NO_LOCKS": 1}

    @property
    def exclusions(self):
        """The arguments that make a program leave out the cases that cannot hold here."""
        return [] if self.has_locks else [f"-{case}" for case in sorted(NEED_LOCKS)]


V3 = Mount("v3", "vers=3", {"openmpi": (1, 2), "mpich": (1, 1, 2)})
V4 = Mount("v4", "vers=4.2", {"openmpi": (1, 2, 2, 1), "mpich": (1, 2)})
NOLOCK = Mount("nolock", "vers=3,nolock", {"openmpi": (1, 2, 1), "mpich": (1, 2)})
MOUNTS = [V3, V4, NOLOCK]
CONFORMANCE = [*suite.PLAIN, suite.FORTRAN[-1]]


@pytest.fixture(scope="module", params=MOUNTS, ids=str)
def mount(request, nfs):
    """Changing the mount is slow, and with this scope pytest runs a mount's tests together."""
    nfs.up(2, request.param.options)
    return request.param


@pytest.fixture
def launcher(nfs, mount, host):
    return nfs.launcher(mount.places[host.abi])


@pytest.fixture
def full_export(nfs, launcher):
    """Leaves 4 MiB of the export free."""

    def on_head(script):
        execute(nfs.command("on", "head", "sh", "-ec", script))

    on_head('fallocate -l $(($(stat -fc "%a * %S" /srv) - (4 << 20))) /srv/filler')
    yield
    on_head("rm /srv/filler")


def is_the_programs_turn(mount, host, program):
    """The programs take turns at the mounts, and each gets another mount on the other MPI."""
    mounts = [V3, V4] if program.source == "atomicity.c" else MOUNTS
    turn = CONFORMANCE.index(program) + (host.abi == "mpich")
    return mount is mounts[turn % len(mounts)]


def run(mpi, mount, *command):
    mpi.run(*command, ranks=len(mpi.launcher.places), env=mount.env, timeout=TIMEOUT)


def test_coherence(mpi, launcher):
    nodes.run(mpi, launcher, source="coherence.c", timeout=TIMEOUT)


def test_full_export(mpi, mount, full_export):
    run(mpi, mount, mpi.compile(PROGRAMS / "full_export.c"), *mount.exclusions)


def test_doctor(mpi, nfs, mount):
    findings = nodes.run_doctor(mpi, nfs.launcher((1, 2)), timeout=TIMEOUT)
    assert "the client widens a plain write to the whole page, and none of weftio's" in findings
    assert ("do not exclude the other node" in findings) != mount.has_locks
    assert "Across nodes, weftio is safe here." in findings


def test_everyday_cases(mpi, launcher, mount):
    cases = nodes.EVERYDAY_CASES
    if not mount.has_locks:
        cases = [*(case for case in cases if case not in NEED_LOCKS), "rules_without_locks"]
    result = nodes.run(mpi, launcher, *cases, timeout=TIMEOUT)
    if not mount.has_locks:
        nodes.assert_one_warning_about_locks(result)


@pytest.mark.only_where(holds=is_the_programs_turn)
@pytest.mark.parametrize("program", CONFORMANCE, ids=str)
def test_conformance(mpi, mount, program):
    if lacking := program.lacking_in(mpi.host):
        pytest.skip(f"this {mpi.host.abi} has no {lacking}")
    run(mpi, mount, program.build(mpi.host), *mount.exclusions)


def test_random_types(mpi, mount):
    if not mount.has_locks:
        pytest.skip("without locks each tiny piece is a round trip, too slow for the emulator")
    first_seed = SEEDS * (MOUNTS.index(mount) + len(MOUNTS) * (mpi.host.abi == "mpich"))
    run(mpi, mount, mpi.compile(PROGRAMS / "random_types.c"), first_seed, SEEDS)


def stock_and_ours(mpi, mount, tmp_path, name, package):
    """Runs a client on the local disk with the host's own MPI-IO, and on NFS. Gives both files."""
    if not mpi.host.from_system:
        pytest.skip("the system's I/O libraries are built against the system's MPI")
    client = suite.compile_client(mpi, name, package)
    ranks, stock = len(mpi.launcher.places), mpi.host.stock_engines[0]
    mpi.on(LocalLauncher(tmp_path)).run(client, ranks=ranks, engine=stock)
    run(mpi, mount, client)
    return tmp_path / f"{name}.dat", mpi.directory / f"{name}.dat"


def test_hdf5(mpi, launcher, mount, tmp_path):
    files = stock_and_ours(mpi, mount, tmp_path, "hdf5", f"hdf5-{mpi.host.abi}")
    # h5diff also exits with 0 when it finds objects that it cannot compare, but then says so.
    assert launcher.shell(2, "h5diff", *files) == ""


@pytest.mark.hosts("openmpi")
def test_pnetcdf(mpi, launcher, mount, tmp_path):
    files = stock_and_ours(mpi, mount, tmp_path, "pnetcdf", "pnetcdf")
    assert launcher.shell(2, "cmp", *files) == ""
