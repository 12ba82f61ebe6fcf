"""The implementations of MPI-IO that are compared."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from .hosts import Host
from .patterns import CLUSTER, DEVICE, OVERLAP, THRESHOLDS, Pattern

NAMES = (
    "ompio",
    "romio",
    "romio-atomic",
    "mpich",
    "weftio-openmpi",
    "weftio-mpich",
    "weftio-openmpi-nonatomic",
    "weftio-mpich-nonatomic",
    "weftio-posix",
    "weftio-uring",
)


class Role(Enum):
    FLOOR = "floor"
    PEER = "peer"
    WEFTIO = "weftio"


@dataclass(frozen=True)
class Engine:
    name: str
    role: Role
    host: Host
    component: str | None = None
    """Which of Open MPI's own engines."""
    library: Path | None = None
    backend: str | None = None
    """One of weftio's backends, in place of its own choice."""
    atomic: bool | None = None
    """The mode that is asked for, in place of the engine's default."""

    @property
    def is_atomic_reference(self) -> bool:
        """Such a peer is only there for `Pattern.atomic_reference`, and is never the best peer."""
        return self.role is Role.PEER and bool(self.atomic)

    def phases(self, pattern: Pattern) -> list[str]:
        return ["write"] if self.is_atomic_reference else pattern.phases

    def suits(self, pattern: Pattern, *, asked_for: bool) -> bool:
        if pattern in THRESHOLDS and self.role is not Role.WEFTIO:
            return False
        if self.role is Role.FLOOR:
            return pattern not in OVERLAP
        if self.is_atomic_reference:
            return pattern.atomic_reference
        if self.atomic is not None:
            return asked_for or pattern in CLUSTER
        return asked_for or self.backend is None or pattern in DEVICE


def find_engines(hosts: Mapping[str, Host], prefix: Path) -> Iterator[Engine]:
    """The peers and the builds of weftio that are there."""
    if open_mpi := hosts.get("openmpi"):
        for family in ("ompio", "romio"):
            if component := open_mpi.io_component(family):
                yield Engine(family, Role.PEER, open_mpi, component=component)
                if family == "romio":
                    yield Engine("romio-atomic", Role.PEER, open_mpi, component, atomic=True)
    if mpich := hosts.get("mpich"):
        yield Engine("mpich", Role.PEER, mpich)

    libraries = ((host, prefix / f"lib/libweftio_{abi}.so") for abi, host in hosts.items())
    installed = [(host, library) for host, library in libraries if library.exists()]
    for host, library in installed:
        yield Engine(f"weftio-{host.abi}", Role.WEFTIO, host, library=library)
    for host, library in installed:
        name = f"weftio-{host.abi}-nonatomic"
        yield Engine(name, Role.WEFTIO, host, library=library, atomic=False)
    for host, library in installed[:1]:
        for backend in ("posix", "uring"):
            yield Engine(f"weftio-{backend}", Role.WEFTIO, host, library=library, backend=backend)
