"""Every Python and TOML sample in the manual is run, page by page and in order.

So are those of the last release's manual, which tests/last_release keeps. One may leave that folder
only if CHANGELOG.md names the break.
"""

import itertools
import os
import re
import shlex
import shutil
import sys

import pytest
import typer

import islands
from islands.cli.main import app
from islands.cli.runfile import read_run_file
from tests.helpers import ROOT, command_line, run_command

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
SAMPLE = re.compile(r"^```(python|toml)\n(.*?)^```", re.S | re.M)


def pages_with_samples(is_tutorial):
    """A page of the release whose samples are still today's is run only once."""
    found, pages = {}, [each for each in PAGES if each.stem != "tutorial"]
    for page in (*pages, *sorted((ROOT / "tests" / "last_release").glob("*.md"))):
        if (page.stem == "tutorial") == is_tutorial:
            found.setdefault(tuple(SAMPLE.findall(page.read_text())), page)
    pages = [page for samples, page in found.items() if samples]
    return pytest.mark.parametrize("page", pages, ids=[f"{e.parent.name}/{e.name}" for e in pages])


@pages_with_samples(is_tutorial=False)
def test_the_samples_run(page, thread_actors, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples" / "beam.py", tmp_path)
    shutil.copy(ROOT / "examples" / "antenna" / "yagi.nec", tmp_path)
    if (
        "nec2c" in str(SAMPLE.findall(page.read_text()))
        and not shutil.which("nec2c")
        and not os.environ.get("CI")
    ):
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


def test_the_reference_has_every_public_name_and_each_says_what_it_is():
    listed = " ".join(re.findall(r"{public} (.*)", (ROOT / "docs/reference/python.md").read_text()))
    assert {*islands.__all__} - {*listed.split()} == {"indicators"}
    members = [vars(each).items() for each in (islands.Designs, islands.Result, islands.Study)]
    for name, each in itertools.chain(*members, ((e, vars(islands)[e]) for e in islands.__all__)):
        assert name.startswith("_") or each.__doc__, name


def test_the_manual_stays_short():
    assert sum(len(each.read_text().split()) for each in PAGES) < 20_000


def test_every_command_in_the_manual_has_those_options():
    commands = typer.main.get_command(app).commands
    texts = (re.findall(r"(?:^|`)islands (\w+)([^`\n]*)", each.read_text(), re.M) for each in PAGES)
    found = [*itertools.chain(*texts)]
    assert len(found) > 40
    for name, rest in found:
        known = {flag for each in commands[name].params for flag in each.opts}
        assert {*re.findall(r"--[\w-]+", rest)} <= known, f"islands {name}{rest}"


@pytest.mark.slow
@pytest.mark.skipif(
    not shutil.which("ngspice") and not os.environ.get("CI"), reason="needs ngspice"
)
def test_the_tutorial_works_word_for_word(tmp_path):
    blocks = re.findall(r"(?ms)^```\w+\n(.*?)^```", (ROOT / "docs" / "tutorial.md").read_text())
    circuit, run_file, sample, search, choice, last = blocks
    (tmp_path / "amplifier.cir").write_text(circuit)
    (tmp_path / "run.toml").write_text(run_file)

    def run(lines):
        commands = (command_line(*shlex.split(each)[1:]) for each in lines.splitlines())
        return "".join(run_command(each, tmp_path).stdout for each in commands)

    assert "read from" in run(sample)
    assert '"isSample": true' in (tmp_path / "runs/amplifier/report.html").read_text()
    assert "beat the baseline in everything" in run(search)
    design = run_command([sys.executable, "-c", choice], tmp_path).stdout.strip()
    assert "30 of 30 parts hold" in run(last.replace("ID", design))
    result = islands.load(tmp_path / "runs/amplifier")
    gain = result.objectives[result.ids == int(design), 0].item()
    again = run_command([sys.executable, "run.py"], tmp_path / "chosen").stdout
    assert float(re.search(r"gain = (\S+)", again)[1]) == pytest.approx(gain)
    assert (result.evaluations, result.failures) == (110, 0)


@pytest.mark.slow
@pages_with_samples(is_tutorial=True)
def test_the_last_releases_tutorial_works_word_for_word(page, tmp_path):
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
