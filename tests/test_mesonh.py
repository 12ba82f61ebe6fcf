"""The Fortran modules for MésoNH. The programs check what they read; we check the files."""

import shutil

import pytest

from harness import ROOT, execute
from harness.mesonh import PROGRAMS, build, field, oracle, reals


def names(directory):
    return sorted(path.name for path in directory.iterdir())


# A program built to Fortran 2008 cannot open /dev/null on two units.
@pytest.mark.parametrize(("io_rank", "standard"), [(0, "gnu"), (2, "f2008")])
def test_units_in_the_three_modes(mpi, io_rank, standard):
    (mpi.directory / "blocked.P002").mkdir()
    program = build(mpi, "units.f90", f"-std={standard}", "-Wno-character-truncation")
    result = mpi.run(program, ranks=3, engine=None, hints={"weftio_io_rank": io_rank})

    own = ["own.P001", "own.P002", "own.P003"]
    assert names(mpi.directory) == ["blocked.P002", "global", "one", *own]
    assert [(mpi.directory / name).read_text() for name in own] == ["1\n", "2\n", "3\n"]
    assert (mpi.directory / "one").read_text() == f"{io_rank + 1}\n"
    assert (mpi.directory / "global").read_text().count("&NAM") == 1
    assert result.stderr.count("global: the mode is 'LOCAL'") == 1


@pytest.mark.parametrize("flags", [(), ("-fdefault-real-8",)], ids=["real4", "real8"])
def test_every_type_is_stored_as_mesonh_does(mpi, flags):
    mpi.run(build(mpi, "types.f90", *flags), engine=None)

    x = [number + 0.25 for number in range(1, 97)]
    assert oracle(mpi.directory / "TYPES.lfi") == {
        "X0": field(0, "", x[:1]),
        "X1": field(1, "padded".ljust(100), x[:2]),
        "X2": field(2, "cut", x[:6]),
        "X3": field(3, "", x[:12]),
        "X4": field(4, "", x[:24]),
        "X5": field(5, "", x[:48]),
        "X6": field(8, "", x),
        "SECTION": field(0, "", [6.25, 2.25, 18.25, 14.25]),
        "COMPONENT": field(0, "", [10.0, 20.0, 30.0]),
        "DOUBLE": field(0, "", [0.1]),
        "N0": field(0, "", [-7]),
        "N2": field(0, "", [1, 2, 3, 4]),
        "LONG": field(0, "", [2**40]),
        "L0": field(0, "", [1]),
        "L1": field(0, "", [0, 1]),
        "TEXT": field(0, "", b"Meso NH "),
        "EMPTY": field(0, "", b" "),
        "DTCUR%TDATE": field(0, "YYYYMMDD", [1999, 12, 27]),
        "DTCUR%TIME": field(0, "SECONDS", [3600.5]),
    }


# Each side is (ranks, columns of ranks, halo).
@pytest.mark.parametrize(
    ("shape", "border", "writers", "readers", "hints"),
    [
        pytest.param((151, 97, 41), 1, (4, 2, 1), (3, 1, 3), {}, id="several-rounds"),
        pytest.param((2, 9, 3), 0, (3, 3, 0), (4, 4, 1), {}, id="empty-parts"),
        pytest.param(
            (13, 7, 5),
            3,
            (2, 1, 3),
            (4, 2, 4),
            {"weftio_io_rank": 1, "cb_buffer_size": 512},
            id="wide-border",
        ),
    ],
)
def test_split_fields_change_decomposition(mpi, shape, border, writers, readers, hints):
    program = build(mpi, "split.f90")
    for action, (ranks, *layout) in (("WRITE", writers), ("READ", readers)):
        mpi.run(program, action, *shape, *layout, border, ranks=ranks, engine=None, hints=hints)

    nx, ny, nz = shape[0] + 2 * border, shape[1] + 2 * border, shape[2]
    assert oracle(mpi.directory / "F.lfi") == {
        "XHAT": field(2, "x", reals(0, nx)),
        "THT": field(1, "xy", reals(0, nx * ny * nz)),
        "YHAT": field(3, "y", reals(0, ny)),
        "MASK": field(4, "", range(nx * ny)),
    }


