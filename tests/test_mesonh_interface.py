"""MésoNH's own interface, called as the model calls it. Météo-France's library reads the files."""

import gzip
import json
import struct
import sys

import numpy as np
import pytest

from harness import execute
from harness.mesonh import PROGRAMS, build, field, oracle, reals

REAL8 = "-fdefault-real-8"
IMAX, JMAX = 20, 11


def build_on_split(mpi, source, *flags):
    return build(mpi, source, *flags, uses=["decomposition.f90"])


def run_on_split(mpi, program, action, domain, split, **options):
    """`domain` is IMAX, JMAX and JPHEXT. `split` is the ranks, NHALO and the columns of ranks."""
    ranks, *layout = split
    return mpi.run(program, action, *domain, *layout, ranks=ranks, engine=None, **options)


def places(domain, levels):
    """The whole field of decomposition.f90, indexed by level, y and x."""
    imax, jmax, border = domain
    k, y, x = 1 + np.indices((levels, jmax + 2 * border, imax + 2 * border))
    return x + 100.0 * y + 10000 * k


def stored(grid, comment, array):
    return field(grid, comment, array.ravel().tolist())


def strips(whole, kind, width):
    axis, shift = 2 if kind[2] == "X" else 1, len(kind) - 3
    return whole.take([*range(shift, shift + width), *range(-width, 0)], axis)


def state(border):
    """The articles that state.f90 writes."""
    whole = places((IMAX, JMAX, border), 3)
    kinds = ("LBX", "LBXU", "LBY", "LBYV")
    return {
        "THT": stored(1, "K", whole),
        **{kind: stored(2, "lb", strips(whole, kind, 3 + border)) for kind in kinds},
        "NO_RIM": stored(2, "lb", strips(whole, "LBX", border)),
        "BOX": stored(3, " box", whole[:, 3:, :9]),
        "POINT": stored(0, "", whole[1, 1, 11]),
        "BUDGET": stored(1, "b", np.stack([whole[:, 2:8, 6:13]] * 2)),
    }


@pytest.mark.parametrize(
    ("border", "writers", "readers", "flags", "hints"),
    [
        pytest.param(1, (1, 1, 1), (4, 2, 2), [REAL8], {}, id="1-to-4"),
        pytest.param(1, (4, 2, 4), (2, 1, 1), [REAL8], {"weftio_io_rank": 1}, id="4-to-2"),
        pytest.param(3, (2, 1, 2), (1, 1, 1), [], {}, id="2-to-1-wide-border"),
        pytest.param(2, (4, 3, 2), (4, 1, 1), [], {"weftio_mode": "distributed"}, id="distributed"),
    ],
)
def test_boundaries_and_boxes_change_decomposition(mpi, border, writers, readers, flags, hints):
    program = build_on_split(mpi, "state.f90", *flags)
    run_on_split(mpi, program, "WRITE", (IMAX, JMAX, border), writers, hints=hints)
    assert oracle(mpi.directory / "F.lfi") == state(border)
    run_on_split(mpi, program, "READ", (IMAX, JMAX, border), readers, hints=hints)


@pytest.mark.parametrize(
    ("domain", "writers", "readers"),
    [
        pytest.param((IMAX, 1, 1), (4, 2, 4), (1, 1, 1), id="2d-4-to-1"),
        pytest.param((IMAX, 1, 2), (1, 1, 1), (2, 1, 2), id="2d-1-to-2"),
        pytest.param((1, 1, 1), (1, 1, 1), (1, 1, 1), id="1d"),
    ],
)
def test_packing(mpi, domain, writers, readers):
    program = build_on_split(mpi, "packed.f90", REAL8)
    run_on_split(mpi, program, "WRITE", domain, writers)

    imax, _, border = domain
    whole = places(domain, 2)
    square = whole[:, :, : 2 * border + 1]
    kept = np.s_[:, border, border] if imax == 1 else np.s_[:, border]
    expected = {
        "REAL3": whole[kept],
        "INTEGER2": whole[kept][0].astype(int),
        "REAL6": whole,
        "XHAT": whole[0, 0],
        # One process goes by the shape, and several by HDIR.
        "WHOLE": square[kept] if writers[0] == 1 else square,
        "BOX": whole[:, :, :2],
    } | ({} if imax == 1 else {"LBXU": strips(whole, "LBXU", 2 + border)[kept]})
    found = oracle(mpi.directory / "F.lfi")
    assert found == {name: stored(1, "", array) for name, array in expected.items()}
    run_on_split(mpi, program, "READ", domain, readers)


def test_bad_boundaries_and_boxes_fail_on_all_ranks(mpi):
    program = build_on_split(mpi, "misuse.f90")
    output = run_on_split(mpi, program, "-", (IMAX, JMAX, 1), (2, 1, 2)).stdout
    for message in (
        "FMWRIT_LB failed with code -30: F.lfi: field LB: KL3D is 6, but a rim of 1",
        "F.lfi: field LB: the array has 1 points along x, but this rank holds 2 of the strips",
        "FMWRITBOX failed with code 99: F.lfi: field BOX: the box reaches point 23 along x",
    ):
        assert message in output


