"""How the library finds its MPI, and what it does beside profilers and under a foreign MPI."""

import re

import pytest

from harness import PROGRAMS, execute, ranks
from harness.ranks import check_profile, check_write

TOOLS = pytest.mark.parametrize("tool", [ranks.PROFILER, ranks.TRACER], ids=lambda tool: tool.stem)


def mpi_libraries_loaded(mpi, *command):
    """The MPIs that the loader brings into the ranks, each by its file's name."""
    check_write(mpi, *command, env={"LD_DEBUG": "files", "LD_DEBUG_OUTPUT": "loader"})
    logs = "".join(log.read_text() for log in mpi.directory.glob("loader.*"))
    return set(re.findall(r"calling init: \S*/(libmpi(?:ch|_abi|_g)?\.so\S*)", logs))


def test_the_library_is_linked_to_no_mpi(host):
    dynamic = execute(["readelf", "--dynamic", host.library]).stdout
    assert not re.search(r"NEEDED.*libmpi|RUNPATH|RPATH", dynamic), dynamic


@pytest.mark.parametrize(
    "source", [ranks.C, ranks.OLDER_FORTRAN, ranks.F08], ids=["c", "f90", "f08"]
)
def test_a_program_keeps_its_one_mpi(mpi, source):
    command = ("env", f"LD_PRELOAD={mpi.host.library}", mpi.compile(source))
    assert mpi_libraries_loaded(mpi, *command) == {mpi.host.mpi_library.name}


@pytest.mark.hosts("mpich")
def test_an_mpich_under_a_vendors_name(mpi, prefix):
    """Cray's is libmpi_gnu_123.so.12 and the like. Names of one length can be swapped in place."""
    usual, vendors = "libmpich.so.12", "libmpi_g.so.12"
    if mpi.host.mpi_library.name != usual:
        pytest.skip(f"this needs an MPICH named {usual}")
    for original, name in ((mpi.host.mpi_library, vendors), (mpi.compile(ranks.C), "program")):
        renamed = original.read_bytes().replace(usual.encode(), vendors.encode())
        (mpi.directory / name).write_bytes(renamed)
        (mpi.directory / name).chmod(0o755)
    command = ("env", f"LD_LIBRARY_PATH={mpi.directory}", prefix / "bin/weftio", "run", "./program")
    assert mpi_libraries_loaded(mpi, *command) == {vendors}


def test_an_unknown_mpi_is_named_in_one_line(host, tmp_path):
    (tmp_path / "mpi.c").write_text("int PMPI_Get_library_version(void) { return 0; }")
    execute(["cc", "-shared", "-fPIC", "mpi.c", "-o", "libmpi_other.so"], cwd=tmp_path)
    preload = {"LD_PRELOAD": f"{host.library}:{tmp_path}/libmpi_other.so"}
    result = execute(["true"], env=preload, check=False)
    assert result.returncode == 1
    assert re.fullmatch(r"weftio: .* uses libmpi_other\.so, .*without weftio\.\n", result.stderr)


def test_the_calls_on_several_requests(mpi):
    mpi.run(mpi.compile(PROGRAMS / "request_status.c"))


def linked_with(mpi, tool):
    library = mpi.compile(tool, flags=["-shared", "-fPIC"])
    return mpi.compile(ranks.C, flags=[library])


@TOOLS
def test_a_preloaded_profiler_sees_each_call(mpi, prefix, tool):
    library, program = mpi.compile(tool, flags=["-shared", "-fPIC"]), mpi.compile(ranks.C)
    check_profile(check_write(mpi, program, env={"LD_PRELOAD": f"{library}:{mpi.host.library}"}))
    behind_the_mpi = {"LD_PRELOAD": f"{mpi.host.mpi_library}:{library}"}
    check_profile(check_write(mpi, prefix / "bin/weftio", "run", program, env=behind_the_mpi))


@TOOLS
def test_a_linked_profiler_sees_each_call_under_the_launcher(mpi, prefix, tool):
    check_profile(check_write(mpi, prefix / "bin/weftio", "run", linked_with(mpi, tool)))


def test_a_linked_profiler_sees_each_call_from_behind(mpi):
    program = linked_with(mpi, ranks.PROFILER)
    check_profile(check_write(mpi, program, env={"LD_PRELOAD": mpi.host.library}))


def test_a_tool_that_would_pass_us_by_gets_no_file_call(mpi):
    program = linked_with(mpi, ranks.TRACER)
    result = check_write(mpi, program, env={"LD_PRELOAD": mpi.host.library})
    assert set(re.findall(r"profiler: (\w+)", result.stdout)) == {"MPI_Init"}
