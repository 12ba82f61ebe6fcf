"""The access patterns, and what weftio aims at on each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

KIB = 1 << 10
MIB = 1 << 20

FLOOR_GOAL = 1.25
"""Most time that a bulk collective pattern should take, over the floor's."""
HIDDEN_GOAL = 0.8
"""Least part of a nonblocking write that should hide behind the caller's work."""


@dataclass(frozen=True)
class Pattern:
    name: str
    title: str
    size: int
    """Bytes in all, at scale 1."""
    arguments: str
    """The program's workload, then its options."""
    gains: Mapping[str, float | None] = field(default_factory=lambda: {"write": 1, "read": 1})
    """Each phase's target speed over the best peer, if any. Empty where overlap is measured."""
    near_floor: bool = False
    """Whether FLOOR_GOAL applies."""
    memory_goal: int = 32 * MIB
    program: str = "mpiio"
    hints: tuple[str, ...] = ()
    atomic_reference: bool = False
    """Whether writes in weftio's default mode are judged against ROMIO's in atomic mode."""

    @property
    def phases(self) -> list[str]:
        return list(self.gains) or ["write", "exposed"]


def _gains(write: float | None, read: float | None) -> dict[str, float | None]:
    return {"write": write, "read": read}


_BLOCKS = f"calls --piece {16 * MIB}"
_FINE = "interleaved --piece 64"
_ROWS = "fields --piece 384"

_BULK = (
    Pattern("contiguous", "Contiguous 16 MiB blocks", 256 * MIB, _BLOCKS, near_floor=True),
    Pattern(
        "interleaved-8",
        "Interleaved 8 B",
        32 * MIB,
        "interleaved --piece 8",
        _gains(60, 80),
        near_floor=True,
    ),
    Pattern("interleaved-64", "Interleaved 64 B", 128 * MIB, _FINE, _gains(9, 7), near_floor=True),
    Pattern(
        "interleaved-4k",
        "Interleaved 4 KiB",
        256 * MIB,
        "interleaved --piece 4096",
        _gains(3, 2.5),
        near_floor=True,
    ),
    Pattern(
        "fields",
        "24 3-D fields",
        243 * MIB,
        f"{_ROWS} --fields 24",
        _gains(3, 2.2),
        near_floor=True,
    ),
    Pattern(
        "fields-sync",
        "24 3-D fields, synced",
        243 * MIB,
        f"{_ROWS} --fields 24 --sync",
        _gains(1.5, 2),
        near_floor=True,
    ),
    Pattern(
        "mesh",
        "Unstructured mesh",
        72 * MIB,
        "mesh",
        _gains(25, 12),
        near_floor=True,
        memory_goal=64 * MIB,
    ),
    Pattern(
        "independent-64",
        "Independent, interleaved 64 B",
        64 * MIB,
        f"{_FINE} --independent",
        _gains(2, 2),
    ),
)


def _aiming(
    name: str, title: str, size: int, arguments: str, write: float = 1, read: float = 1
) -> Pattern:
    return Pattern(name, title, size, arguments, _gains(write, read))


_PAGES = "--piece 4096 --independent"
_SMALL = (
    _aiming("calls-4k", "Independent 4 KiB calls", 32 * MIB, f"calls {_PAGES}", 1.1),
    _aiming("collective-512", "Collective 512 B calls", 4 * MIB, "calls --piece 512", 1.5, 1.2),
    _aiming("shared-128", "Shared-pointer 128 B calls", 2 * MIB, "shared --piece 128", 1.1, 1.1),
    _aiming(
        "open-close", "Open, 4 KiB, close in a loop", 512 * KIB, "opens --piece 4096", 1.1, 1.1
    ),
)

