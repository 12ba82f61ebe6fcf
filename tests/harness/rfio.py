"""The program that exercises RFIO's calls, on local and remote files alike."""

from pathlib import Path

from .host import ROOT, Host

# Scenarios that take a directory, and need no check besides their own.
SELF_CHECKING = ("seeking", "bad_names", "bad_transfers")


def compile_calls(host: Host) -> Path:
    """Builds the program against the installed header and library."""
    flags = [str(host.library), f"-Wl,-rpath,{host.library.parent}"]
    return host.compile(ROOT / "tests/programs/rfio_calls.c", flags=flags)


def check_flags(directory: Path) -> None:
    """Checks what the scenario `flags` left."""
    assert (directory / "a").read_bytes() == b"end"
    assert (directory / "a").stat().st_mode & 0o777 == 0o640


def check_appenders(path: Path) -> None:
    """Checks that the scenario `appenders` left every record, each in one piece."""
    data = path.read_bytes()
    records = sorted(data[start : start + 100] for start in range(0, len(data), 100))
    assert records == [bytes([letter]) * 100 for letter in b"abcd" for _ in range(50)]
    assert list(path.parent.iterdir()) == [path]
