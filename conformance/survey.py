"""Shows where each MPI's default MPI-IO fails the conformance cases.

    PYTHONPATH=tests python3 conformance/survey.py [PROGRAM or CASE ...]

Each case runs by itself, because some crash or hang. docs/differences.md sums up the output.
"""

import re
import sys
import tempfile
from pathlib import Path

import suite

from harness import ROOT, Host, LocalLauncher, Runner
from harness.host import find_hosts

RANKS = 3
PATIENCE_SECONDS = 15


def failed_checks(output: str) -> list[str]:
    """The first failure of each check."""
    checks: dict[str, str] = {}
    for where, check in re.findall(r"^FAILED \w+ (.*?)rank \d+:? (.*)", output, re.MULTILINE):
        checks.setdefault(check.split(":")[0], where + check)
    return list(checks.values())


def departure(host: Host, engine: str, executable: Path, case: str) -> list[str]:
    """The checks that fail, one line for each; nothing if the case passes."""
    with tempfile.TemporaryDirectory() as directory:
        mpi = Runner(host, LocalLauncher(Path(directory)))
        try:
            result = mpi.run(
                executable, case, ranks=RANKS, engine=engine, timeout=PATIENCE_SECONDS, check=False
            )
        except AssertionError as timeout:
            return ["hangs", *failed_checks(str(timeout))]
    if result.returncode == 0:
        return []
    crash = [f"ends with status {result.returncode}"] if result.returncode != 1 else []
    return [*crash, *failed_checks(result.stderr)] or ["aborts"]


def survey(host: Host, program: suite.Program, wanted: set[str]) -> None:
    for case in program.cases(host):
        if wanted and not wanted & {case, str(program)}:
            continue
        engine = host.stock_engines[0]
        for line in departure(host, engine, program.build(host), case):
            print(f"{case} ({program}) on {engine}: {line}", flush=True)


if __name__ == "__main__":
    for host in find_hosts(ROOT / "build/prefix"):
        for program in suite.PLAIN + suite.FORTRAN:
            if not program.lacking_in(host):
                survey(host, program, set(sys.argv[1:]))
