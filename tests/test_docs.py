"""Every Python and TOML sample in the manual is run, page by page and in order.

So are those of the last release's manual, which tests/last_release keeps. One may leave that folder
only if CHANGELOG.md names the break.
"""

import inspect
import os
import re
import shlex
import shutil
import sys
import typing

import pytest

import islands
from islands.cli.runfile import _PROBLEM_KEYS, read_run_file
from monitoring.summary import Summary
from tests.helpers import ROOT, command_line, run_command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLE = re.compile(r"^```(python|toml)\n(.*?)^```", re.S | re.M)


def pages_with_samples(is_tutorial):
    """A page of the release whose samples are still today's is run only once."""
    found = {}
    for page in (*PAGES, *sorted((ROOT / "tests" / "last_release").glob("*.md"))):
        if (page.stem == "tutorial") == is_tutorial:
            found.setdefault(tuple(SAMPLE.findall(page.read_text())), page)
    pages = [page for samples, page in found.items() if samples]
    return pytest.mark.parametrize("page", pages, ids=[f"{e.parent.name}/{e.name}" for e in pages])


@pages_with_samples(is_tutorial=False)
def test_the_samples_run(page, thread_actors, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples" / "beam.py", tmp_path)
    shutil.copy(ROOT / "examples" / "antenna" / "yagi.nec", tmp_path)
    if page.stem == "README" and not shutil.which("nec2c") and not os.environ.get("CI"):
        pytest.skip("needs nec2c")
    names, results = {"__name__": "sample"}, []
    for language, text in SAMPLE.findall(page.read_text()):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            results.append(names.get("result"))
        else:
            (tmp_path / "run.toml").write_text(text)
            options = read_run_file(tmp_path / "run.toml")
            options |= {"evaluations": 30 if page.stem == "README" else 200, "output": None}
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


def keys_of(kind):
    """Of a TypedDict, and of all those within it."""
    if typing.is_typeddict(kind):
        for key, inner in typing.get_type_hints(kind).items():
            yield from (key, *keys_of(inner))
    for inner in typing.get_args(kind):
        yield from keys_of(inner)


def test_the_reference_has_every_public_name_and_key():
    result = islands.optimize(
        islands.benchmark("zdt1"), islands.NSGA2(), evaluations=9, runtime="local"
    )
    names = {*islands.__all__, *islands.indicators.__all__, *keys_of(Summary), *_PROBLEM_KEYS}
    names |= {name for name in dir(result) + dir(islands.Study) if name[0] != "_"}
    for name in set(islands.__all__) - {"indicators", "RunError", "Result", "Designs"}:
        names |= set(inspect.signature(getattr(islands, name)).parameters)
    code = " ".join(re.findall(r"`([^`]+)`", (ROOT / "docs" / "reference.md").read_text()))
    assert names - set(re.findall(r"\w+", code)) == {"schema", "genes"}  # these are internal


@pytest.mark.slow
@pages_with_samples(is_tutorial=True)
def test_the_tutorial_works_word_for_word(page, tmp_path):
    blocks = re.findall(r"(?ms)^```\w+\n(.*?)^```", page.read_text())
    model, run_file, first, choice, taller, its_run_file, second = blocks
    files = {
        "model.py": model,
        "run.toml": run_file,
        "taller.py": taller,
        "taller.toml": its_run_file,
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def run(lines):
        return "".join(
            run_command(command_line(*shlex.split(e)[1:]), tmp_path).stderr
            for e in lines.splitlines()
        )

    assert "height is at its upper bound" in run(first)
    assert "wall" in run_command([sys.executable, "-c", choice], tmp_path).stdout
    before = islands.load(tmp_path / "runs" / "first")
    assert before.where(sag=(None, 5)).objectives[0, 0] < 14  # the best is 11.4 kg
    run(second)
    result = islands.load(tmp_path / "runs" / "first")
    assert result.evaluations == 149
    assert result.objectives[:, 1].min() < 0.7 * before.objectives[:, 1].min()
