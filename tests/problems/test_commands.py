"""Outside programs as the objective."""

import itertools
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import islands
from islands.evaluation.evaluator import Evaluator
from islands.storage import attempts
from problems.programs import folders
from problems.programs.chain import Call, Chain, Setting
from problems.reading.expected import Expected
from problems.space.start import start_genes
from tests.helpers import (
    ROOT,
    TWO,
    UNIT_SQUARE,
    command_line,
    is_gone,
    local,
    problem_b,
    run_command,
    wait_until,
)


def python(code, *arguments, **options):
    return islands.Command([sys.executable, "-S", "-c", code, *arguments], **options)


def evaluate(command, variables=UNIT_SQUARE, design=None, **options):
    problem = islands.Problem(command, variables, TWO)
    genes = start_genes([design or {"x0": 0.25, "x1": 0.5}], problem.schema.space)
    batch = next(Evaluator(problem, **options).run(genes))
    return batch.failures.get(0) or batch.outputs[0].tolist()


def test_values_as_arguments_json_and_templates(tmp_path):
    (tmp_path / "deck.txt").write_bytes(b"\xef\xbb\xbf{x0} {x1} {other} caf\xe9")
    read = "import json, sys; d = json.load({}); print(d['x0'], d['x1'])"
    deck = "d = open('deck.txt', 'rb').read(); assert d.endswith(b'{other} caf\\xe9')"
    for command in (
        python("import sys; print(sys.argv[1], sys.argv[2][2:])", "{x0}", "b={x1}"),
        python(read.format("sys.stdin"), input="-"),
        python(read.format("open('in/d.json')"), input="in/d.json"),
        python(
            deck + "; open('o', 'wb').write(d[:8])", templates=[tmp_path / "deck.txt"], output="o"
        ),
    ):
        assert evaluate(command) == [0.25, 0.5]


def test_a_value_stays_one_argument_and_meets_no_shell(tmp_path):
    hostile = f"a b; touch {tmp_path}/made $(echo) {{n}}"
    variables = {
        "k": islands.Choice([hostile]),
        "n": islands.Integer(0, 9, 2),
        "on": islands.Binary(),
    }
    code = f"import json, sys; json.dump(sys.argv[1:], open({str(tmp_path / 'seen')!r}, 'w'))"
    design = {"k": hostile, "n": [3, 4], "on": True}
    evaluate(python(code, "{k}", "{n}", "{n[1]}", "{on}"), variables, design)
    assert json.loads((tmp_path / "seen").read_text()) == [hostile, "3", "4", "4", "1"]
    assert not (tmp_path / "made").exists()


def test_each_attempt_gets_a_fresh_folder_with_inputs_that_no_longer_exist_here(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "offset").write_text("7")
    program = tmp_path / "solve"
    program.write_text("#!/bin/sh\nmkdir scratch || exit 1\necho $1 $(cat data/offset) > out\n")
    program.chmod(0o755)
    command = islands.Command(
        ["./solve", "{x0}", "{x1}"], files=[program, tmp_path / "data"], output="out"
    )
    program.unlink()
    result = local(problem_b(command), evaluations=10)
    assert result.failures == 0
    assert result.objectives[0, 1] == 7


@pytest.mark.parametrize(
    ("code", "options", "reason", "message", "detail"),
    [
        ("import sys; sys.stderr.write('no mesh'); sys.exit(3)", {}, "exit", "status 3", "no mesh"),
        ("pass", {}, "output", "wrote no results", ""),
        ("print('diverged at 1 2')", {}, "output", "diverged", "diverged"),
        ("print('done')", {"output": "out.txt"}, "output", "did not write out.txt", "done"),
        ("import os; os.kill(os.getpid(), 9)", {}, "crash", "signal 9", ""),
        (
            "print('nan 1')",
            {},
            "non_finite",
            "f1 is NaN or infinite: the program wrote 'nan 1'",
            "",
        ),
    ],
)
def test_a_failure_keeps_its_cause_and_error_output(code, options, reason, message, detail):
    failure = evaluate(python(code, "{x0}", "{x1}", **options))
    assert failure.reason == reason
    assert message in failure.message
    assert detail in failure.detail


