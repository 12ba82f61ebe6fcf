"""Hints: where they come from, what is reported, and what they do at the device."""

from harness import PROGRAMS

HINTS = PROGRAMS / "hints.c"


def test_setting_and_reporting(mpi):
    mpi.run(mpi.compile(HINTS), "-bad_values", "-precedence", ranks=3)


def test_reported_hints_draw_no_warning_when_given_back(mpi):
    assert mpi.run(mpi.compile(HINTS), "reported_hints_can_be_given_back").stderr == ""


def test_a_bad_value_gets_one_warning(mpi):
    warnings = mpi.run(mpi.compile(HINTS), "bad_values", ranks=3).stderr.splitlines()
    assert len(warnings) == 2, warnings
    for key, value in [("coll_read_bufsize", "plenty"), ("romio_ds_read", "perhaps")]:
        assert any("weftio" in line and key in line and value in line for line in warnings)


def test_environment_overrides_program_overrides_file(mpi):
    hints_file = mpi.directory / "hints"
    hints_file.write_text(
        "# for the site\n"
        "coll_read_bufsize 1000\n"
        "coll_write_bufsize 1000\n"
        "noncoll_read_bufsize 1000\n"
    )
    mpi.run(
        mpi.compile(HINTS),
        "precedence",
        hints={"noncoll_read_bufsize": 3000},
        env={"ROMIO_HINTS": hints_file},
    )


def test_transfers_at_the_device(mpi):
    program = mpi.compile(PROGRAMS / "transfers.c", flags=["-rdynamic", "-U_FORTIFY_SOURCE"])
    mpi.run(program, ranks=3, hints={"weftio_backend": "posix"})
