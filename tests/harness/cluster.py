"""Several nodes with a distributed file system, made by `scripts/cluster` or `scripts/nfs`."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from .host import ROOT, SUPPORT, Host
from .process import Argument, execute

CLUSTER_SCRIPT = ROOT / "scripts/cluster"
NFS_SCRIPT = ROOT / "scripts/nfs"

# The slower file systems get one MPI in `make test`, where the outcome does not depend on it.
long_beyond_moosefs = pytest.mark.long_where(
    holds=lambda host, cluster, **_: cluster != "moosefs" and host.abi != "openmpi"
)
# CephFS is too slow for `make test` in the cases that make thousands of small calls.
MOOSEFS_AND_LONG_CEPHFS = ["moosefs", pytest.param("cephfs_cached", marks=pytest.mark.long)]


@dataclass(frozen=True)
class Cluster:
    """A cluster. Its shared mount can be seen from its nodes only."""

    script: Path
    state: Path

    def command(self, *arguments: Argument, directory: Path | None = None) -> list[str]:
        """The command line of the script for this cluster."""
        where = [f"CLUSTER_WDIR={directory}"] if directory else []
        return ["env", f"CLUSTER_DIR={self.state}", *where, *map(str, (self.script, *arguments))]

    def up(self, *arguments: Argument) -> None:
        """Starts the nodes, which end with this process at the latest."""
        owner = {"CLUSTER_OWNER": str(os.getpid())}
        # The emulator's first start fetches a kernel.
        execute(self.command("up", *arguments), env=owner, timeout=900)

    def launcher(self, places: Sequence[int]) -> "ClusterLauncher":
        """Puts rank i on node `places[i]`, in a fresh directory of the shared mount."""
        made = execute(self.command("on", "node1", "mktemp", "-d", "-p", self.state / "mnt"))
        return ClusterLauncher(self, Path(made.stdout.strip()), places)


@dataclass(frozen=True)
class ClusterLauncher:
    """Starts ranks on the nodes of a cluster."""

    cluster: Cluster
    directory: Path
    places: Sequence[int]

    def preload(self, host: Host) -> Sequence[Path]:
        shims = ("yield_when_idle.c", "skip_disconnect.c") if not host.is_open_mpi else ()
        return [host.compile_shim(SUPPORT / shim) for shim in shims]

    def command(self, host: Host, ranks: int, rank_command: Sequence[str]) -> Sequence[str]:
        assert ranks <= len(self.places), f"{ranks} ranks, and places for {len(self.places)}"
        places = ",".join(map(str, self.places[:ranks]))
        where = self.directory
        return self.cluster.command("run", host.mpicc, places, *rank_command, directory=where)

    def shell(self, node: int, *command: Argument) -> str:
        """Runs a plain command on a node, in the ranks' directory, and gives its output."""
        on_node = self.cluster.command("on", f"node{node}", *command, directory=self.directory)
        return execute(on_node).stdout


@contextmanager
def running_cluster(file_system: str, nodes: int = 3) -> Iterator[Cluster]:
    """Starts a cluster and takes it down afterwards, or skips the test and says why."""
    verdict = execute([CLUSTER_SCRIPT, "check", file_system], check=False)
    if verdict.returncode != 0:
        pytest.skip(verdict.stderr.strip())
    with _new_cluster(CLUSTER_SCRIPT) as cluster:
        cluster.up(nodes, file_system)
        yield cluster


@contextmanager
def running_nfs() -> Iterator[Cluster]:
    """Gives an emulator, which boots at its first `up`, and takes it down afterwards."""
    # These tests run only on request, so a machine that cannot run them fails rather than skips.
    execute([NFS_SCRIPT, "check"])
    with _new_cluster(NFS_SCRIPT) as cluster:
        yield cluster


@contextmanager
def _new_cluster(script: Path) -> Iterator[Cluster]:
    # GlusterFS needs extended attributes, and /tmp is often a tmpfs.
    cluster = Cluster(script, Path(tempfile.mkdtemp(prefix="weftio-", dir="/var/tmp")))
    try:
        yield cluster
    finally:
        execute(cluster.command("down"))
