"""Each stated limit works at the limit, and what is far past one is refused before it is built.

Each case runs in a process of its own, with a cap on its memory and on its processor time.
"""

import gc
import sys
import weakref

import pytest

import islands
from tests.helpers import ROOT, local, problem_b, run_command

START = """
import pathlib, resource, sys
import numpy as np, psutil, pytest
import islands
from islands import *
from islands.cli.runfile import read_run_file
from tests.helpers import *
folder = pathlib.Path(sys.argv[1])
local(problem_b(), NSGA2(population=4), evaluations=12)
room = psutil.Process().memory_info().vms + int(sys.argv[2]) * 2**20
resource.setrlimit(resource.RLIMIT_AS, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (200, 200))
"""
FAR_PAST = """
for variable in (Fractions(10**9), Permutation(10**9), Real(range(10**9), 10**9), Binary(10**12)):
    with pytest.raises(ValueError, match="'x'.*over the limit of 100,000"):
        Problem(lambda x: 0, {"x": variable}, TWO)
for options in (range(10**9), iter(int, 1), np.broadcast_to(0, 10**9)):
    with pytest.raises(ValueError, match="over 1,000,000 options"):
        Problem(lambda x: 0, {"x": Choice(options)}, TWO)
for part in ("a.", '"a" . '):
    (folder / "run.toml").write_text(part * 20_000 + "a = 1")
    with pytest.raises(ValueError, match="dotted parts"):
        read_run_file(folder / "run.toml")
"""
OBJECTIVES = """
names, centres = {f"f{k}": "min" for k in range(30)}, np.random.default_rng(0).random((30, 5))
problem = Problem(lambda x: ((x - centres) ** 2).sum(axis=1), {"x": Real(0, 1, 5)}, names)
result = local(problem, evaluations=20, output=folder, patience=15)
assert len(result) > 10 and result.summary["hypervolume"] > 0
"""
TORRENT = """
script = "yes 'mass = 9' | head -c 999999999; echo; echo mass = {x0}; yes | head -c 99000000 >&2"
resource.setrlimit(resource.RLIMIT_FSIZE, (2**26, 2**26))
command = Command(["sh", "-c", script, "{x1}"], read={"mass": r"\\n\\nmass = (\\S+)"})
result = local(Problem(command, UNIT_SQUARE, {"mass": "min"}), GA(), evaluations=1)
assert result.objectives.tolist() == [result.variables["x0"].tolist()]
"""
TABLE = """
rows = np.random.default_rng(0).random((1000, 12))
text = "".join(",".join(map(repr, row)) + "\\n" for row in rows.tolist())
with (folder / "known.csv").open("w") as file:
    print(*(f"x[{n}]" for n in range(10)), "f1", "f2", sep=",", file=file)
    file.writelines([text] * (MEGABYTES * 2**20 // len(text) - 1))
problem = Problem(lambda x: (9, 9), {"x": Real(0, 1, 10)}, TWO)
result = local(problem, NSGA2(), evaluations=5, known=folder / "known.csv", output=folder / "run")
assert set(map(tuple, result.objectives.tolist())) == slow_front(rows[:, 10:].tolist())
"""
VARIABLES = """
N = 10**5
for variable in (Real(0, 1, N), Real(0, range(1, N + 1)), Fractions(N), Permutation(N)):
    problem = Problem(lambda x: (x[0], -x[1]), {"x": variable}, TWO)
    local(problem, evaluations=30, output=(run := folder / str(len(list(folder.iterdir())))))
    assert local(problem, evaluations=1, known=run / "front.csv").hypervolume([1e6, 1e6])
"""
OPTIONS = """
problem = Problem(lambda x: (x, -x), {"x": Choice(range(10**6))}, TWO)
local(problem, evaluations=30, output=folder)
assert len(local(problem, evaluations=1, known=folder / "front.csv")) == 31
"""
ISLANDS = """
search = ring(1000, NSGA2(population=2), interval=1, migrants=1)
result = local(problem_b(), search, evaluations=6000, output=folder)
assert len(result.populations) == 1000
"""
POPULATION = """
result = local(problem_b(vectorized=True), NSGA2(population=10**6), generations=2)
assert len(result.populations["main"]) == 10**6
"""
LINEAR_RULE = """
problem = Problem(lambda w: (w[0], -w[0]), {"w": Real(0, 1, 1000)}, TWO, rules=["sum(w) <= 1"])
assert len(local(problem, evaluations=40)) == 40
"""
RUN_FILE = """
rows = ", ".join(f"{{ x = [0.{n}, 0.5] }}" for n in range(10**5, 10**5 + 41_000))
text = f'evaluations = 50000\\nruntime = "local"\\nstart = [{rows}]'
text += '\\n[problem]\\nbenchmark = "zdt1"\\nvariables = 2'
(folder / "run.toml").write_text(text.ljust(2**20))
assert optimize(**read_run_file(folder / "run.toml")).evaluations == 50_000
"""


def case(name, script, megabytes, *marks):
    return pytest.param(script, megabytes, id=name, marks=marks)


@pytest.mark.parametrize(
    ("script", "megabytes"),
    [
        case("far past", FAR_PAST, 300),
        case("30 objectives", OBJECTIVES, 1500),
        case("a solver that prints 1 GB", TORRENT, 400),
        case("a table of 20 MB", f"MEGABYTES = 20{TABLE}", 700),
        case("a table of 256 MB", f"MEGABYTES = 256{TABLE}", 2000, pytest.mark.slow),
        case("100,000 variables", VARIABLES, 2000, pytest.mark.slow),
        case("a million options", OPTIONS, 2000, pytest.mark.slow),
        case("1,000 islands", ISLANDS, 1500, pytest.mark.slow),
        case("a population of a million", POPULATION, 1500, pytest.mark.slow),
        case("a linear rule on 1,000 variables", LINEAR_RULE, 1500, pytest.mark.slow),
        case("a run file of 1 MB", RUN_FILE, 1500, pytest.mark.slow),
    ],
)
@pytest.mark.long
def test_a_limit(script, megabytes, tmp_path):
    command = [sys.executable, "-c", f"{START}{script}print('held')", tmp_path, str(megabytes)]
    assert run_command(command, ROOT, OPENBLAS_NUM_THREADS="1").stdout == "held\n"


@pytest.mark.parametrize("search", [None, islands.NSGA2()], ids=["default", "nsga2"])
def test_a_finished_run_is_freed_without_the_garbage_collector(search):
    """Else a loop of quick runs holds the designs of many, and each run needs new memory."""
    gc.disable()
    try:
        state = weakref.ref(local(problem_b(), search, evaluations=30)._state)
        assert state() is None
    finally:
        gc.enable()
