"""The benchmark of a whole FM-file runs, and both its methods read back what they wrote."""

import json
import sys

import pytest

from harness import ROOT, execute


def test_both_methods_get_a_time(host, tmp_path):
    if not host.has_fortran:
        pytest.skip(f"{host.mpicc} comes without Fortran bindings")
    (data := tmp_path / "data").mkdir()
    command = [sys.executable, ROOT / "benches/run.py", "--patterns=fm-file", "--scale=0.01"]
    command += ["--runs=1", "--passes=2", f"--engines=weftio-{host.abi}", f"--prefix={host.prefix}"]
    table = execute([*command, f"--output={tmp_path}", f"--directory={data}"]).stdout

    results = json.loads((tmp_path / "results.json").read_text())["fm_file"]
    assert [(one["columns"], one["failure"]) for one in results] == [(1, None), (2, None)]
    assert results[0]["runs"][0]["bytes"] == 8 * (80 + 10 * 52 + 15 * 15 * (60 + 50 * 52))
    assert table.count(f"| weftio-{host.abi} | ") == 4
    assert not list(data.iterdir())
