"""The weftio command under real launchers, and preloading into the wrong program."""

import json
import os
import re
import sys

import pytest

from harness import execute, ranks
from harness.ranks import check_write

NAMES = {"openmpi": "Open MPI", "mpich": "MPICH", "abi": "the standard ABI"}
# mpi4py's wheel has no module for the standard ABI.
HAS_MPI4PY = pytest.mark.hosts("openmpi", "mpich")


@pytest.fixture
def weftio(prefix):
    return prefix / "bin/weftio"


@pytest.fixture
def other(host, hosts):
    others = [other for other in hosts if other.is_open_mpi != host.is_open_mpi]
    return others[0] if others else pytest.skip("this needs both MPIs")


@pytest.fixture
def python(hosts, tmp_path):
    """The Python program, able to find each MPI."""
    path = ":".join(host.search_path(tmp_path) for host in hosts)
    return ("env", f"LD_LIBRARY_PATH={path}", sys.executable, ranks.PYTHON)


def assert_stopped(result, mpi, other):
    assert result.returncode != 0
    message = f"weftio: {other.library.name} is built for {NAMES[other.abi]}, but "
    advice = f" {NAMES[mpi.host.abi]}. Use {mpi.host.library.name} instead"
    assert re.search(f"{re.escape(message)}.*{re.escape(advice)}", result.stderr), result
    assert not (mpi.directory / "ranks.dat").exists()


@pytest.mark.parametrize(
    "source", [ranks.C, ranks.OLDER_FORTRAN, ranks.F08], ids=["c", "f90", "f08"]
)
def test_run_preloads_the_programs_library(mpi, weftio, source):
    assert check_write(mpi, weftio, "run", mpi.compile(source)).stderr == ""


@HAS_MPI4PY
def test_run_gives_python_the_launchers_library_and_the_hints(mpi, weftio, python):
    result = check_write(
        mpi,
        *(weftio, "run", "--hint", "cb_nodes=2", "--hint", "coll_read_bufsize=64K", "--report"),
        *python,
        env={"WEFTIO_HINTS": "cb_nodes=1;coll_write_bufsize=8192"},
    )
    expected = {"cb_nodes=2", "coll_read_bufsize=65536", "coll_write_bufsize=8192"}
    assert expected <= set(result.stdout.splitlines())
    assert result.stderr.count("weftio report for 'ranks.dat'") == 1


def test_run_writes_a_json_report(mpi, weftio):
    check_write(mpi, weftio, "run", "--report=report.json", mpi.compile(ranks.C))
    (entry,) = json.loads((mpi.directory / "report.json").read_text())["files"]
    assert (entry["file"], entry["bytes_written"]) == ("ranks.dat", 4 * ranks.RANKS)


def test_the_wrong_library_stops_a_c_program(mpi, hosts):
    others = [other for other in hosts if other != mpi.host] or pytest.skip("this needs two MPIs")
    for other in others:
        result = mpi.run(mpi.compile(ranks.C), engine=None, preload=[other.library], check=False)
        assert_stopped(result, mpi, other)


@HAS_MPI4PY
@pytest.mark.parametrize("fixed", [True, False], ids=["built_for_one_mpi", "adopting_any_mpi"])
def test_the_wrong_library_stops_python(mpi, other, python, fixed):
    result = mpi.run(
        *python,
        engine=None,
        preload=[other.library],
        env={"MPI4PY_MPIABI": mpi.host.abi} if fixed else {},
        check=False,
    )
    if "Fatal error in internal_Init" in result.stderr:
        pytest.skip("this MPICH refuses the other launcher before weftio can")
    assert_stopped(result, mpi, other)


@HAS_MPI4PY
def test_preloading_gives_python_the_launchers_mpi(mpi, python):
    check_write(mpi, *python, env={"LD_PRELOAD": mpi.host.library})


def test_preloading_into_a_shell_does_no_harm(host):
    result = execute(
        ["bash", "-c", "grep -q libweftio /proc/self/maps && echo loaded | tr a-z A-Z; exit 7"],
        env={"LD_PRELOAD": str(host.library), "WEFTIO_REPORT": "1"},
        check=False,
    )
    assert (result.returncode, result.stdout, result.stderr) == (7, "LOADED\n", "")


def test_preloading_into_mpirun_reaches_the_ranks(mpi, weftio):
    launch = mpi.launcher.command(mpi.host, 2, [str(mpi.compile(ranks.C))])
    for wrapper in (["env", f"LD_PRELOAD={mpi.host.library}"], [weftio, "run"]):
        result = execute([*wrapper, *launch])
        assert re.fullmatch(r"weftio_version=\d\S*\n", result.stdout), result
        assert result.stderr == ""


def test_doctor_foretells_what_a_program_gets(mpi, weftio):
    search = {"PATH": f"{mpi.host.mpicc.parent}:{os.environ['PATH']}"}
    findings = execute([weftio, "doctor", mpi.directory], env=search).stdout
    assert re.search(rf"found +{NAMES[mpi.host.abi]}( \d|,)", findings), findings
    assert str(mpi.host.library) in findings
    for facility in ("range locks", "io_uring", "O_DIRECT"):
        assert re.search(rf"{facility} +(un)?available", findings), findings

    check_write(mpi, weftio, "run", "--report=report.json", mpi.compile(ranks.C))
    (entry,) = json.loads((mpi.directory / "report.json").read_text())["files"]
    assert re.search(rf"backend +{entry['backend']},", findings), findings
    assert re.search(rf"file system +{entry['file_system']},", findings), findings


@HAS_MPI4PY
def test_hints_lists_every_key_that_a_file_reports(mpi, weftio, python):
    reported = check_write(mpi, weftio, "run", *python).stdout
    keys = {line.partition("=")[0] for line in reported.splitlines()}
    assert keys <= set(re.findall(r"\w+", execute([weftio, "hints"]).stdout))
