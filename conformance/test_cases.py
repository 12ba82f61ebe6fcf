"""The conformance programs, on weftio and beside Open MPI's own I/O.

Every check asserts the standard's value. Beyond that, each case must leave the same files, and the
same transcript of counts, positions and error classes, as on OMPIO, unless docs/differences.md
says how OMPIO departs from the standard there.
"""

from functools import cache

import pytest
import suite

from harness import LocalLauncher, Runner

RANKS = 3
RECORDING = {"TEST_TRANSCRIPT": 1}


def run(mpi, program, *arguments, **options):
    if lacking := program.lacking_in(mpi.host):
        pytest.skip(f"this {mpi.host.abi} has no {lacking}")
    mpi.run(program.build(mpi.host), *arguments, **options)


def left_by(cases, directory):
    files = (path for path in directory.iterdir() if path.name.split(".")[0] in cases)
    return {path.name: path.read_bytes() for path in files}


@pytest.fixture(scope="session")
def on_ompio(hosts, tmp_path_factory):
    """Gives the cases of a program that OMPIO should pass, and what they leave there."""
    departing = {case for case, ompio in suite.documented_departures().items() if ompio}

    @cache
    def record(program):
        host = next((host for host in hosts if host.abi == "openmpi"), None)
        if host is None:
            pytest.skip("passed on weftio, but there is no Open MPI to compare with")
        mpi = Runner(host, LocalLauncher(tmp_path_factory.mktemp("ompio")))
        cases = [case for case in program.cases(host) if case not in departing]
        if cases:
            run(mpi, program, *cases, ranks=RANKS, engine="ompio", env=RECORDING)
        return cases, left_by(cases, mpi.directory)

    return record


@pytest.mark.parametrize("program", suite.PLAIN + suite.FORTRAN, ids=str)
def test_same_as_open_mpi(mpi, program, on_ompio):
    run(mpi, program, ranks=RANKS, env=RECORDING)
    cases, expected = on_ompio(program)
    assert left_by(cases, mpi.directory) == expected


@pytest.mark.parametrize("program", suite.VARIANTS, ids=str)
def test_other_names_of_the_calls(mpi, program):
    run(mpi, program)


@pytest.mark.parametrize("program", suite.PLAIN, ids=str)
def test_on_one_rank(mpi, program):
    run(mpi, program, ranks=1)


@pytest.mark.parametrize("source", ["access.c", "views.c", "external32.c", "atomicity.c"])
def test_through_aggregators(mpi, source):
    hints = {"romio_cb_read": "enable", "romio_cb_write": "enable", "weftio_backend": "uring"}
    run(mpi, suite.Program(source), ranks=4, hints=hints)


@pytest.mark.parametrize(
    ("level", "concurrency"), [(0, False), (1, True), (2, True), (3, True), (3, False)]
)
def test_requests_at_each_thread_level(mpi, level, concurrency):
    hints = {"mpiio_concurrency": concurrency}
    run(mpi, suite.Program("requests.c"), hints=hints, env={"TEST_THREAD_LEVEL": level})


def test_documented_departures_name_real_cases(host):
    cases = {case for program in suite.PLAIN for case in program.cases(host)}
    cases |= set(suite.FORTRAN[0].cases(host)) if host.has_fortran else set()
    documented = {
        case for case in suite.documented_departures() if host.has_fortran or "fortran" not in case
    }
    assert documented and documented <= cases
