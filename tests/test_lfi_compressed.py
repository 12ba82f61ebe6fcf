"""`weftio lfi` on compressed records, bit for bit against Météo-France's encoder and decoder."""

import struct
import sys

import numpy as np
import pytest

from harness import execute
from harness.mesonh import PROGRAMS, field, oracle

LABEL = field(4, "X_Y_Z (K)", [])
# An odd number of rows shows whether the reversal of rows starts afresh in each plane.
NY, NX = 9, 14
CHANCE = np.random.default_rng(17)


def smooth(ny=NY, nx=NX):
    y, x = np.mgrid[:ny, :nx]
    return 280 + 9 * np.sin(x / 5) * np.cos(y / 3) + CHANCE.normal(0, 0.01, (ny, nx))


def with_outliers(*outliers):
    plane = smooth()
    plane.flat[[20, 75][: len(outliers)]] = outliers
    return plane


# For each mode, a plane for which the encoder chooses it.
PLANES = {
    0: np.full((NY, NX), 1.1),
    1: smooth(),
    2: with_outliers(-1e6),
    3: with_outliers(1e6),
    4: with_outliers(-1e6, 1e6),
    5: CHANCE.choice([-0.3, 7.1], (NY, NX)),
    6: CHANCE.choice([-0.3, 7.1, 1e9], (NY, NX)),
    8: 10 ** CHANCE.uniform(-9, -1, (NY, NX)) * CHANCE.choice([0, 1, 1], (NY, NX)),
}


def packed(*numbers):
    """The stream of these pairs of a width and a number. A float stands for its binary32 bits."""
    bits = ""
    for width, number in numbers:
        if isinstance(number, float):
            (number,) = struct.unpack("I", struct.pack("f", number))
        bits += f"{number:0{width}b}"
    bits += "1" * (-len(bits) % 64)
    return np.frombuffer(int(bits, 2).to_bytes(len(bits) // 8, "big"), ">i8").astype(np.int64)


# The encoder no longer makes type 2. These are two planes of 3 by 2, with each kind of group.
TYPE_2 = packed(
    *[(64, int.from_bytes(b"COMPRESS", "big")), (32, 2), (32, 12), (32, 3), (32, 2)],
    *[(32, 0.1), (32, 0.003), (32, 3), (5, 2)],
    *[(1, 1), (16, 65535)],
    *[(1, 0), (16, 1000), (4, 3), (2, 3), (3, 7), (3, 0), (3, 5)],
    *[(1, 0), (16, 12), (4, 0), (2, 2)],
    *[(32, -40.0), (32, 0.7), (32, 1), (5, 3)],
    *[(1, 0), (16, 3), (4, 15), (3, 6), *((15, 5000 * n) for n in range(6))],
)

FIELDS = {
    # The second plane keeps a field whose first plane is constant from being of type 1.
    **{f"MODE{mode}": np.stack([plane, PLANES[1]]) for mode, plane in PLANES.items()},
    "EVERY_MODE": np.stack([*PLANES.values(), *reversed(PLANES.values())]),
    "CONSTANT": np.full((3, NY, NX), -273.15),
    "ONE_ROW": np.stack([smooth(1, 40), smooth(1, 40)]),
    "ONE_COLUMN": np.stack([smooth(41, 1), smooth(41, 1)]),
    # Pieces of 65,536 values end in the middle of its planes.
    "LARGE": np.stack([smooth(181, 203) for _ in range(4)]),
    "TYPE2": TYPE_2,
}
# Two mathematical libraries may round an exponential differently.
LOGARITHMIC_PLANES = {"MODE8": [0], "EVERY_MODE": [7, 8]}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """For each field, its stream and the words that Météo-France's decoder makes of it."""
    directory = tmp_path_factory.mktemp("compressed")
    fields, results = directory / "fields.npz", directory / "results.npz"
    np.savez(fields, **FIELDS)
    execute([sys.executable, PROGRAMS / "compress.py", fields, results])
    return dict(np.load(results))


@pytest.fixture(scope="module", params=["BIG_ENDIAN", "LITTLE_ENDIAN"])
def compressed(request, library, tmp_path_factory):
    """A file of every field, written by Météo-France's library, and its articles."""
    path = tmp_path_factory.mktemp("compressed") / "F.Z.lfi"
    articles = {
        "ZS": field(4, "m", [0.1, 1e300]),
        **{name: LABEL + library[f"{name}.stream"].tolist() for name in FIELDS},
        "LFI_COMPRESSED": field(0, "Compressed articles", [1]),
        "NO FIELD": [1000, -2],
    }
    oracle(path, articles.items(), env={"LFI_BYTE_ORDER": request.param})
    return path, articles


@pytest.fixture
def weftio(prefix):
    return prefix / "bin/weftio"


def assert_same_bits(name, words, library):
    expected = library[f"{name}.expanded"]
    assert len(words) == len(expected), name
    ulps = np.zeros_like(expected)
    for plane in LOGARITHMIC_PLANES.get(name, []):
        ulps.reshape(-1, NY * NX)[plane] = 1
    assert np.flatnonzero(abs(words - expected) > ulps).tolist() == [], name


def test_the_fields_reach_every_type_and_mode(library):
    types = {name: library[f"{name}.stream"][1] >> 32 for name in FIELDS}
    assert (types["CONSTANT"], types["TYPE2"]) == (1, 2)
    for mode in PLANES:
        opening = int(library[f"MODE{mode}.stream"][3]) >> 58 & 0o77
        found = 8 + opening % 8 if opening // 8 == 7 else opening // 8
        assert (types[f"MODE{mode}"], found) == (3, mode)


def test_dump_prints_the_librarys_reals(weftio, compressed, library):
    path, _ = compressed
    for name in FIELDS:
        lines = execute([weftio, "lfi", "dump", path, name]).stdout.splitlines()
        count = len(library[f"{name}.expanded"])
        assert lines[:3] == ["# grid: 4", "# comment: X_Y_Z (K)", f"# values: {count}"]
        assert_same_bits(name, np.array(lines[3:], dtype=float).view(np.int64), library)


def test_the_library_reads_an_expanded_copy(weftio, compressed, library, tmp_path):
    path, articles = compressed
    execute([weftio, "lfi", "expand", path, tmp_path / "F.lfi"])
    copy = oracle(tmp_path / "F.lfi")
    assert list(copy) == list(articles)
    for name in FIELDS:
        assert copy[name][: len(LABEL)] == LABEL
        assert_same_bits(name, np.array(copy[name][len(LABEL) :]), library)
    assert copy["LFI_COMPRESSED"] == field(0, "Compressed articles", [2])
    assert (copy["ZS"], copy["NO FIELD"]) == (articles["ZS"], articles["NO FIELD"])


def test_a_record_cut_short_is_named(weftio, library, tmp_path):
    path = tmp_path / "F.Z.lfi"
    names = [f"MODE{mode}" for mode in PLANES]
    oracle(path, [(name, LABEL + library[f"{name}.stream"][:-1].tolist()) for name in names])
    for name in names:
        result = execute([weftio, "lfi", "dump", path, name], check=False)
        assert (result.returncode, result.stdout) == (1, "")
        assert f"F.Z.lfi: compressed article {name} is damaged: it ends before" in result.stderr
