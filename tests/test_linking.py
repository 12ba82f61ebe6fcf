"""Link-time use through pkg-config and CMake, and the installed files."""

import shlex

import pytest

from harness import ROOT, execute, ranks
from harness.ranks import check_profile, check_write, pkg_config

LINKAGES = pytest.mark.parametrize("static", [False, True], ids=["shared", "static"])
PROGRAMS = {
    "c": [ranks.C],
    "mpif_h": [ranks.OLDER_FORTRAN, "-DMPIF_H"],
    "use_mpi": [ranks.OLDER_FORTRAN],
    "mpi_f08": [ranks.F08],
}


def link(mpi, source, *inputs, static):
    """Links as the manual says, with the --as-needed that many compilers add."""
    host, program = mpi.host, mpi.directory / "program"
    if not host.can_compile(source):
        pytest.skip(f"{host.mpicc} comes without these Fortran bindings")
    compiler = host.mpicc if source.suffix == ".c" else host.mpifort
    options = ["--cflags", "--libs", *(["--static"] if static else [])]
    flags = shlex.split(pkg_config(host.prefix, *options, f"weftio-{host.abi}"))
    execute([compiler, "-Wl,--as-needed", source, *inputs, *flags, "-o", program])
    assert_linkage(program, static)
    return program


def assert_linkage(program, static):
    assert ("libweftio" in execute(["ldd", program]).stdout) != static


@LINKAGES
@pytest.mark.parametrize("binding", PROGRAMS)
def test_pkg_config(mpi, binding, static):
    check_write(mpi, link(mpi, *PROGRAMS[binding], static=static))


@LINKAGES
def test_cmake(mpi, static):
    host, build = mpi.host, mpi.directory / "build"
    if not host.has_f08:
        pytest.skip(f"{host.mpicc} comes without the module mpi_f08")
    settings = {
        "MPI_C_COMPILER": host.mpicc,
        "MPI_Fortran_COMPILER": host.mpifort,
        "WEFTIO_ABI": host.abi,
        "PKG_CONFIG_ARGN": "--static" if static else "",
    }
    definitions = [f"-D{name}={value}" for name, value in settings.items()]
    search = {"PKG_CONFIG_PATH": str(host.prefix / "lib/pkgconfig")}
    execute(["cmake", "-S", ranks.EXAMPLE, "-B", build, *definitions], env=search, timeout=300)
    execute(["cmake", "--build", build])
    for program in (build / "ranks_c", build / "ranks_fortran"):
        assert_linkage(program, static)
        check_write(mpi, program)


def test_a_shared_profiler_sees_the_calls(mpi):
    profiler = mpi.compile(ranks.PROFILER, flags=["-shared", "-fPIC"])
    check_profile(check_write(mpi, link(mpi, ranks.C, profiler, static=False)))
    program = link(mpi, ranks.C, static=False)
    check_profile(check_write(mpi, program, env={"LD_PRELOAD": profiler}))


@LINKAGES
def test_a_static_profiler_sees_the_calls(mpi, static):
    profiler = mpi.directory / "libprofiler.a"
    execute(["ar", "rcs", profiler, mpi.compile(ranks.PROFILER, flags=["-c"])])
    check_profile(check_write(mpi, link(mpi, ranks.C, profiler, static=static)))


def test_the_archive_exports_what_the_shared_library_does(host):
    def exports(*arguments):
        listing = execute(["nm", "--defined-only", "--extern-only", *arguments]).stdout
        return {words[2] for words in map(str.split, listing.splitlines()) if len(words) == 3}

    archive = host.library.with_suffix(".a")
    assert host.file_symbols <= exports(archive) == exports("--dynamic", host.library)
    assert archive.stat().st_size < 8 << 20


def test_installed_binaries_keep_nothing_of_the_build(prefix):
    for binary in (prefix / "bin/weftio", *prefix.glob("lib/libweftio_*")):
        sections = execute(["readelf", "--sections", "--wide", binary]).stdout
        assert " .debug_info" not in sections and " .llvmbc" not in sections, binary
        assert bytes(ROOT / "target") not in binary.read_bytes(), binary