def test_retries_are_bounded(tmp_path):
    tally = tmp_path / "tally"
    code = f"f = open({str(tally)!r}, 'a'); f.write('x'); assert f.tell() > 5; print(1, 2)"
    command = python(code, "{x0}", "{x1}")
    assert evaluate(command, retries=2).reason == "exit"
    assert tally.read_text() == "xxx"
    assert evaluate(command, retries=9) == [1, 2]
    assert tally.read_text() == "xxxxxx"


def family(pids):
    """A program with a child, an orphan, and a child in a session of its own."""
    script = f"sleep 3600 & echo $! >> {pids}; (sleep 3600 & echo $! >> {pids}); "
    script += f"setsid sleep 3600 & echo $! >> {pids}; echo $$ >> {pids}; wait"
    return ["sh", "-c", script, "{x0}", "{x1}"]


def test_a_time_out_ends_the_program_and_all_it_started(tmp_path, monkeypatch):
    def clock():
        """An hour has passed once all four are there."""
        return 3600 * (next(looks) > 0 and len((tmp_path / "pids").read_text().split()) == 4)

    looks = itertools.count()  # the first look sets the deadline
    (tmp_path / "pids").touch()
    monkeypatch.setattr("problems.programs.streams.monotonic", clock)
    assert evaluate(islands.Command(family(tmp_path / "pids")), timeout=600).reason == "timeout"
    pids = list(map(int, (tmp_path / "pids").read_text().split()))
    assert len(pids) == 4
    wait_until(lambda: all(map(is_gone, pids)), 10)


def test_programs_end_when_their_parent_is_killed(tmp_path):
    pids = tmp_path / "pids"
    command = f"islands.Command({family(pids)!r})"
    script = (
        f"import islands; from tests.helpers import *; local(problem_b({command}), evaluations=1)"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT) as parent:
        wait_until(lambda: pids.exists() and len(pids.read_text().split()) == 4)
        parent.kill()
    wait_until(lambda: all(is_gone(int(pid)) for pid in pids.read_text().split()), 10)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: islands.Command("solve {x0} {x1}"), "must be a list"),
        (lambda: islands.Command(["solve", "{x0}", "{x2}"]), "'x1' never reaches the program"),
        (lambda: islands.Command(["./solve"], input="-"), "list it under files"),
        (lambda: islands.Command(["solve"], files=["absent.txt"]), "absent.txt does not exist"),
        (lambda: islands.Command(["solve"], output="../out"), "inside the attempt's folder"),
        (lambda: islands.Command(["solve", "{x0:5d}", "{x1}"]), "cannot format the value"),
        (lambda: islands.Command(["solve"], markers="<>"), "two pieces of text"),
        (lambda: islands.Command(["solve"], read={"f1": "x"}), "exactly one group"),
        (lambda: islands.Command(["solve"], read={"f3": "(x)"}), "a pattern for 'f3'"),
        (lambda: islands.Command(["solve"], keep="some"), "unknown value of keep"),
        (lambda: islands.Command(["no-such-solver"], input="-"), "not installed"),
    ],
)
def test_a_bad_command_is_refused_before_any_work(make, said, tmp_path):
    with pytest.raises(ValueError, match=said):
        local(problem_b(make()), evaluations=5, output=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] in ([], ["lock"])


def awk(program, **options):
    return islands.Command(["awk", "-v", "a={x0}", "-v", "b={x1}", f"BEGIN {program}"], **options)


def filled(tmp_path, template, **options):
    (tmp_path / "deck").write_text(template)
    command = islands.Command(["echo", "1 2"], templates=[tmp_path / "deck"], **options)
    problem_b(command)
    call = Call({"x0": 0.25, "x1": 1.0}, {}, Expected(["f1", "f2"]))
    chain = Chain(islands.Steps(command), call, Setting()).run()
    return chain.failed or chain.attempts[0].filled.written["deck"]


def test_formats_and_markers(tmp_path, capsys):
    kept = "${x0:-1} {x0: 1} {y:5d}"
    assert filled(tmp_path, "{x0:10.4f}{x1:9.2E}" + kept) == "    0.2500 1.00E+00" + kept
    assert "1.000 is wider than the 4 characters" in str(filled(tmp_path, "{x0} {x1:4.3f}"))
    assert filled(tmp_path, "a@b ${x0} @x0@@x1:.1f@", markers=("@", "@")) == "a@b ${x0} 0.251.0"
    assert capsys.readouterr().err == ""
    with pytest.raises(ValueError, match=r"deck: \$\{x0\} could be.*markers="):
        filled(tmp_path, "${x0} {x1}")
    with pytest.raises(ValueError, match=r"deck: \{x0:F10.4\} cannot be filled in"):
        filled(tmp_path, "{x0} {x1} {x0:F10.4}")
    with pytest.raises(ValueError, match=r"writes 0\.0000 for every value"):
        islands.Problem(islands.Command(["a", "{t:.4f}"]), {"t": islands.Real(1e-9, 1e-6)}, TWO)


def test_a_case_folder_arrives_whole_with_its_templates_filled_in_place(tmp_path):
    case = tmp_path / "case"
    for name in ("empty", "system", "0", "1", "../mesh"):
        (case / name).mkdir(parents=True)
    (tmp_path / "mesh" / "points").write_text("")
    (case / "linked").symlink_to(tmp_path / "mesh")
    templates = {"system/in": "{x0}", "0/U": "{x1}", "1/U": "{x1}"}
    for name, text in templates.items():
        (case / name).write_text(text)
    script = "test -d case/empty -a -f case/linked/points && cmp in case/system/in && "
    script += "cmp case/0/U case/1/U && echo $(cat in) $(cat case/0/U)"
    paths = [case / name for name in templates]
    assert evaluate(islands.Command(["sh", "-c", script], files=[case], templates=paths)) == [
        0.25,
        0.5,
    ]
    (case / "loop").symlink_to(case)
    with pytest.raises(ValueError, match="links to a folder that contains it"):
        islands.Command(["solve"], files=[case])


def test_a_changed_unit_is_a_failure_also_on_workers_after_a_resume(thread_actors, tmp_path):
    command = awk('{ print "f1 =", a; print "f2 =", 2 - a, (b < 0.5 ? "mW" : "uW") }')
    start = [{"x0": 0.5, "x1": 0.1}]
    local(problem_b(command), islands.NSGA2(), evaluations=10, start=start, output=tmp_path)
    options = {"runtime": "ray", "workers": islands.Workers(2), "evaluations": 40}
    result = islands.resume(tmp_path, problem_b(command), **options)
    assert max(each.variables["x1"].max() for each in (result, result.populations["main"])) < 0.5
    assert "with uW, and earlier with mW" in result.summary["latest_failures"][-1]["message"]


@pytest.mark.parametrize("keep", [None, "failed", "front", "all", "none"])
def test_attempts_folders_are_kept(keep, tmp_path, thread_actors):
    program = '{ print a > "mesh"; if (a > 0.5) { print "bad" > "/dev/stderr"; exit 1 }; '
    problem = problem_b(awk(program + "print a, 1 - a + b }", keep=keep))
    local(problem, islands.NSGA2(), evaluations=20, output=tmp_path)
    on_ray = {"runtime": "ray", "workers": islands.Workers(1)} if keep == "front" else {}
    result = islands.resume(tmp_path, problem, evaluations=40, **on_ray)
    kept = sorted((tmp_path / "attempts").glob("*"))
    counts = {"failed": result.failures, "front": len(result) + 5, "all": 40, "none": 0}
    assert len(kept) == counts[keep or "front"]
    for folder in kept:
        x0 = json.loads((folder / attempts.NOTE).read_text())["design"]["x0"]
        assert float((folder / "mesh").read_text()) == x0
        assert (folder / "islands-stderr.txt").read_text() == "bad\n" * (x0 > 0.5)
        assert folder.name.endswith("failed") == (x0 > 0.5)
        assert keep not in ("front", None) or x0 > 0.5 or x0 in result.variables["x0"]


def test_kept_folders_stay_under_their_limits(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(folders, "MAX_FOLDER_BYTES", 1000)
    monkeypatch.setattr(attempts, "MAX_TOTAL_BYTES", 2000)
    command = awk(
        '{ printf "%900d", 1 > "small"; printf "%2000d", 1 > "big"; print 1, 2 }', keep="all"
    )
    local(problem_b(command), islands.NSGA2(), evaluations=5, output=tmp_path)
    notes = [json.loads(path.read_text()) for path in tmp_path.rglob(attempts.NOTE)]
    assert [note["left_out"] for note in notes] == [["big"]] * 2
    assert capsys.readouterr().err.count("reached its limit") == 1


needs_calculix = pytest.mark.skipif(
    not shutil.which("ccx") and not os.environ.get("CI"), reason="needs CalculiX"
)
BRACKET = ROOT / "examples" / "bracket" / "run.toml"


@needs_calculix
def test_check_shows_the_files_the_command_and_the_lines(tmp_path):
    shown = run_command(command_line("check", BRACKET), tmp_path).stdout
    for part in (
        "|    20.0000,   50.0000",
        "ccx -i bracket",
        "volume = 600000.0    read from '6.0",
    ):
        assert part in shown
    broken = shutil.copytree(BRACKET.parent, tmp_path / "broken") / "run.toml"
    broken.write_text(BRACKET.read_text().replace("total volume", "whole volume"))
    assert "nothing that matches" in run_command(command_line("check", broken), tmp_path, 1).stdout


@needs_calculix
@pytest.mark.long
def test_the_calculix_example_agrees_with_beam_theory_and_exports_elsewhere(tmp_path):
    run = ["run", BRACKET, "--runtime", "local", "--evaluations", 30, "--output", "run"]
    run_command(command_line(*run), tmp_path)
    result = islands.load(tmp_path / "run")
    width, height = result.variables["width"], result.variables["height"]
    bending = (height**-3 @ [600**3 - 400**3, 400**3 - 200**3, 200**3]) / 3
    assert result.failures == 0
    assert len(result) > 3
    assert result.objectives[:, 0] == pytest.approx(200 * width * height.sum(axis=1), rel=1e-4)
    assert result.objectives[:, 1] == pytest.approx(2000 * 12 * bending / 210e3 / width, rel=0.1)
    before = set((tmp_path / "run").iterdir())
    run_command(command_line("export", "run", "--output", "else/where"), tmp_path)
    assert set((tmp_path / "run").iterdir()) == before
    assert sorted(p.name for p in (tmp_path / "else/where").glob("[!.]*")) == [
        "evaluations.csv",
        "front.csv",
    ]


def test_one_input_is_run_once_and_is_the_design_that_is_stored(tmp_path):
    script = f"echo $0 $1 $2 $3 $4 >> {tmp_path}/inputs; echo $0 $1"
    variables = {"t": islands.Real(0, 0.1), "u": islands.Real(1, 2), "m": islands.Fractions(3)}
    command = islands.Command(["sh", "-c", script, "{t:.2f}", "{u:.1e}", "{m:.1f}"])
    problem = islands.Problem(command, variables, TWO, rules=["t > 0"])
    history = local(problem, islands.Auto(population=10), evaluations=150).history
    inputs = np.loadtxt(tmp_path / "inputs")
    assert len(np.unique(inputs, axis=0)) == 150
    assert inputs[:, 0].min() > 0
    assert inputs == pytest.approx(history.genes, abs=1e-12)


def test_a_formula_in_a_placeholder_is_refused_or_announced(tmp_path, capsys):
    for formula in ("{x0 + 0.1:.4f}", "{2*x1:8.2e}", "{sqrt(x0):.3f}"):
        with pytest.raises(ValueError, match=f"deck: {re.escape(formula)} cannot be filled in"):
            filled(tmp_path, "{x0} {x1} " + formula)
    # A circuit simulator has such formulas of its own.
    assert filled(tmp_path, "{x0} {x1} {x0*2}") == "0.25 1.0 {x0*2}"
    assert "{x0*2} is left as it is" in capsys.readouterr().err


def test_a_shells_word_is_refused_before_any_work():
    with pytest.raises(ValueError, match="without a shell, so mesh would get '&&'"):
        problem_b(islands.Command(["mesh", "{x0}", "&&", "solve", "{x1}"]))


def test_the_first_failure_names_its_folder_whatever_is_kept(tmp_path, capsys):
    with pytest.raises(islands.RunError, match=r"folder: \S+attempts/000005-failed"):
        local(
            problem_b(awk("{ exit 1 }", keep="front")),
            islands.NSGA2(),
            evaluations=9,
            output=tmp_path,
        )
    assert f"Its folder: {tmp_path}/attempts/000001-failed" in capsys.readouterr().err
