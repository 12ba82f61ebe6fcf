"""One launch of a benchmark program, and reading what it prints."""

import contextlib
import json
import os
import secrets
import shlex
import signal
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .engines import Engine, Role
from .hosts import Host, SetupError, build_program, build_yield_shim
from .patterns import OVERLAP, Pattern
from .results import Failure, Run

_GRACE_SECONDS = 10
_LOCAL_OPTIONS = {
    "openmpi": "--allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader",
    "mpich": "-genv UCX_TLS self,sm",
}


@dataclass(frozen=True)
class Settings:
    directory: Path
    launcher: str | None
    ranks: int
    runs: int
    passes: int
    seconds: float
    timeout: int
    scale: float
    hints: list[str]

    def ranks_for(self, pattern: Pattern | None) -> int:
        return max(self.ranks // 2, 1) if pattern in OVERLAP else self.ranks


def program_for(engine: Engine, pattern: Pattern) -> Path | None:
    return build_program(engine.host, "mpiio" if engine.role is Role.FLOOR else pattern.program)


def launch(engine: Engine, pattern: Pattern, phases: list[str], settings: Settings) -> Run:
    name = f"weftio-bench-{secrets.token_hex(8)}"
    command = [
        *_launcher(engine.host, pattern, settings),
        *_environment(engine, settings),
        str(program_for(engine, pattern)),
        *_arguments(engine, pattern, settings),
        *(f"--no-{phase}" for phase in ("write", "read") if phase not in phases),
        str(settings.directory / name),
    ]
    records, failure = _collect(command, name, settings)
    if not records:
        run = Run(failure=failure)
    elif mistake := _check_identity(records[0], engine, settings.ranks_for(pattern)):
        run = Run(failure=mistake)
    else:
        run = _read_phases(records[0], records[1:], failure)
    run.skipped = frozenset(pattern.phases).difference(phases)
    return run


def launch_linked(
    host: Host, program: list[Any], name: str, settings: Settings
) -> dict[str, Any] | Failure:
    """Runs a program that is linked to weftio, prints one record, and has `name` in its files'."""
    hints = [f"WEFTIO_HINTS={';'.join(settings.hints)}"] if settings.hints else []
    command = [
        *_launcher(host, None, settings),
        *_environment(Engine(name, Role.WEFTIO, host), settings),
        *hints,
        *map(str, program),
    ]
    records, failure = _collect(command, name, settings)
    return failure or _check_ranks(records[0], settings.ranks) or records[0]


def _collect(
    command: list[str], name: str, settings: Settings
) -> tuple[list[dict[str, Any]], Failure | None]:
    """The records that a launch prints. Without any, there is a failure."""
    try:
        output, failure = _execute(command, settings.timeout)
    finally:
        # A program that dies leaves its file, and ROMIO a helper file named after it.
        for leftover in settings.directory.glob(f"*{name}*"):
            leftover.unlink(missing_ok=True)
    records = [json.loads(line) for line in output.splitlines() if _is_record(line)]
    if not records and not failure:
        failure = Failure("failed", "the program printed nothing")
    return records, failure


def _launcher(host: Host, pattern: Pattern | None, settings: Settings) -> list[str]:
    template = settings.launcher
    if template is None:
        # A rank that is bound to a core would keep its helper thread off the free ones.
        binding = "--bind-to none" if pattern in OVERLAP else ""
        template = f"{{mpiexec}} {_LOCAL_OPTIONS[host.abi]} {binding} -n {{ranks}}"
    values = {
        "mpiexec": host.tool("mpiexec"),
        "mpi": host.abi,
        "ranks": settings.ranks_for(pattern),
    }
    try:
        return [word.format_map(values) for word in shlex.split(template)]
    except (KeyError, ValueError) as error:
        raise SetupError(f"cannot expand the launcher {template!r}: {error}") from error


def _environment(engine: Engine, settings: Settings) -> list[str]:
    """Set by `env` on each rank, since every launcher passes variables in its own way."""
    preload = [engine.library] if engine.library else []
    crowded = settings.launcher is None and settings.ranks > len(os.sched_getaffinity(0))
    if crowded and engine.host.abi == "mpich":
        preload.append(build_yield_shim())
    component = [f"OMPI_MCA_io={engine.component}"] if engine.component else []
    return ["env", f"LD_PRELOAD={':'.join(map(str, preload))}", *component]


def _arguments(engine: Engine, pattern: Pattern, settings: Settings) -> list[str]:
    backend = [f"weftio_backend={engine.backend}"] if engine.backend else []
    mode = ["weftio_atomicity=off"] if engine.atomic is False else []
    return [
        f"--bytes={max(round(pattern.size * settings.scale), 1)}",
        f"--passes={settings.passes}",
        f"--seconds={settings.seconds}",
        f"--timeout={settings.timeout}",
        *(f"--hint={hint}" for hint in (*pattern.hints, *settings.hints, *backend, *mode)),
        *(["--atomic"] if engine.atomic else []),
        *(["--floor"] if engine.role is Role.FLOOR else []),
        *pattern.arguments.split(),
    ]


def _execute(command: list[str], timeout: int) -> tuple[str, Failure | None]:
    """The ranks end themselves at `timeout`; a launcher that outlives them is stopped."""
    start = time.monotonic()
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        raise SetupError(f"cannot run {command[0]}: {error.strerror}") from error
    try:
        output = process.communicate(timeout=timeout + _GRACE_SECONDS)[0]
    except subprocess.TimeoutExpired as expired:
        output = (expired.output or b"").decode(errors="replace")
    finally:
        _stop(process)
    if process.returncode == 0:
        return output, None
    if time.monotonic() - start >= timeout:
        return output, Failure("hung", f"not done after {timeout} s")
    return output, Failure("failed", _cause(output) or f"exit status {process.returncode}")


def _stop(process: subprocess.Popen[str]) -> None:
    for ending in (signal.SIGTERM, signal.SIGKILL):
        if process.poll() is None:
            os.killpg(process.pid, ending)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)


