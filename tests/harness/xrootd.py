"""A real XRootD server, on a network that leads nowhere."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .host import Host
from .launch import LocalLauncher
from .process import execute

HOST = "store"
DEFAULT_PORT = 1094

_READY = f":{DEFAULT_PORT} initialization completed"
_ISOLATE = """
    ip link set lo up
    mount --bind hosts /etc/hosts
    mount --bind nsswitch.conf /etc/nsswitch.conf
    # A cache of names outside would answer in spite of the two files.
    if [ -d /run/nscd ]; then mount -t tmpfs tmpfs /run/nscd; fi
    echo ready
    exec cat
"""


def obstacle() -> str | None:
    """Why the server cannot run here, if it cannot."""
    if not shutil.which("xrootd"):
        return "xrootd-server is not installed"
    if os.geteuid() != 0 or execute(["unshare", "--net", "true"], check=False).returncode:
        return "a network namespace needs root"
    return None


def wait_until(condition: Callable[[], object], seconds: float = 30) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.02)


@contextmanager
def isolated_network() -> Iterator[list[str]]:
    """Gives the words that run a command with loopback only, where `HOST` is this machine."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "hosts").write_text(f"127.0.0.1 localhost {HOST} {socket.gethostname()}\n")
        Path(scratch, "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        command = ["unshare", "--net", "--mount", "sh", "-ec", _ISOLATE]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, cwd=scratch, stdin=pipe, stdout=pipe) as holder:
            assert holder.stdout and holder.stdout.readline() == b"ready\n"
            yield ["nsenter", f"--target={holder.pid}", "--net", "--mount"]


@dataclass(frozen=True)
class IsolatedLauncher(LocalLauncher):
    """Starts ranks on the isolated network."""

    network: Sequence[str]

    def command(self, host: Host, ranks: int, rank_command: Sequence[str]) -> Sequence[str]:
        return [*self.network, *super().command(host, ranks, rank_command)]


@dataclass(frozen=True)
class Server:
    """A running server, which exports `directory` under the same path."""

    process: subprocess.Popen[bytes]
    directory: Path

    @property
    def url(self) -> str:
        return f"root://{HOST}/{self.directory}"


@contextmanager
def serve(network: Sequence[str], export_options: str = "") -> Iterator[Server]:
    """Runs a server on the default port. It refuses to be root, so its files are nobody's."""
    with tempfile.TemporaryDirectory() as scratch:
        home, data = Path(scratch), Path(scratch, "data")
        data.mkdir()
        for directory in (home, data):
            shutil.chown(directory, "nobody")
        config, log = home / "xrootd.cfg", home / "log"
        config.write_text(
            f"all.export {data} {export_options}\nall.adminpath {home}\nall.pidpath {home}\n"
        )
        command = [*network, "xrootd", "-R", "nobody", "-p", str(DEFAULT_PORT), "-c", str(config)]
        with log.open("w") as output, subprocess.Popen(command, stderr=output) as process:
            try:
                wait_until(lambda: process.poll() is not None or _READY in log.read_text())
                assert process.poll() is None, log.read_text()
                yield Server(process, data)
            finally:
                process.kill()
