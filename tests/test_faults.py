"""Faults end in an error of the right class: never a hang, a signal or missing bytes."""

import re
from array import array
from dataclasses import dataclass

import pytest

from harness import PROGRAMS, LocalLauncher, execute
from harness.cluster import running_cluster

RANKS = 3
TWO_NODES = (1, 2, 1)
INTS_A_RANK = 256 * 1024
# Slow tests cover both backends by giving one to each MPI.
BACKEND_FOR = {"openmpi": "posix", "mpich": "uring", "abi": "posix"}

on_each_backend = pytest.mark.parametrize("backend", ["posix", "uring"])


@dataclass(frozen=True)
class OwnTmpfs(LocalLauncher):
    """Gives the job a small tmpfs at `place`, and prints `left: NAME` for what stays in it."""

    place: str
    size: str

    def command(self, host, ranks, rank_command):
        script = """
            place=$1 size=$2 && shift 2
            mount -t tmpfs -o "size=$size" tmpfs "$place" || exit
            "$@"
            status=$?
            find "$place" -mindepth 1 -printf '\\nleft: %P\\n'
            exit $status
        """
        unshare = ["unshare", "--map-root-user", "--mount"]
        if execute([*unshare, "true"], check=False).returncode:
            pytest.skip("a tmpfs of its own needs a mount namespace")
        launch = super().command(host, ranks, rank_command)
        return [*unshare, "sh", "-c", script, "sh", self.place, self.size, *launch]


def run(mpi, source, backend, *cases, **options):
    program = mpi.compile(PROGRAMS / source, flags=["-rdynamic"])
    return mpi.run(program, *cases, ranks=RANKS, hints={"weftio_backend": backend}, **options)


@on_each_backend
def test_failing_calls(mpi, backend):
    run(mpi, "injected_faults.c", backend)


def test_failing_calls_across_nodes(mpi, moosefs):
    run(mpi.on(moosefs.launcher(TWO_NODES)), "injected_faults.c", BACKEND_FOR[mpi.host.abi])


@on_each_backend
def test_limits_and_a_killed_lock_holder(mpi, backend):
    cases = ["file_size_limit", "no_descriptors_left", "killed_lock_holder"]
    run(mpi, "real_faults.c", backend, *cases)


@on_each_backend
def test_a_killed_lock_holder_on_another_node(mpi, moosefs, backend):
    run(mpi.on(moosefs.launcher((1, 1, 2))), "real_faults.c", backend, "killed_lock_holder")


@on_each_backend
def test_a_full_disk(mpi, backend):
    small_disk = OwnTmpfs(mpi.directory, str(mpi.directory), "600k")
    assert "left:" not in run(mpi.on(small_disk), "real_faults.c", backend, "full_disk").stdout


@on_each_backend
def test_a_full_dev_shm(mpi, backend):
    if mpi.host.is_intel or mpi.host.is_mvapich:
        pytest.skip("this MPI itself gets SIGBUS from its sparse segments there")
    # Open MPI itself would get SIGBUS from its sparse segments there.
    spared = {"OMPI_MCA_btl_vader_backing_directory": mpi.directory}
    small_shm = OwnTmpfs(mpi.directory, "/dev/shm", "64m")
    run(mpi.on(small_shm), "real_faults.c", backend, "full_dev_shm", env=spared)


@on_each_backend
def test_a_killed_job_leaves_synced_data_and_no_shared_memory(mpi, backend):
    own_shm = OwnTmpfs(mpi.directory, "/dev/shm", "256m")
    result = run(mpi.on(own_shm), "real_faults.c", backend, "killed_job", check=False)
    assert result.returncode != 0 and "FAILED" not in result.stderr, result
    not_the_hosts = r"^left: (?!vader_segment|sm_segment|ucx_shm|mpich_sh)(.*)"
    assert re.findall(not_the_hosts, result.stdout, re.MULTILINE) == []
    assert [path.name for path in mpi.directory.iterdir()] == ["killed_job.dat"]
    synced = array("i", range(RANKS * INTS_A_RANK)).tobytes()
    assert (mpi.directory / "killed_job.dat").read_bytes().startswith(synced)


def test_a_server_dies_in_mid_write(mpi):
    backend = BACKEND_FOR[mpi.host.abi]
    with running_cluster("glusterfs", nodes=2) as cluster:
        doomed = {"TEST_SERVERS": cluster.state / "servers.pid"}
        on_nodes = mpi.on(cluster.launcher(TWO_NODES))
        run(on_nodes, "real_faults.c", backend, "server_dies_in_mid_write", env=doomed)