_APPLICATIONS = (
    _aiming("blocks", "Adaptive-mesh blocks", 16 * MIB, "blocks", 3, 3),
    _aiming("diagonal", "Diagonal sub-cubes", 100 * MIB, "diagonal", 3, 4),
    _aiming("transposed", "Transposed matrix", 64 * MIB, "transposed", 3, 3),
    _aiming("history", "Climate history", 60 * MIB, "history --fields 60", 4, 4),
    _aiming("boxes", "20,000 boxes in a struct", 20_000 * KIB, "boxes", 5, 3),
    _aiming("particles", "Padded particles", 112 * MIB, "particles", 3, 3),
    _aiming("members", "One member of each record", 20 * MIB, "members --fields 5", 15, 20),
    _aiming(
        "members-own",
        "The same, a stretch for each rank",
        20 * MIB,
        "members --fields 5 --stretches",
        15,
        20,
    ),
    _aiming("external32", "Doubles in external32", 128 * MIB, "portable", 3, 4),
    _aiming(
        "pending",
        "4,000 pending 8 KiB requests",
        64_000 * KIB,
        "pending --piece 8192 --stretches",
        2,
        1.5,
    ),
    _aiming("pending-apart", "The same, dealt in turn", 64_000 * KIB, "pending --piece 8192"),
    _aiming("views", "A view for each 4 KiB variable", 8 * MIB, "variables --piece 4096", 3, 1.2),
    _aiming("cyclic", "Block-cyclic matrix", 72 * MIB, "cyclic --piece 64", 8, 10),
    _aiming("records", "Collective 47,008 B records", 64 * MIB, "calls --piece 47008"),
    _aiming("waited", "4 KiB requests, each waited for", 16 * MIB, f"waited {_PAGES}"),
    _aiming("ordered", "Ordered 80 B lines", 640 * KIB, "ordered --piece 80"),
    Pattern("table", "One table read by all", 16 * MIB, "table", {"read": 1}),
    _aiming("computing", "4 KiB calls between computing", 2 * MIB, f"computing {_PAGES}"),
)

# The gaps make the nonblocking write strided on one rank too.
_STRIDED = "overlap --piece 256 --gap 256"
OVERLAP = (
    Pattern("overlap", "MPI_File_iwrite", 16 * MIB, f"{_STRIDED} --independent", {}),
    Pattern("overlap-all", "MPI_File_iwrite_all", 16 * MIB, _STRIDED, {}),
)
"""These run on half the ranks, to leave cores free, and have no floor."""

_CLIENTS = tuple(
    Pattern(program, title, 81 * MIB, f"{_ROWS} --fields 8", _gains(None, None), program=program)
    for program, title in (("hdf5", "HDF5 hyperslabs"), ("pnetcdf", "PnetCDF variables"))
)

_DIRECT = ("direct_read=true", "direct_write=true")
DEVICE = (
    Pattern("cold", "Cold, contiguous", 256 * MIB, f"{_BLOCKS} --cold", {"read": None}),
    Pattern("cold-64", "Cold, interleaved 64 B", 128 * MIB, f"{_FINE} --cold", {"read": None}),
    Pattern(
        "direct",
        "O_DIRECT, contiguous",
        256 * MIB,
        f"{_BLOCKS} --direct",
        _gains(None, None),
        hints=_DIRECT,
    ),
    Pattern(
        "direct-64",
        "O_DIRECT, interleaved 64 B",
        128 * MIB,
        f"{_FINE} --direct",
        _gains(None, None),
        hints=_DIRECT,
    ),
)
"""These wait for the disk, and compare weftio's backends."""


def _cluster_bulk(name: str, title: str, arguments: str, write: float, read: float) -> Pattern:
    gains = _gains(write, read)
    return Pattern(f"cluster-{name}", title, 64 * MIB, arguments, gains)


def _cluster_small(name: str, title: str, size: int, arguments: str) -> Pattern:
    return Pattern(f"cluster-{name}", title, size, arguments, atomic_reference=True)


def _cluster_calls(name: str, title: str, workload: str, *, calls: int, piece: int) -> Pattern:
    """Each of 4 ranks makes `calls` calls of `piece` bytes."""
    return _cluster_small(name, title, 4 * calls * piece, f"{workload} --piece {piece}")


