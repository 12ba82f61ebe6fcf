"""Installing where there is no root, and the module file."""

import os
import shutil

import pytest

from harness import ROOT, execute


@pytest.fixture
def bare_machine(tmp_path):
    """A PATH on which every package seems to be missing, and any attempt to install one shows."""
    for name, body in {
        "dpkg-query": "exit 1",
        "sudo": "echo installer was run >&2",
        "apt-get": "echo installer was run >&2",
    }.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    return {"PATH": f"{tmp_path}:{os.environ['PATH']}"}


def provide(purpose, env):
    """Runs what `make` runs first, as a user who is not root."""
    user = ["unshare", "--map-user=1000"] if os.geteuid() == 0 else []
    if execute([*user, "true"], check=False).returncode:
        pytest.skip("giving up root needs a user namespace")
    return execute([*user, ROOT / "scripts/provide", purpose], env=env).stderr


def test_installing_names_what_is_missing_and_never_calls_sudo(bare_machine):
    said = provide("build", bare_machine)
    assert "apt-get install" in said and "libclang-dev" in said
    assert "installer was run" not in said


def test_a_variable_turns_all_installing_off(bare_machine, tmp_path):
    assert "installer was run" in provide("test", bare_machine)
    off = {**bare_machine, "WEFTIO_INSTALL_PACKAGES": "no"}
    assert "installer was run" not in provide("test", off)
    command = [ROOT / "scripts/provide", "--python", tmp_path / "venv", "numpy"]
    assert "pip install numpy" in execute(command, env=off, check=False).stderr
    assert not (tmp_path / "venv").exists()


def test_the_module_file(prefix, hosts):
    # Debian installs either Lmod or Environment Modules, never both.
    modulecmd = os.environ.get("LMOD_CMD") or shutil.which("modulecmd")
    if not modulecmd:
        pytest.skip("this needs Lmod or Environment Modules")
    script = f"""
        unset XDG_DATA_DIRS
        eval "$({modulecmd} sh load weftio)"
        command -v weftio
        echo "$XDG_DATA_DIRS"
        pkg-config --exists weftio-{hosts[0].abi}
    """
    search = {"MODULEPATH": str(prefix / "share/modulefiles")}
    found = execute(["sh", "-ec", script], env=search).stdout.splitlines()
    assert found == [f"{prefix}/bin/weftio", f"{prefix}/share:/usr/local/share:/usr/share"]
