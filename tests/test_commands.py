"""Outside programs as the objective."""

import json
import subprocess
import sys

import pytest

import islands
from islands.evaluation.evaluator import Evaluator
from problems.failure import Failed
from problems.printed import read_printed
from problems.start import start_genes
from tests.helpers import ROOT, TWO, UNIT_SQUARE, is_gone, local, problem_b, wait_until


def python(code, *arguments, **options):
    return islands.Command([sys.executable, "-S", "-c", code, *arguments], **options)


def evaluate(command, variables=UNIT_SQUARE, design=None, **options):
    problem = islands.Problem(command, variables, TWO)
    genes = start_genes([design or {"x0": 0.25, "x1": 0.5}], problem._schema.space)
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
    assert (result.failures, result.objectives[0, 1]) == (0, 7)


@pytest.mark.parametrize(
    ("code", "options", "reason", "message", "detail"),
    [
        ("import sys; sys.stderr.write('no mesh'); sys.exit(3)", {}, "exit", "status 3", "no mesh"),
        ("pass", {}, "output", "wrote no results", ""),
        ("print('diverged at 1 2')", {}, "output", "diverged", "diverged"),
        ("print('done')", {"output": "out.txt"}, "output", "did not write out.txt", "done"),
        ("import os; os.kill(os.getpid(), 9)", {}, "crash", "signal 9", ""),
        ("print('nan 1')", {}, "non_finite", "f1", ""),
    ],
)
def test_a_failure_keeps_its_cause_and_error_output(code, options, reason, message, detail):
    failure = evaluate(python(code, "{x0}", "{x1}", **options))
    assert (failure.reason, message in failure.message, detail in failure.detail) == (
        reason,
        True,
        True,
    )


def test_retries_are_bounded(tmp_path):
    tally = tmp_path / "tally"
    code = f"f = open({str(tally)!r}, 'a'); f.write('x'); assert f.tell() > 5; print(1, 2)"
    command = python(code, "{x0}", "{x1}")
    assert (evaluate(command, retries=2).reason, tally.read_text()) == ("exit", "xxx")
    assert (evaluate(command, retries=9), tally.read_text()) == ([1, 2], "xxxxxx")


def family(pids):
    """A program with a child, an orphan, and a child in a session of its own."""
    script = f"sleep 3600 & echo $! >> {pids}; (sleep 3600 & echo $! >> {pids}); "
    script += f"setsid sleep 3600 & echo $! >> {pids}; echo $$ >> {pids}; wait"
    return ["sh", "-c", script, "{x0}", "{x1}"]


def test_a_time_out_ends_the_program_and_all_it_started(tmp_path):
    assert evaluate(islands.Command(family(tmp_path / "pids")), timeout=1).reason == "timeout"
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
    "text",
    [
        "1.5 -200",
        "iteration 1 2 3\n1.5, -2.0D+02\n",
        "1.5\n-200\n",
        "[1.5, -200]",
        'starting\n{"f2": -200, "f1": 1.5, "extra": "x"}',
        "f1 = 9\r\nF2: -2e2 volts\r\nf1 = 1.5\r\nbye",
    ],
)
def test_results_are_found_in_what_a_program_prints(text):
    found = read_printed(text, ["f1", "f2"])
    assert ([found["f1"], found["f2"]] if isinstance(found, dict) else found) == [1.5, -200]


@pytest.mark.parametrize("text", ["f1 = 1,5\nf2 = 2", "f1 = 1.5k\nf2 = 2", "1 2 3", "f1 = 1"])
def test_doubtful_results_are_failures(text):
    with pytest.raises(Failed):
        read_printed(text, ["f1", "f2"])


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: islands.Command("solve {x0} {x1}"), "must be a list"),
        (lambda: islands.Command(["solve", "{x0}", "{x2}"]), "'x1' never reaches the program"),
        (lambda: islands.Command(["./solve"], input="-"), "list it under files"),
        (lambda: islands.Command(["solve"], files=["absent.txt"]), "absent.txt does not exist"),
        (lambda: islands.Command(["solve"], output="../out"), "inside the attempt's folder"),
        (lambda: islands.Command(["no-such-solver"], input="-"), "not installed"),
    ],
)
def test_a_bad_command_is_refused_before_any_work(make, said, tmp_path):
    with pytest.raises(ValueError, match=said):
        local(problem_b(make()), evaluations=5, output=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] in ([], ["lock"])
