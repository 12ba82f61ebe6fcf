"""Where ranks run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from .host import SUPPORT, Host


class Launcher(Protocol):
    """Starts ranks somewhere: on this machine, or on the nodes of a cluster."""

    @property
    def directory(self) -> Path:
        """The working directory of the ranks, which they all share."""

    def preload(self, host: Host) -> Sequence[Path]:
        """Libraries that every rank needs in order to run well here."""

    def command(self, host: Host, ranks: int, rank_command: Sequence[str]) -> Sequence[str]:
        """The command that runs `rank_command`, which sets its own environment, on each rank."""


@dataclass(frozen=True)
class LocalLauncher:
    """Starts ranks on this machine, however few its cores, and keeps them off the network."""

    directory: Path

    def preload(self, host: Host) -> Sequence[Path]:
        needs_shim = not host.is_open_mpi and not host.is_intel
        return [host.compile_shim(SUPPORT / "yield_when_idle.c")] if needs_shim else []

    def command(self, host: Host, ranks: int, rank_command: Sequence[str]) -> Sequence[str]:
        options = _OPEN_MPI_OPTIONS if host.is_open_mpi else _MPICH_OPTIONS
        where = ("-n", str(ranks), "-wdir", str(self.directory))
        return [str(host.mpiexec), *options, *where, *rank_command]


_OPEN_MPI_OPTIONS = (
    "--allow-run-as-root",
    "--oversubscribe",
    *("--bind-to", "none"),
    *("--mca", "mpi_yield_when_idle", "1"),
    *("--mca", "pml", "ob1"),
    *("--mca", "btl", "self,vader"),
    *("--mca", "osc", "^ucx"),
)
_MPICH_OPTIONS = (
    *("-genv", "UCX_TLS", "self,sm"),
    *("-genv", "MPIR_CVAR_ENABLE_HEAVY_YIELD", "1"),
    *("-genv", "I_MPI_FABRICS", "shm"),
    *("-genv", "I_MPI_PIN", "off"),
    *("-genv", "I_MPI_THREAD_YIELD", "1"),
)
