"""What weftio promises beyond the standard: no lost bytes, no hangs, no traces."""

import os
from array import array

import pytest

from harness import PROGRAMS, execute

on_each_backend = pytest.mark.parametrize("backend", ["posix", "uring"])


@on_each_backend
def test_promises(mpi, backend):
    mpi.run(mpi.compile(PROGRAMS / "promises.c"), ranks=3, hints={"weftio_backend": backend})


@on_each_backend
def test_nonblocking_calls(mpi, backend):
    mpi.run(mpi.compile(PROGRAMS / "nonblocking.c"), hints={"weftio_backend": backend})


@on_each_backend
def test_waiting_for_other_processes(mpi, backend):
    program = mpi.compile(PROGRAMS / "waiting.c", flags=mpi.host.link_flags)
    mpi.run(program, hints={"weftio_backend": backend})


@on_each_backend
def test_small_collective_calls(mpi, backend):
    program = mpi.compile(PROGRAMS / "small_calls.c", flags=["-rdynamic"])
    mpi.run(program, ranks=3, hints={"weftio_backend": backend})


def test_a_small_write_asks_for_the_size_limit_once(mpi, tmp_path):
    program = mpi.compile(PROGRAMS / "small_calls.c", flags=["-rdynamic"])
    traced = "--trace=?getrlimit,prlimit64,/^pwrite"
    strace = ["strace", "-ff", "--seccomp-bpf", traced, "-o", tmp_path / "trace"]
    mpi.run(*strace, program, "writes_combine", ranks=2, hints={"weftio_backend": "posix"})
    calls = "".join(trace.read_text() for trace in tmp_path.glob("trace.*"))
    # Opening asks too, to size the shared memory.
    assert 0 < calls.count("RLIMIT_FSIZE") <= calls.count("pwrite") + 10


def test_names_permissions_and_messages(mpi):
    bound_by_modes = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    mpi.run(*(bound_by_modes if os.geteuid() == 0 else []), mpi.compile(PROGRAMS / "names.c"))


def test_nothing_is_printed_changed_or_left_behind(mpi):
    result = mpi.run(mpi.compile(PROGRAMS / "footprint.c"), ranks=3)
    assert (result.stdout, result.stderr) == ("", "")
    assert [path.name for path in mpi.directory.iterdir()] == ["footprint.dat"]


@pytest.fixture
def endings(mpi):
    return mpi.compile(PROGRAMS / "endings.c", flags=["-rdynamic"])


@pytest.mark.parametrize(
    ("ending", "names"),
    [
        ("left_open", ["left_open.dat"]),
        ("scratch_left_open", []),
        ("closed_after_finalize", ["closed_after_finalize.dat"]),
        ("closed_in_finalize", ["closed_in_finalize.dat", "opened_in_finalize.dat"]),
    ],
)
def test_finalize_loses_nothing(mpi, endings, ending, names):
    mpi.run(endings, ending, ranks=2)
    assert sorted(path.name for path in mpi.directory.iterdir()) == names
    for name in names:
        written = array("i", (mpi.directory / name).read_bytes())
        # On a mismatch, pytest would take minutes to list the differences of the whole arrays.
        assert sum(value == place for place, value in enumerate(written)) == len(written) == 200_000


def test_a_program_with_sessions_alone(mpi):
    if "no sessions" in mpi.run(mpi.compile(PROGRAMS / "sessions.c"), ranks=3).stdout:
        pytest.skip(f"this {mpi.host.abi} has no sessions")
    assert array("i", (mpi.directory / "ranks.dat").read_bytes()) == array("i", range(6))


def test_a_fatal_error_ends_the_job_and_says_why(mpi, endings):
    result = mpi.run(endings, "fatal_error", check=False)
    assert result.returncode != 0, result
    assert "survived" not in result.stdout and "FAILED" not in result.stderr, result
    assert "absent.dat" in result.stderr, result


def test_a_fatal_error_waits_until_its_message_is_read(mpi, endings):
    result = mpi.run(endings, "fatal_error_read_slowly", ranks=1, check=False)
    assert result.returncode != 0, result
    heard = (mpi.directory / "heard.txt").read_text()
    assert heard.startswith("weftio: fatal error in MPI_File_open") and "absent.dat" in heard


def test_a_fatal_error_ends_the_job_though_nobody_reads(mpi, endings):
    result = mpi.run(endings, "fatal_error_unread", ranks=1, check=False)
    assert result.returncode != 0 and "opening" in result.stdout, result
    assert "survived" not in result.stdout, result


def test_preloading_does_no_harm_to_other_programs(host):
    shell = ["sh", "-c", "echo weft | tr a-z A-Z; grep -c libweftio /proc/self/maps >/dev/null"]
    result = execute(shell, env={"LD_PRELOAD": str(host.library)})
    assert (result.stdout, result.stderr) == ("WEFT\n", "")


def test_preloading_into_the_launcher_reaches_the_ranks(mpi):
    program = mpi.compile(PROGRAMS / "footprint.c")
    launch = mpi.launcher.command(mpi.host, 2, [str(program)])
    assert execute(launch, env={"LD_PRELOAD": str(mpi.host.library)}).stderr == ""
