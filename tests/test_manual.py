"""What the manual quotes from the code, and its links."""

import re

import pytest

from harness import ROOT

DOCS = sorted(ROOT.glob("docs/*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *DOCS]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_links_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in DOCS if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("name", ["docs/architecture.md", "CONTRIBUTING.md"])
def test_named_sources_exist(name):
    sources = re.findall(r"\b(?:\w+/)+[a-z_]+\.(?:rs|py)", (ROOT / name).read_text())
    assert sources and [source for source in sources if not (ROOT / source).exists()] == []


def test_troubleshooting_quotes_real_messages():
    sources = (path for crate in ("src", "*/src") for path in ROOT.glob(f"{crate}/**/*.rs"))
    code = "".join(path.read_text() for path in sources)
    tables = prose(ROOT / "docs/troubleshooting.md").split("## No message")[0]
    cells = " ".join(re.findall(r"^\| (`.*?) \|", tables, re.M))
    parts = [part for quote in re.findall(r"`(.*?)`", cells) for part in quote.split("…")]
    assert parts and [part for part in parts if part not in code] == []


def test_the_table_of_strategies_has_the_planners_reasons():
    planner = (ROOT / "collective/src/plan/strategy.rs").read_text()
    reasons = re.findall(r'(?:reason:|Independent\w*,|TwoPhase,)\s+"(.*?)"', planner)
    table = prose(ROOT / "docs/architecture.md").split("### Choosing a strategy")[1].split("\n#")[0]
    assert reasons and sorted(re.findall(r"^\| `(.*?)` \|", table, re.M)) == sorted(reasons)
