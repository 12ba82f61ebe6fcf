"""The pytest plugin: its option, and the fixtures that give a test an MPI and a place to run."""

from collections.abc import Iterator
from pathlib import Path

import pytest

from .cluster import Cluster, running_cluster, running_nfs
from .host import ROOT, Host, find_hosts
from .launch import Launcher, LocalLauncher
from .runner import Runner


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--prefix", default=ROOT / "build/prefix", help="where weftio is installed")


def pytest_report_header(config: pytest.Config) -> list[str]:
    return [f"{host.abi}: {host.mpicc}, {host.library}" for host in find_hosts(_prefix(config))]


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    """Repeats each test that needs a `host` for every MPI that its `hosts` mark allows."""
    if "host" not in metafunc.fixturenames:
        return
    hosts = find_hosts(_prefix(metafunc.config))
    if not hosts:
        raise pytest.UsageError("no MPI found: run `make test`, or set MPICC")
    mark = metafunc.definition.get_closest_marker("hosts")
    chosen = [host for host in hosts if mark is None or host.abi in mark.args]
    metafunc.parametrize("host", chosen, ids=[host.abi for host in chosen])


# This runs ahead of pytest's own selection, which has to see the `long` marks.
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Applies the `only_where` and `long_where` marks to each combination of parameters."""

    def holds(name: str, item: pytest.Item, *, default: bool) -> bool:
        mark = item.get_closest_marker(name)
        if mark is None or not isinstance(item, pytest.Function):
            return default
        return bool(mark.kwargs["holds"](**item.callspec.params))

    unwanted = [item for item in items if not holds("only_where", item, default=True)]
    config.hook.pytest_deselected(items=unwanted)
    items[:] = [item for item in items if item not in unwanted]
    for item in items:
        if holds("long_where", item, default=False):
            item.add_marker(pytest.mark.long)


@pytest.fixture(scope="session")
def prefix(pytestconfig: pytest.Config) -> Path:
    """Where weftio is installed."""
    return _prefix(pytestconfig)


@pytest.fixture(scope="session")
def hosts(prefix: Path) -> tuple[Host, ...]:
    """Every MPI of this machine, for tests that need two at once."""
    return find_hosts(prefix)


@pytest.fixture
def launcher(tmp_path: Path) -> Launcher:
    """This machine, in a fresh directory."""
    return LocalLauncher(tmp_path)


@pytest.fixture
def mpi(host: Host, launcher: Launcher) -> Runner:
    """Compiles and runs programs; a test that takes it runs once for each MPI."""
    return Runner(host, launcher)


@pytest.fixture(scope="module")
def moosefs() -> Iterator[Cluster]:
    """Three nodes that share MooseFS."""
    with running_cluster("moosefs") as cluster:
        yield cluster


@pytest.fixture(scope="module")
def glusterfs() -> Iterator[Cluster]:
    """Three nodes that share GlusterFS."""
    with running_cluster("glusterfs") as cluster:
        yield cluster


@pytest.fixture(scope="module")
def cephfs_cached() -> Iterator[Cluster]:
    """Two nodes that share CephFS, with its default caching."""
    with running_cluster("cephfs-cached", nodes=2) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def nfs() -> Iterator[Cluster]:
    """The NFS emulator. Each `up` gives its nodes a new export."""
    with running_nfs() as cluster:
        yield cluster


def _prefix(config: pytest.Config) -> Path:
    return Path(config.getoption("--prefix")).resolve()