def test_failures_reach_all_ranks_and_the_listing(mpi):
    (mpi.directory / "ONLY_DES.des").touch()
    (mpi.directory / "JUNK.lfi").write_text("junk " * 100)
    mpi.run(build(mpi, "failures.f90"), engine=None)

    assert names(mpi.directory) == ["JUNK.lfi", "ONLY_DES.des", "OUT"]
    assert (mpi.directory / "JUNK.lfi").read_text() == "junk " * 100
    listing = (mpi.directory / "OUT").read_text()
    for message in (
        "FMOPEN_ll failed with code -9: ONLY_DES.lfi: ",
        "FMOPEN_ll failed with code -10: JUNK.lfi: not an LFI file",
        "FMWRIT failed with code -46: F.lfi: field GRID: the grid indicator is 9",
        "FMREAD failed with code -47: F.lfi: no article named ABSENT",
    ):
        assert listing.count(message) == 1, listing


def test_a_failed_open_is_recorded_in_a_listing_that_is_not_open(mpi):
    result = mpi.run(build(mpi, "script.f90"), "open", "READ", engine=None)
    assert "F.des" in (mpi.directory / "LISTING").read_text()
    assert result.stdout.count("FMOPEN_ll failed") == 1


def test_the_example(mpi):
    program = build(mpi, ROOT / "examples/mesonh/model.f90")
    shutil.copy(ROOT / "examples/mesonh/model.nam", mpi.directory)
    mpi.run(program, "write", ranks=4, engine=None)
    mpi.run(program, "read", ranks=3, engine=None)

    assert "read back by 3 processes" in (mpi.directory / "read.listing").read_text()
    assert "x 26 to 50, y 16 to 31" in (mpi.directory / "write.log.P004").read_text()
    assert 'CFILE="STATE' in (mpi.directory / "STATE.des").read_text()


def test_install_skips_the_modules_without_a_fortran_wrapper(host, tmp_path):
    command = [ROOT / "scripts/install-mesonh", host.mpicc, tmp_path, host.abi, "0"]
    result = execute(command, env={"MPIFORT": str(tmp_path / "absent")})
    assert "skipping the MésoNH modules" in result.stderr
    assert names(tmp_path) == []


@pytest.mark.hosts("openmpi")
def test_the_modules_are_standard_fortran_without_warnings(host, tmp_path):
    if not host.has_fortran:
        pytest.skip(f"{host.mpicc} comes without Fortran bindings")
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / host.library.name).symlink_to(host.library)
    command = [ROOT / "scripts/install-mesonh", host.mpicc, tmp_path, host.abi, "0"]
    execute(command, env={"FFLAGS": "-std=f2018 -Wall -Wextra -Werror"})
    assert (tmp_path / "lib/weftio/mesonh-openmpi/modi_fm_ll.mod").exists()


def test_a_program_compiled_for_the_first_version_runs_on_this_library(mpi):
    if not mpi.host.has_fortran:
        pytest.skip(f"{mpi.host.mpicc} comes without Fortran bindings")
    sources, library = PROGRAMS, mpi.host.prefix / "lib"
    link = [f"-L{library}", f"-Wl,-rpath,{library}", f"-lweftio_mesonh_{mpi.host.abi}"]
    for arguments in (
        ["-fsyntax-only", sources / "first_modules.f90"],
        ["-Wall", "-Werror", sources / "first_program.f90", *link, *mpi.host.link_flags],
    ):
        execute([mpi.host.mpifort, *arguments], cwd=mpi.directory)
    mpi.run("./a.out", engine=None)
    assert (mpi.directory / "fields.lfi").exists()
