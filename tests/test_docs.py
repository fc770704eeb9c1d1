"""Every Python and TOML sample in the README and the docs is run, page by page and in order."""

import re
import shutil

import pytest

import islands
from islands.cli.runfile import read_run_file
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLE = re.compile(r"^```(python|toml)\n(.*?)^```", re.S | re.M)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_the_samples_run(page, shared_ray, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples" / "beam.py", tmp_path)
    names, results = {"__name__": "sample"}, []
    for language, text in SAMPLE.findall(page.read_text()):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            results.append(names.get("result"))
        else:
            (tmp_path / "run.toml").write_text(text)
            options = read_run_file(tmp_path / "run.toml") | {"evaluations": 200, "output": None}
            results.append(islands.optimize(**options))
    assert any(results)
    assert all(each is None or (len(each) and not each.failures) for each in results)


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?ms)^```.*?^```", "", page.read_text()))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links_lead_somewhere():
    links = [
        (p, *each) for p in PAGES for each in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", p.read_text())
    ]
    assert any(anchor for _, _, anchor in links)
    for page, file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), f"{page.name} links to {file}"
        assert not anchor or anchor in anchors(target), f"{page.name} links to {file}#{anchor}"


def test_every_public_name_is_in_the_docs():
    text = "".join(page.read_text() for page in PAGES)
    names = islands.__all__ + islands.indicators.__all__
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []
