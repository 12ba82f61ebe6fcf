"""LFI files, against Météo-France's library and real samples, and the `weftio lfi` command."""

import os
import random
import shutil
import struct
from pathlib import Path

import pytest

from harness import ROOT, execute
from harness.mesonh import build, field, oracle, reals

SAMPLES = Path(os.environ.get("WEFTIO_LFI_SAMPLES", ROOT.parent / "shared/lfi-samples"))
FIXED_HEADER_BYTES = 22 * 8
# A compressed field that announces a plane of 10 by 6, and ends there.
CUT_SHORT = [1, 0, 0x434F4D5052455353, 3 << 32 | 60, 10 << 32 | 6]

needs_samples = pytest.mark.skipif(
    not SAMPLES.is_dir(), reason=f"no LFI samples in {SAMPLES}; set WEFTIO_LFI_SAMPLES"
)
# The format does not depend on the MPI.
one_mpi = pytest.mark.hosts("openmpi")


@pytest.fixture
def lfi(prefix):
    return lambda *words, check=True: execute([prefix / "bin/weftio", "lfi", *words], check=check)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "F.des").touch()
    return tmp_path / "F.lfi"


@pytest.fixture
def script(mpi):
    """Runs steps on the FM-file at `path`."""
    program = build(mpi, "script.f90")
    return lambda steps, **options: mpi.run(program, *steps.split(), engine=None, **options).stdout


def rows(output):
    return [line.split() for line in output.splitlines() if not line.startswith("#")]


def results(output, step):
    return [[float(word) for word in row[1:]] for row in rows(output) if row[0] == step]


def put(count, first):
    return field(1, "K", reals(first, count))


def many(numbers):
    return {f"A{i:05}": put(1 + i % 7, i) for i in numbers}


@one_mpi
@pytest.mark.parametrize("count", [0, 256, 257, 800])
def test_the_library_reads_and_extends_our_files(script, path, count):
    script(f"open WRITE many 0 {count - 1} close", ranks=1)
    # The library cannot append just after an index pair has been opened, even to its own files.
    more = {} if count == 257 else many(range(count, count + 300))
    assert oracle(path, more.items()) == many(range(count)) | more


@pytest.mark.parametrize("order", ["BIG_ENDIAN", "LITTLE_ENDIAN"])
def test_we_read_and_extend_the_librarys_files(script, path, lfi, order):
    oracle(path, many(range(1530)).items(), env={"LFI_BYTE_ORDER": order})
    output = script(
        "open READ get A01529 4 close open WRITE many 1530 1545 put A00006 900 5 close "
        "open READ get A00006 900 close"
    )
    assert results(output, "open") == [[0, 1530], [0, 1530], [0, 1546]]
    assert results(output, "get") == [[0, 1529, 1532], [0, 5, 904]]
    assert oracle(path) == many(range(1546)) | {"A00006": put(900, 5)}
    assert f"3072 words; {order.lower().replace('_', '-')}" in lfi("list", path).stdout


@one_mpi
def test_both_take_turns_at_rewriting(script, path):
    chance = random.Random(6)
    script("open WRITE many 0 299 close", ranks=1)
    expected = many(range(300))

    def changes():
        numbers = (chance.randrange(240, 320) for _ in range(60))
        return [(f"A{i:05}", chance.randint(1, 200), chance.randrange(999)) for i in numbers]

    for _ in range(3):
        ours, theirs = changes(), [(name, put(*values)) for name, *values in changes()]
        steps = " ".join(f"put {name} {count} {first}" for name, count, first in ours)
        script(f"open WRITE {steps} close", ranks=1)
        expected |= {name: put(*values) for name, *values in ours} | dict(theirs)
        del expected[deleted := chance.choice(sorted(expected))]
        assert oracle(path, [*theirs, (deleted, None)]) == expected


