"""RFIO's calls on local files."""

import errno

import pytest

from harness import execute, rfio


@pytest.fixture(scope="module")
def calls(hosts):
    return rfio.compile_calls(hosts[0])


def test_flags_need_no_mpi_init_with_either_library(host, tmp_path):
    execute([rfio.compile_calls(host), "flags", f"{tmp_path}/"])
    rfio.check_flags(tmp_path)


@pytest.mark.parametrize("scenario", rfio.SELF_CHECKING)
def test_scenario(calls, tmp_path, scenario):
    execute([calls, scenario, f"{tmp_path}/"])


def test_several_appenders_lose_nothing(calls, tmp_path):
    execute([calls, "appenders", tmp_path / "log"])
    rfio.check_appenders(tmp_path / "log")


def test_ndelay_never_waits_for_a_fifo(calls, tmp_path):
    execute([calls, "fifo", tmp_path / "fifo"], timeout=20)


def test_messages_follow_this_threads_serrno(calls, tmp_path):
    assert execute([calls, "messages", "missing"], cwd=tmp_path).stderr.splitlines() == [
        "open: missing: No such file or directory",
        "Host not known",
        "Broken pipe",
        "Bad file descriptor",
    ]


def test_exclusive_creation_refuses_a_symbolic_link(calls, tmp_path):
    (tmp_path / "link").symlink_to("target")
    assert execute([calls, "try_create", tmp_path / "link"]).stdout.startswith(f"{errno.EEXIST} ")
    assert not (tmp_path / "target").exists()


def test_a_forbidden_file_is_eacces(calls, tmp_path):
    (tmp_path / "secret").touch(mode=0)
    result = execute([calls, "try_read_as_nobody", tmp_path / "secret"])
    assert result.stdout.startswith(f"{errno.EACCES} ")


def test_a_backend_prefix_is_part_of_the_name(calls, tmp_path):
    execute([calls, "try_create", "null:data"], cwd=tmp_path)
    assert (tmp_path / "null:data").exists()


@pytest.mark.parametrize("standard", ["c99", "c11"])
def test_the_header_stands_alone_in_strict_c(prefix, tmp_path, standard):
    source = tmp_path / "use.c"
    source.write_text(
        "#include <rfio_api.h>\n"
        'int f(void) { return rfio_open("a", O_NDELAY | O_LARGEFILE, 0) + serrno; }\n'
    )
    strict = [f"-std={standard}", "-pedantic", "-Wall", "-Werror", "-fsyntax-only"]
    execute(["cc", *strict, f"-I{prefix}/include", source])
