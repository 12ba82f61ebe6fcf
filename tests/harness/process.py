"""Runs one command, within a time limit."""

import contextlib
import os
import shlex
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Argument = str | int | Path

GRACE_SECONDS = 5
SHOWN_CHARACTERS = 6000


@dataclass(frozen=True)
class Result:
    """What a finished command left."""

    command: list[str]
    returncode: int
    stdout: str
    stderr: str

    def __str__(self) -> str:
        return (
            f"{shlex.join(self.command)}\nexit status {self.returncode}\n"
            f"--- stdout\n{self.stdout[-SHOWN_CHARACTERS:]}\n"
            f"--- stderr\n{self.stderr[:SHOWN_CHARACTERS]}"
        )


def execute(
    command: Sequence[Argument],
    *,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    timeout: float = 120,
    check: bool = True,
) -> Result:
    """Runs `command`, with `env` added to ours. Running out of time always fails the test."""
    words = [str(word) for word in command]
    # Files rather than pipes, which a stray grandchild could hold open.
    with (
        tempfile.TemporaryFile("w+", errors="replace") as stdout,
        tempfile.TemporaryFile("w+", errors="replace") as stderr,
    ):
        process = subprocess.Popen(
            words,
            cwd=cwd,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
        in_time = _finish(process, timeout)
        stdout.seek(0)
        stderr.seek(0)
        result = Result(words, process.returncode, stdout.read(), stderr.read())
    if not in_time:
        raise AssertionError(f"still running after {timeout} s: {result}")
    if check and result.returncode != 0:
        raise AssertionError(f"failed: {result}")
    return result


def _finish(process: subprocess.Popen[bytes], timeout: float) -> bool:
    """Waits for the process, and tells whether it ended by itself."""
    try:
        process.wait(timeout)
    except subprocess.TimeoutExpired:
        return False
    finally:
        _end_group(process)
    return True


def _end_group(process: subprocess.Popen[bytes]) -> None:
    # SIGTERM comes first: launchers put ranks in other groups, and need the chance to end them.
    for signal_number in (signal.SIGTERM, signal.SIGKILL):
        if process.poll() is None:
            os.killpg(process.pid, signal_number)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(GRACE_SECONDS)
