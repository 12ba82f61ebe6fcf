"""What a test holds: one MPI, and one place to run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from .host import Host
from .launch import Launcher
from .process import Argument, Result, execute

WEFTIO = "weftio"

# The settings of whoever runs the tests must not reach the ranks.
_UNSET = ("WEFTIO_HINTS", "WEFTIO_REPORT", "ROMIO_HINTS", "LD_PRELOAD")


@dataclass(frozen=True)
class Runner:
    """Compiles and runs programs on one MPI."""

    host: Host
    launcher: Launcher

    @property
    def directory(self) -> Path:
        """The working directory of the ranks."""
        return self.launcher.directory

    def on(self, launcher: Launcher) -> "Runner":
        """The same MPI, started by another launcher."""
        return replace(self, launcher=launcher)

    def compile(self, *sources: Path, flags: Sequence[Argument] = ()) -> Path:
        """As `Host.compile`; skips the test if it needs Fortran bindings that this MPI lacks."""
        if not self.host.can_compile(sources[0]):
            pytest.skip(f"{self.host.mpicc} comes without these Fortran bindings")
        return self.host.compile(*sources, flags=flags)

    def run(
        self,
        *command: Argument,
        ranks: int = 2,
        engine: str | None = WEFTIO,
        hints: Mapping[str, object] | None = None,
        env: Mapping[str, object] | None = None,
        preload: Sequence[Path] = (),
        timeout: float = 120,
        check: bool = True,
    ) -> Result:
        """Runs `command` on each rank, and fails the test unless all succeed or `check` is off.

        `engine` is `WEFTIO`, one of `host.stock_engines`, or `None` to leave the choice to the
        program, such as one that is linked to weftio. The ranks find it in `TEST_ENGINE`, and
        must check it against `MPI_File_get_info`. `preload` goes in front of weftio.
        """
        libraries = [*preload, *self._engine_libraries(engine), *self.launcher.preload(self.host)]
        variables = {
            **self._engine_variables(engine),
            "LD_PRELOAD": ":".join(map(str, libraries)),
            "WEFTIO_HINTS": ";".join(f"{key}={value}" for key, value in (hints or {}).items()),
        }
        variables = {name: value for name, value in variables.items() if value}
        rank_command = [
            "env",
            *(f"--unset={name}" for name in _UNSET),
            *(f"{name}={value}" for name, value in {**variables, **(env or {})}.items()),
            *map(str, command),
        ]
        launch = self.launcher.command(self.host, ranks, rank_command)
        return execute(launch, timeout=timeout, check=check)

    def _engine_libraries(self, engine: str | None) -> list[Path]:
        if engine != WEFTIO:
            return []
        # The loader only warns about a missing preload, and the stock MPI-IO would answer.
        assert self.host.library.exists(), f"{self.host.library} is missing: run `make stage`"
        return [self.host.library]

    def _engine_variables(self, engine: str | None) -> dict[str, str]:
        if engine is None:
            return {}
        variables = {"TEST_ENGINE": engine}
        if self.host.abi == "openmpi":
            # With its own engines switched off, Open MPI cannot answer in weftio's place.
            none = "^" + ",".join(self.host.stock_engines)
            variables["OMPI_MCA_io"] = none if engine == WEFTIO else engine
        return variables
