import re

import pytest

import navops
from navops.missions.folder import Folder
from tests.references import PAGES
from tests.support import ROOT

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("file", PAGES)
def test_the_generated_pages_are_current(file):
    assert (DOCS / file).read_text(encoding="utf-8") == PAGES[file](), "run `make docs`"


def test_the_python_example_runs_and_the_api_is_listed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks("python.md", "python")[0], {})
    assert "mm/s" in capsys.readouterr().out
    text = (DOCS / "python.md").read_text(encoding="utf-8")
    assert [name for name in navops.__all__ if f"`{name}" not in text or not hasattr(navops, name)] == []


def test_the_example_queries_run(sensed):
    navops.cycle(sensed)
    with Folder.at(sensed).store() as store:
        assert all(store.rows(query) for query in blocks("database.md", "sql"))


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
