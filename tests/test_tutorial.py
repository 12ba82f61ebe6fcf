"""The manual's tutorial and recipes, run as they are printed."""

import json
import os
import re
import shlex
import sys
from array import array
from textwrap import indent

import pytest

from harness import ROOT, execute

PROGRAM = (ROOT / "examples/tutorial/columns.c").read_text()
TUTORIAL = (ROOT / "docs/tutorial.md").read_text()
RECIPES = (ROOT / "docs/recipes.md").read_text()
MATRIX = array("d", range(16384 * 16))


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def steady(output):
    """The output without what the tutorial says will differ between runs and machines."""
    output = re.sub(r"[\d.]+(ns|µs|ms|s)\b", "TIME", output)
    output = re.sub(r"(posix on|device calls:|lock requests:) \w+", r"\1", output)
    return re.sub(r"  advice: .*\n", "", output)


def test_the_tutorial_shows_the_example():
    assert blocks(TUTORIAL, "c") == [PROGRAM]


def test_the_tutorials_commands_print_what_it_shows(mpi, prefix):
    (mpi.directory / "columns.c").write_text(PROGRAM)
    session = "".join(blocks(TUTORIAL, "console"))
    path = {"PATH": f"{prefix}/bin:{os.environ['PATH']}"}
    for command, shown in re.findall(r"^\$ (.*)\n([^$]*)", session, re.M):
        if command.startswith("mpiexec"):
            _, _, ranks, on_each = command.split(maxsplit=3)
            result = mpi.run("sh", "-c", f"exec {on_each}", ranks=int(ranks), engine=None, env=path)
        else:
            mpicc = shlex.join([str(mpi.host.mpicc), "-Wall", "-Wextra", "-Werror"])
            result = execute(["sh", "-c", command.replace("mpicc", mpicc)], cwd=mpi.directory)
        printed = result.stderr if "--report" in command else result.stdout
        assert steady(printed) == steady(shown), command
    assert (mpi.directory / "matrix.dat").read_bytes() == MATRIX.tobytes()


def recipe(title, language):
    (code,) = blocks(RECIPES.split(f"\n## {title}\n")[1].split("\n## ")[0], language)
    return code


def check_recipe(mpi, *command, byte_order=sys.byteorder, env=None):
    """The recipe must store the matrix, and do so by two-phase I/O."""
    mpi.run(*command, env={"WEFTIO_REPORT": "report.json", **(env or {})})
    report = json.loads((mpi.directory / "report.json").read_text())["files"][-1]
    assert "small pieces interleave" in [choice["reason"] for choice in report["strategies"]]
    expected = array("d", MATRIX)
    if byte_order != sys.byteorder:
        expected.byteswap()
    (file,) = mpi.directory.glob("matrix.*")
    assert expected.tobytes() in file.read_bytes()


@pytest.mark.hosts("openmpi")
@pytest.mark.parametrize("library", ["HDF5", "netCDF", "PnetCDF"])
def test_a_recipe_in_c(mpi, library):
    section = RECIPES.split(f"\n## {library}\n")[1]
    package = re.findall(r"pkg-config --cflags --libs ([\w-]+)", section)[0]
    flags = execute(["pkg-config", "--cflags", "--libs", package], check=False)
    if flags.returncode or not mpi.host.from_system:
        pytest.skip(f"this needs the system's MPI and {package}")
    headers = execute(["pkg-config", "--variable=prefix", package]).stdout.strip() + "/include"

    includes, body = recipe(library, "c").split("\n\n", 1)
    before = PROGRAM[: PROGRAM.index("    MPI_File file;")]
    after = PROGRAM[PROGRAM.index("    MPI_Type_free") :]
    source = mpi.directory / "app.c"
    source.write_text(f"{includes}\n{before}{indent(body, '    ')}{after}")
    command = [mpi.host.mpicc, "-Wall", "-Werror", source, *shlex.split(flags.stdout)]
    execute([*command, f"-I{headers}"], cwd=mpi.directory)
    check_recipe(mpi, "./a.out", byte_order="big" if library == "PnetCDF" else sys.byteorder)


@pytest.mark.hosts("openmpi", "mpich")
def test_the_recipe_for_mpi4py(mpi):
    env = {"MPI4PY_MPIABI": mpi.host.abi, "LD_LIBRARY_PATH": mpi.host.search_path(mpi.directory)}
    check_recipe(mpi, sys.executable, "-c", recipe("mpi4py", "python"), env=env)
