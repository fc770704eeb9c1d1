"""`islands check`, and what a failed run says."""

import re
import sys
from pathlib import Path

import pytest

from islands.cli.main import main

RUN = """
runtime = "local"
{top}
[problem]
command = ["sh", "-c", "{script}", "{{x}}"]
objectives = {{ f = "min" }}
variables = {{ x = {{ kind = "real", low = 0, high = 1 }} }}
read = {{ f = 'f (\\S+)' }}
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    def run(*words, top="evaluations = 3", script="echo f 1"):
        Path("run.toml").write_text(RUN.format(top=top, script=script))
        monkeypatch.setattr(sys, "argv", ["islands", *words])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return run


def test_a_failed_check_keeps_its_folder(command):
    status, said = command("check", "run.toml", script="echo 7 > mesh; echo why >&2; exit 3")
    folder = Path(re.search(r"Its folder is kept: (.+)", said)[1])
    assert status == 1
    assert (folder / "mesh").read_text() == "7\n"
    assert (folder / "islands-stderr.txt").read_text() == "why\n"


def test_it_shows_every_match_with_its_line(command):
    status, said = command("check", "run.toml", script="echo f 1; echo; echo f 2; echo f 3")
    assert status == 0
    assert re.findall(r"(\d) \| (f \d)", said) == [("1", "f 1"), ("3", "f 2"), ("4", "f 3")]


@pytest.mark.parametrize(
    ("top", "cause"),
    [
        ('evaluations = 3\nknown = "nope.csv"', "nope.csv"),
        ("evaluations = 3\nreference = [1, 2]", "reference needs a value for each"),
        ("", "give the run a limit"),
        ('evaluations = 3\nschedule = "sync"', "needs workers"),
    ],
)
def test_it_refuses_what_a_run_refuses(top, cause, command):
    for word in ("run", "check"):
        status, said = command(word, "run.toml", top=top)
        assert status == 2
        assert cause in said


def test_a_run_of_time_outs_advises_a_longer_one_and_stays_failed(command):
    options = {"top": "evaluations = 2\ntimeout = 0.01", "script": "sleep 3600"}
    for words in (("run", "run.toml"), ("resume", "runs/run")):
        status, said = command(*words, **options)
        assert status == 1
        assert "give a longer timeout" in said
        assert "start=" not in said