def test_a_killed_job_leaves_a_file_that_both_can_use(script, path):
    script("open WRITE many 0 255 kill", ranks=1, check=False)
    assert oracle(path) == many(range(256))

    # As if killed before the last write of an append, and one that opens an index pair.
    header = path.read_bytes()[:FIXED_HEADER_BYTES]
    script("open WRITE put LOST 5000 0 close")
    path.write_bytes(header + path.read_bytes()[FIXED_HEADER_BYTES:])
    assert oracle(path) == many(range(256))
    script("open WRITE many 256 259 close")
    assert oracle(path, many([260]).items()) == many(range(261))


@one_mpi
def test_damage_is_named(script, path, lfi):
    oracle(path, [("ZIP", CUT_SHORT), ("WORDY", [1, 101, 0]), ("OK", put(2, 7))])
    output = script("open READ get ZIP 60 get WORDY 1 get OK 2 close")
    assert results(output, "get") == [[-100, -1, -1], [-56, -1, -1], [0, 7, 8]]
    assert "F.lfi: field ZIP: compressed article ZIP is damaged" in output
    result = lfi("dump", path, "ZIP", check=False)
    assert (result.returncode, rows(result.stdout)) == (1, [])
    assert "F.lfi: compressed article ZIP is damaged" in result.stderr

    os.truncate(path, 3 * 3072 * 8 + 70)
    assert "code -10: F.lfi: truncated file" in script("open READ")
    result = lfi("list", path, check=False)
    assert result.returncode == 1
    assert 'F.lfi: truncated file: article "OK"' in result.stderr


def test_list_and_dump(lfi, path):
    articles = {
        "THT": field(1, "K  ", [1.5, -1e-30]),
        "TWO WORDS": field(0, "", b"Hi"),
        "OTHER": [1000, -2],
    }
    oracle(path, articles.items())
    assert rows(lfi("list", path).stdout) == [
        ["THT", "7", "9217"],
        ["TWO", "WORDS", "4", "9224"],
        ["OTHER", "2", "9228"],
    ]
    assert lfi("dump", path, "THT").stdout == "# grid: 1\n# comment: K\n# values: 2\n1.5\n-1e-30\n"
    assert lfi("dump", path, "TWO WORDS").stdout.endswith("# as text: Hi\n72\n105\n")
    assert rows(lfi("dump", path, "TWO WORDS", "--as", "text").stdout) == [["Hi"]]
    assert rows(lfi("dump", path, "OTHER").stdout) == [["1000"], ["-2"]]
    assert lfi("dump", path, "OTHER", "--as", "raw").stdout.split()[1] == "fffffffffffffffe"
    assert "no article named tht" in lfi("dump", path, "tht", check=False).stderr


@needs_samples
def test_every_sample_opens(lfi, path):
    samples = sorted(SAMPLES.rglob("*.lfi"))
    assert samples
    for sample in samples:
        listed = rows(lfi("list", sample).stdout)
        if "reserved" in sample.name:  # The library misreads such a file.
            articles = {f"A{i:05}": range(1000 * i + 1, 1000 * i + 2 + i % 7) for i in range(900)}
        else:
            articles = oracle(shutil.copyfile(sample, path))
        assert [(name, int(length)) for name, length, _ in listed] == [
            (name, len(words)) for name, words in articles.items()
        ]
        name = max(reversed(articles), key=lambda name: len(articles[name]))
        dumped = lfi("dump", sample, name, "--as", "raw").stdout
        assert bytes.fromhex(dumped) == struct.pack(f">{len(articles[name])}q", *articles[name])


@needs_samples
@one_mpi
def test_samples_of_mesonhs_library_can_be_extended(script, path, lfi):
    shutil.copyfile(SAMPLES / "generated/f_overflow_257.lfi", path)
    before = oracle(path)
    script("open WRITE many 257 259 close")
    # Our append has also replaced the zeros in unused slots, on which the library would abort.
    assert oracle(path, many([260]).items()) == before | many(range(257, 261))

    shutil.copyfile(SAMPLES / "generated/f_reserved3_900.lfi", path)
    output = script("open WRITE many 900 1030 close open READ get A01030 2 close", ranks=1)
    assert results(output, "open") == [[0, 900], [0, 1031]]
    assert rows(lfi("dump", path, "A00700").stdout) == [["700001"]]
