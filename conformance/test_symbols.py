"""A file handle of weftio's that reached the host's code would crash it, so no symbol may lack."""

import suite

from harness.host import file_symbols


def test_every_file_symbol_of_the_host_is_exported(host):
    assert {"MPI_File_open", "PMPI_File_open", "MPI_Register_datarep"} <= host.file_symbols
    assert host.file_symbols - file_symbols(host.library, "--defined-only") == set()


def test_every_exported_call_has_both_names_and_a_conformance_case(host):
    exported = file_symbols(host.library, "--defined-only")
    calls = {name.removeprefix("P") for name in exported}
    assert exported == calls | {f"P{name}" for name in calls}
    programs = [program for program in suite.PLAIN + suite.VARIANTS if not program.lacking_in(host)]
    used = set().union(*(file_symbols(each.build(host), "--undefined-only") for each in programs))
    assert (calls & host.file_symbols) - used == set()


def test_no_file_call_is_forwarded_to_the_host(host):
    assert file_symbols(host.library, "--undefined-only") == set()
