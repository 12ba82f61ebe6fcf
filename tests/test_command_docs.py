"""The installed man page and completions."""

import re
import shutil

import pytest

from harness import ROOT, execute

FILES = {
    "man": "share/man/man1/weftio.1",
    "bash": "share/bash-completion/completions/weftio",
    "zsh": "share/zsh/site-functions/_weftio",
    "fish": "share/fish/vendor_completions.d/weftio.fish",
}


def long_options(prefix, *subcommand):
    """The options in the help of a subcommand and of all below it."""
    usage = execute([prefix / "bin/weftio", *subcommand, "-h"]).stdout
    options = set(re.findall(r"^ +(?:-\w, )?--([\w-]+)", usage, re.M))
    listed = usage.partition("Commands:\n")[2].partition("\n\n")[0]
    for name in set(re.findall(r"^  (\w+)", listed, re.M)) - {"help"}:
        options |= long_options(prefix, *subcommand, name)
    return options


@pytest.mark.parametrize(
    ("kind", "form"), [("man", "--{}"), ("bash", "--{}"), ("zsh", "--{}"), ("fish", "-l {}")]
)
def test_each_file_has_every_option(prefix, kind, form):
    text, options = (prefix / FILES[kind]).read_text().replace("\\-", "-"), long_options(prefix)
    assert {"report", "markdown", "as"} <= options
    assert [option for option in options if form.format(option) not in text] == []


def test_the_module_file_lets_man_find_the_page(prefix):
    modulecmd = shutil.which("modulecmd") or pytest.skip("this needs Environment Modules")
    if not shutil.which("groff") or not shutil.which("man"):
        pytest.skip("this needs man")
    script = f"""
        unset MANPATH
        eval "$({modulecmd} sh load weftio)"
        PATH=/usr/bin:/bin man --warnings weftio
        echo "$MANPATH"
    """
    result = execute(["sh", "-ec", script], env={"MODULEPATH": str(prefix / "share/modulefiles")})
    assert "WEFTIO LFI DUMP" in result.stdout and "warning" not in result.stderr
    # The empty entry keeps the system's own pages within reach.
    assert result.stdout.endswith(f"{prefix}/share/man:\n")


@pytest.mark.parametrize(
    ("words", "expected"),
    [("do", "doctor"), ("run --rep", "--report"), ("run --mpi o", "openmpi"), ("lfi du", "dump")],
)
def test_bash_completes(prefix, words, expected):
    script = f"""
        source "$1"
        COMP_WORDS=(weftio {words})
        COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
        _weftio weftio "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"
        echo "${{COMPREPLY[@]}}"
    """
    assert execute(["bash", "-c", script, "bash", prefix / FILES["bash"]]).stdout == f"{expected}\n"


def test_uninstall_removes_them(prefix, tmp_path):
    def files():
        return {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.is_file()}

    execute([ROOT / "scripts/install-share", prefix / "bin/weftio", tmp_path])
    assert files() == set(FILES.values())
    execute([ROOT / "scripts/uninstall", tmp_path])
    assert files() == set()