CLUSTER = (
    _cluster_bulk("contiguous", "Contiguous 16 MiB blocks", _BLOCKS, 1, 1),
    _cluster_bulk("fields", "24 3-D fields", f"{_ROWS} --fields 24", 1.5, 1.2),
    _cluster_bulk("interleaved-64", "Interleaved 64 B", _FINE, 3, 3),
    # Smaller than the bulk patterns, since every rank that sieves rewrites the whole file.
    _cluster_small(
        "independent-64", "Independent, interleaved 64 B", 8 * MIB, f"{_FINE} --independent"
    ),
    _cluster_calls(
        "independent", "Independent 4 KiB calls", "calls --independent", calls=256, piece=4 * KIB
    ),
    _cluster_calls("collective", "Collective 512 B calls", "calls", calls=384, piece=512),
    # The peers take a lock for each call on the shared pointer, so these two make fewer calls.
    _cluster_calls("ordered", "Ordered 128 B calls", "ordered", calls=128, piece=128),
    _cluster_calls("shared", "Shared-pointer 128 B calls", "seek-shared", calls=64, piece=128),
    _cluster_calls("pending", "Pending 8 KiB requests", "pending", calls=512, piece=8 * KIB),
    _cluster_small("views", "A view for each 4 KiB variable", 512 * KIB, "variables --piece 4096"),
    _cluster_calls("records", "Collective 47,008 B records", "calls", calls=128, piece=47_008),
    _cluster_calls(
        "computing",
        "4 KiB calls between computing",
        "computing --independent",
        calls=256,
        piece=4 * KIB,
    ),
    _cluster_calls("open-close", "Open, 4 KiB, close in a loop", "opens", calls=24, piece=4 * KIB),
)
"""The targets across nodes, where weftio is atomic by default and the peers are not.

The sizes suit 4 ranks on two FUSE clients, where a lock or a flush takes 1 to 2 ms."""


def _either_way(name: str, title: str, size: int, arguments: str) -> Iterator[Pattern]:
    """One shape, with each strategy forced in turn."""
    for strategy, switch in (("two-phase", "enable"), ("direct", "disable")):
        yield Pattern(
            f"{name}-{strategy}",
            f"{title}, {strategy}",
            size,
            arguments,
            _gains(None, None),
            hints=(f"romio_cb_write={switch}", f"romio_cb_read={switch}"),
        )


def _around_thresholds() -> Iterator[Pattern]:
    for kib in (4, 16, 64, 128, 256, 1024, 4096):
        arguments = f"interleaved --piece {kib * KIB}"
        yield from _either_way(f"pieces-{kib}k", f"Interleaved {kib} KiB", 64 * MIB, arguments)
    for kib in (4, 16, 64, 256):
        arguments = f"interleaved --piece 512 --gap {kib * KIB}"
        yield from _either_way(f"gaps-{kib}k", f"512 B, {kib} KiB apart", 256 * KIB, arguments)
    for kib in (4, 16, 64, 256):
        arguments = f"calls --piece {kib * KIB}"
        yield from _either_way(f"calls-{kib}k", f"Calls of {kib} KiB", 256 * kib * KIB, arguments)


THRESHOLDS = tuple(_around_thresholds())
"""These show on which side of each of the planner's thresholds a strategy wins."""

_DEFAULT = _BULK + _SMALL + _APPLICATIONS + OVERLAP + _CLIENTS
ALL = _DEFAULT + DEVICE + CLUSTER + THRESHOLDS

GROUPS: Mapping[str, tuple[Pattern, ...]] = {
    "default": _DEFAULT,
    "all": _DEFAULT + DEVICE,
    "bulk": _BULK,
    "small": _SMALL,
    "applications": _APPLICATIONS,
    "nonblocking": OVERLAP,
    "clients": _CLIENTS,
    "device": DEVICE,
    "cluster": CLUSTER,
    "thresholds": THRESHOLDS,
}
