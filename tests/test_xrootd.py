"""Remote files, against a real XRootD server."""

import errno
import json
import signal
from array import array
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import ROOT, execute, rfio, xrootd

SENOSHOST, SENOSSERV, SECOMERR = 1001, 1002, 1018
# The manual's bound for a failure that the network reports.
PROMPT_SECONDS = 15

with_and_without_locks = pytest.mark.parametrize("server", ["", "nolock"], indirect=True)


@pytest.fixture(scope="module")
def network():
    if obstacle := xrootd.obstacle():
        pytest.skip(obstacle)
    with xrootd.isolated_network() as prefix:
        yield prefix


@pytest.fixture
def server(request, network):
    with xrootd.serve(network, getattr(request, "param", "")) as running:
        yield running


@pytest.fixture(scope="module")
def calls(hosts, network):
    """Runs a scenario on the isolated network, and gives what it printed."""
    program = rfio.compile_calls(hosts[0])
    return lambda *arguments, **options: execute([*network, program, *arguments], **options).stdout


@pytest.fixture(scope="module")
def device_suite(hosts):
    # With these arguments Cargo finds what `make test-rust` has built.
    cargo = [ROOT / "scripts/mpi", "cargo", hosts[0].mpicc]
    build = [*cargo, "test", "--workspace", "--test=devices", "--no-run", "--message-format=json"]
    messages = map(json.loads, execute(build, cwd=ROOT, timeout=600).stdout.splitlines())
    return next(
        message["executable"]
        for message in messages
        if message.get("executable") and message["target"]["name"] == "devices"
    )


@with_and_without_locks
def test_the_shared_backend_suite(network, server, device_suite):
    command = [*network, device_suite, "--ignored", "xrootd::"]
    result = execute(command, env={"TEST_XROOTD_URL": server.url})
    assert "xrootd::random_lists_match_a_model ... ok" in result.stdout


@pytest.mark.parametrize(
    "form", ["root://store:1094/{}/", "store:{}/", "rfio://store{}/", "rfio://localhost:1094/{}/"]
)
def test_each_form_of_name_takes_the_flags(calls, server, form):
    calls("flags", form.format(server.directory))
    rfio.check_flags(server.directory)
    assert (server.directory / "a").owner() == "nobody", "the server did not make the file"


@pytest.mark.parametrize("scenario", rfio.SELF_CHECKING)
def test_scenario(calls, server, scenario):
    calls(scenario, f"{server.url}/")


@with_and_without_locks
def test_several_appenders_lose_nothing(calls, server):
    calls("try_create", f"{server.url}/log")
    calls("appenders", f"{server.url}/log")
    rfio.check_appenders(server.directory / "log")


def test_a_second_writer_is_ebusy(calls, server):
    calls("second_writer", f"{server.url}/a")


def test_a_path_that_is_not_exported_is_eacces(calls, server):
    printed = calls("try_create", f"store:{server.directory.parent}/outside")
    assert printed.startswith(f"{errno.EACCES} ")


def test_localhost_without_a_url_is_this_machine(calls, tmp_path):
    assert calls("try_create", f"localhost:{tmp_path}/a").startswith("0 ")
    assert (tmp_path / "a").exists()


def test_an_unknown_host(calls):
    printed = calls("try_create", "nowhere.invalid:/a", timeout=PROMPT_SECONDS)
    assert printed.startswith(f"{SENOSHOST} nowhere.invalid:/a: Host not known")


def test_no_server_on_the_port(calls):
    printed = calls("try_create", "rfio://store:2094/a", timeout=PROMPT_SECONDS)
    assert printed.startswith(f"{SENOSSERV} ")
    assert "no XRootD server answers at store:2094" in printed


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_a_server_lost_in_mid_write(calls, server, blow):
    file = server.directory / "a"
    env = {"XRD_REQUESTTIMEOUT": "2"} if blow == signal.SIGSTOP else {}
    with ThreadPoolExecutor() as pool:
        writer = pool.submit(calls, "write_until_failure", f"{server.url}/a", env=env, timeout=60)
        xrootd.wait_until(lambda: file.exists() and file.stat().st_size)
        server.process.send_signal(blow)
        assert writer.result(PROMPT_SECONDS).startswith(f"{SECOMERR} ")


def test_a_missing_client_library_names_its_package(calls, tmp_path):
    (tmp_path / "libXrdPosix.so.3").touch()
    printed = calls("try_create", "store:/a", env={"LD_LIBRARY_PATH": str(tmp_path)})
    assert printed.startswith(f"{errno.ELIBACC} ")
    assert "install libxrdposix3" in printed


@pytest.mark.parametrize("aggregators", [1, 3])
def test_a_collective_round_trip(mpi, network, server, aggregators):
    program = mpi.compile(ROOT / "tests/programs/remote_round_trip.c")
    hints = {"cb_nodes": aggregators, "cb_config_list": "*:*", "cb_buffer_size": "128K"}
    isolated = mpi.on(xrootd.IsolatedLauncher(mpi.directory, network))
    isolated.run(program, f"{server.url}/field", ranks=3, hints=hints)
    assert (server.directory / "field").read_bytes() == array("i", range(240_000)).tobytes()