@pytest.mark.parametrize("flags", [(), (REAL8,)], ids=["real4", "real8"])
def test_the_lesser_names(mpi, flags):
    result = mpi.run(build(mpi, "names.f90", *flags), ranks=3, engine=None)

    assert [line for line in result.stdout.splitlines() if "ISTDOUT" in line] == [
        "ISTDOUT of process 1"
    ]
    texts = {path.name: path.read_text() for path in mpi.directory.glob("[a-z]*")}
    assert texts == {"model": "1\n", "pair": "2\n", "own.P002": "2\n", "own.P003": "3\n"}
    assert oracle(mpi.directory / "F.lfi")["WORDS"] == field(0, "", b"cdeab ")


@pytest.mark.parametrize(
    ("arguments", "variable", "ranks"),
    [(["weftio"], "", 2), (["mesonh"], "mesonh", 2), (["mesonh", "MESONH"], "weftio", 1)],
    ids=["default", "variable", "routine"],
)
def test_the_rules(mpi, arguments, variable, ranks):
    (mpi.directory / "ABSENT.des").touch()
    env = {"WEFTIO_MESONH_RULES": variable}
    mpi.run(build(mpi, "rules.f90"), *arguments, ranks=ranks, engine=None, env=env)

    model, path = arguments[0] == "mesonh", mpi.directory / "F.lfi"
    assert ('"text"' in (mpi.directory / "namelist").read_text()) != model
    assert (mpi.directory / "ABSENT.lfi").exists() == model
    (reserved_pairs,) = struct.unpack_from(">q", path.read_bytes(), 19 * 8)
    assert reserved_pairs == (3 if model else 1)
    count = 3 * (2 * ranks + 2)
    expected = {"A": [2.0] * count}
    if model:
        expected |= {"B": [3.0] * count, "HDIR": [3.0] * 2} | (
            {"SHAPE": [3.0]} if ranks == 1 else {}
        )
    assert oracle(path) == {name: field(0, "", values) for name, values in expected.items()}


def test_compressed_fields_are_read_as_the_library_expands_them(mpi, tmp_path):
    # The field is expanded in two pieces, and the first ends inside a row.
    domain = (150, 161, 1)
    whole = 280 + np.sin(places(domain, 3) / 7)
    np.savez(tmp_path / "fields.npz", THT=whole, LBXU=strips(whole, "LBXU", 4))
    execute([sys.executable, PROGRAMS / "compress.py", "fields.npz", "results.npz"], cwd=tmp_path)
    library, label = np.load(tmp_path / "results.npz"), field(1, "K", [])
    articles = {name: label + library[f"{name}.stream"].tolist() for name in ("THT", "LBXU")}
    oracle(mpi.directory / "Z.lfi", [*articles.items(), ("CUT", articles["THT"][:-9])])
    (mpi.directory / "Z.des").touch()

    program = build_on_split(mpi, "expand.f90", REAL8)
    output = run_on_split(mpi, program, "-", domain, (4, 2, 2), hints={"weftio_io_rank": 2}).stdout
    assert "code -100: Z.lfi: field CUT: compressed article CUT is damaged" in output
    expanded = {name: label + library[f"{name}.expanded"].tolist() for name in articles}
    assert oracle(mpi.directory / "F.lfi") == expanded


def test_a_file_of_the_first_release_is_read_and_extended(mpi):
    """released.lfi.gz is from `split WRITE 13 7 5 2 1 1`, on 4 ranks of commit 94ae463."""
    path = mpi.directory / "F.lfi"
    released = gzip.decompress((PROGRAMS / "released.lfi.gz").read_bytes())
    path.write_bytes(released)
    path.with_suffix(".des").touch()
    mpi.run(build(mpi, "split.f90"), "READ", 13, 7, 5, 1, 2, 1, engine=None)
    assert path.read_bytes() == released

    before = oracle(path)
    assert before["THT"] == field(1, "xy", reals(0, 15 * 9 * 5))
    run_on_split(mpi, build_on_split(mpi, "state.f90"), "WRITE", (IMAX, JMAX, 1), (2, 1, 2))
    assert oracle(path) == before | state(1)


@pytest.mark.hosts("openmpi")
def test_nodes_with_caches_of_their_own_share_the_file(mpi, moosefs, tmp_path):
    launcher, report = moosefs.launcher((1, 2, 2, 3)), tmp_path / "report.json"
    program = build_on_split(mpi, "state.f90", REAL8)
    # The second run puts each field over one that other nodes have written.
    for split in ((4, 1, 1), (4, 2, 2)):
        env = {"WEFTIO_REPORT": report}
        run_on_split(mpi.on(launcher), program, "WRITE", (IMAX, JMAX, 1), split, env=env)
    assert len(json.loads(report.read_text())["files"][-1]["aggregators"]) == 3
    run_on_split(mpi.on(launcher), program, "READ", (IMAX, JMAX, 1), (2, 1, 2))
    launcher.shell(3, "cp", "F.lfi", tmp_path)
    assert oracle(tmp_path / "F.lfi") == state(1)

    # This one reads each field just after writing it.
    launcher = moosefs.launcher((1, 2, 3))
    launcher.shell(1, "touch", "ABSENT.des")
    mpi.on(launcher).run(build(mpi, "rules.f90"), "mesonh", "mesonh", ranks=3, engine=None)