def _is_record(line: str) -> bool:
    return line.startswith('{"') and line.endswith("}")


def _cause(output: str) -> str:
    """The program's own complaint, else the first words from MPI."""
    lines = [
        line.strip() for line in output.splitlines() if line.strip("-= ") and not _is_record(line)
    ]
    return next((line for line in lines if line.startswith("bench: ")), " ".join(lines[:3]))


def _check_ranks(answer: dict[str, Any], ranks: int) -> Failure | None:
    if answer["ranks"] == ranks:
        return None
    return Failure("failed", f"the launcher started a job of {answer['ranks']}, not {ranks} ranks")


def _check_identity(answer: dict[str, Any], engine: Engine, ranks: int) -> Failure | None:
    if mistake := _check_ranks(answer, ranks):
        return mistake
    if bool(answer["weftio_version"]) != (engine.role is Role.WEFTIO):
        who = "weftio" if answer["weftio_version"] else "the MPI's own I/O"
        return Failure("failed", f"{who} answered instead")
    if engine.atomic not in (None, answer["atomic"]):
        return Failure("failed", f"the file is {'' if answer['atomic'] else 'not '}in atomic mode")
    if engine.backend not in (None, answer["backend"]):
        return Failure("absent", f"weftio fell back to {answer['backend']}")
    return None


def _read_phases(
    answer: dict[str, Any], phases: list[dict[str, Any]], failure: Failure | None
) -> Run:
    run = Run(
        file_bytes=answer["bytes"],
        backend=answer["backend"],
        atomic=answer["atomic"],
        failure=failure,
    )
    for phase in phases:
        run.extra_bytes = max(run.extra_bytes, phase["extra_bytes"])
        if phase["right"]:
            run.seconds[phase["phase"]] = phase["seconds"]
        else:
            run.failure = Failure("wrong", f"wrong bytes in the {phase['phase']} phase")
    return run
