"""The user's function behaves inside a run as it does outside."""

import contextlib
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pymoo.core import variable as pymoo_variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

import islands
from tests.helpers import CallLog, command_line, line, local, problem_b, run_command

MODEL = """import islands
{}
problem = islands.Problem(model, {{"x": islands.Real(0, 1)}}, {{"f": "min"}})
"""
RUN = 'evaluations = 4\nruntime = "local"\n{}\n[problem]\npython = "model.py"\n'
POOL = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
class Part:
    def __init__(self, value):
        self.value = value
def prepare(given):
    global offset
    offset = given
def shifted(part):
    return Part(part.value + offset)
def model(x):
    with multiprocessing.Pool(2, prepare, [10]) as pool:
        first = pool.map(shifted, [Part(x)])[0]
    with ProcessPoolExecutor(1, initializer=prepare, initargs=[100]) as pool:
        return pool.submit(shifted, first).result().value
"""


def project(folder, model, settings=""):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(MODEL.format(model))
    (folder / "run.toml").write_text(RUN.format(settings))
    return folder


@pytest.mark.long
def test_the_function_may_change_the_working_folder(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    model = f"import os\ndef model(x):\n    os.chdir({str(tmp_path / 'elsewhere')!r})\n    return x"
    project(tmp_path, model)
    script = "import islands, model; islands.optimize(model.problem, evaluations=4, output='out', runtime='local')"  # noqa: E501
    run_command([sys.executable, "-c", script], tmp_path)
    run_command(
        command_line("resume", "out", "--run-file", "run.toml", "--evaluations", 6), tmp_path
    )
    assert islands.load(tmp_path / "out").evaluations == 6
    assert [*(tmp_path / "elsewhere").iterdir()] == []


@pytest.mark.parametrize("settings", ["", "timeout = 60"])
@pytest.mark.long
def test_the_function_may_use_a_pool(settings, tmp_path):
    run_command(command_line("run", "run.toml"), project(tmp_path, POOL, settings))
    result = islands.load(tmp_path / "runs" / "run")
    assert result.failures == 0
    assert result.objectives[0, 0] == pytest.approx(result.variables["x"][0] + 110)


def test_the_function_may_use_a_pool_on_ray(shared_ray, tmp_path):
    from islands.cli.runfile import read_run_file

    problem = read_run_file(project(tmp_path, POOL) / "run.toml")["problem"]
    result = islands.optimize(problem, islands.GA(), evaluations=4, workers=islands.Workers(1))
    assert result.failures == 0
    assert result.objectives[0, 0] >= 110


def noisy_problem(log, crash_at=None):
    rng, legacy = np.random.default_rng(1), np.random.RandomState(1)

    def function(x0, x1):
        log.write(rng.random())
        log.write(legacy.random())
        if len(log.read()) == crash_at:
            os._exit(1)
        return line(x0, x1)

    return problem_b(function, noisy=True)


def test_each_workers_copy_of_a_generator_draws_its_own_numbers(thread_actors, tmp_path):
    log = CallLog(tmp_path)
    islands.optimize(
        noisy_problem(log), islands.NSGA2(), evaluations=40, workers=islands.Workers(2)
    )
    assert len(set(log.read())) == len(log.read()) == 80


def test_so_does_each_restart_and_a_seed_still_repeats(tmp_path):
    log, draws = CallLog(tmp_path), []
    for _ in range(2):
        local(noisy_problem(log, crash_at=6), islands.NSGA2(), evaluations=6, timeout=60)
        draws.append(log.read())
        log.path.unlink()
    assert draws[0] == draws[1]
    assert len(set(draws[0])) == 14


def test_start_points_past_the_generations_are_announced(capsys):
    start = {"x0": np.linspace(0, 1, 50), "x1": np.zeros(50)}
    local(problem_b(), islands.NSGA2(population=10), generations=2, start=start)
    assert "no room for 30 of the 50 start points" in capsys.readouterr().err


@pytest.mark.slow
def test_a_copied_project_resumes_with_its_own_model(tmp_path):
    original = project(tmp_path / "original", "def model(x):\n    return x + 1")
    run_command(command_line("run", "run.toml"), original)
    copy = shutil.copytree(original, tmp_path / "copy")
    project(original, "def model(x):\n    return x - 9")
    said = run_command(command_line("resume", "runs/run", "--evaluations", 6), copy).stderr
    assert str(copy / "run.toml") in said
    assert islands.load(copy / "runs/run").objectives.min() >= 1
    moved = project(tmp_path / "moved", "def model(x):\n    return x + 1") / "run.toml"
    run_command(command_line("resume", "runs/run", "--run-file", moved), copy)
    assert str(moved) in run_command(command_line("resume", "runs/run"), copy).stderr


def test_the_first_error_of_each_kind_is_shown_at_once(capsys):
    shown = []

    def function(x0, x1):
        shown.append(capsys.readouterr().err)
        if len(shown) % 2:
            raise KeyError(f"alloy {x0}")
        return line(x0, x1) if x0 < 0.5 else 1 / 0

    local(problem_b(function), islands.NSGA2(), evaluations=60)
    assert "KeyError: 'alloy" in shown[1]
    assert "Its design: {'x0'" in shown[1]
    assert "".join(shown).count("An evaluation failed") == 2


def test_giving_up_says_how_to_go_on(tmp_path):
    calls = []

    def function(x0, x1):
        calls.append(x0)
        return line(x0, x1) if len(calls) > 70 else 1 / 0

    with pytest.raises(islands.RunError, match=r"start=.*give_up_after=300"):
        local(problem_b(function), islands.NSGA2(), evaluations=100, output=tmp_path)
    result = islands.resume(tmp_path, problem_b(function), give_up_after=300)
    assert result.status == "finished"
    assert result.failures == 70


class Foreign(ElementwiseProblem):
    def __init__(self, **options):
        super().__init__(n_obj=1, **options)
        self.table = [7.0]

    def _evaluate(self, x, out):
        out["F"] = self.table[0]


def kinds(problem):
    return [type(variable) for variable in islands.wrap(problem).variables.values()]


def test_wrap_reads_pymoos_types_or_refuses_them_by_name():
    class Count(pymoo_variable.Integer):
        pass

    box = {"n_var": 2, "xl": 0, "xu": 1}
    assert kinds(Foreign(vtype=np.int64, **box)) == [islands.Integer]
    assert kinds(Foreign(vtype=np.bool_, **box)) == kinds(get_problem("zdt5")) == [islands.Binary]
    assert kinds(Foreign(vars={"n": Count(bounds=(0, 5))})) == [islands.Integer]
    with pytest.raises(ValueError, match="'v', a Variable"):
        kinds(Foreign(vars={"v": pymoo_variable.BoundedVariable.__base__()}))
    with pytest.raises(ValueError, match="vtype"):
        kinds(Foreign(vtype=object, **box))
    wrapped = islands.wrap(Foreign(exclude_from_serialization=["table"], **box))
    assert pickle.loads(pickle.dumps(wrapped)).function(x=np.zeros(2)).tolist() == [7]


def test_a_stochastic_pygmo_problem_gets_a_new_seed_for_each_call():
    class Stochastic:
        def get_bounds(self):
            return [0], [1]

        def set_seed(self, seed):
            self.seed = seed

        def fitness(self, x):
            return [self.seed]

    problem = islands.wrap(Stochastic())
    assert problem.noisy
    assert len({problem.function(x=np.zeros(1))[0] for _ in range(5)}) == 5


def test_the_shipped_code_of_a_killed_process_is_removed_by_the_next(tmp_path):
    script = "from islands.evaluation.scratch import *; print(scratch_folder()); input()"

    def start(stack):
        process = stack.enter_context(
            subprocess.Popen(
                [sys.executable, "-uc", script],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"TMPDIR": str(tmp_path)},
                text=True,
            )
        )
        stack.callback(process.kill)
        return process, Path(process.stdout.readline().strip())

    (starting := tmp_path / "islands-code-not-yet-locked").mkdir()
    with contextlib.ExitStack() as stack:
        (_, living), (killed, left) = start(stack), start(stack)
        killed.kill()
        killed.wait()
        assert left.is_dir()
        _, latest = start(stack)
        assert set(tmp_path.glob("islands-code-*")) == {starting, living, latest}
