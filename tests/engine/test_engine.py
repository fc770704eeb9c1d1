"""The engine alone, with calls that end out of order, in parts, or not at all."""

import itertools
import random

import numpy as np
import pytest

import islands
from islands.analysis.result import Result
from islands.core.batch import Batch
from islands.engine.engine import Engine
from islands.evaluation.evaluator import Evaluator
from islands.storage.starting import new_state
from islands.trials.builder import table_of
from islands.trials.live import HeldTable
from tests.helpers import TWO, UNIT_SQUARE, rows, slow_front

BUDGET = 41


def solve(x0, x1, load=1):
    return {"f1": np.where(x0 > 0.9, np.nan, x0), "f2": (1 - x0 + x1) * load, "g": x1 * load - 1}


def problem_with(loads, vectorized):
    cases = {f"load-{each}": {"load": each} for each in loads}
    structure = {"outputs": ["f1", "f2", "g"], "cases": cases} if loads else {}
    limit = "g <= 0" if loads else "g"
    return islands.Problem(solve, UNIT_SQUARE, TWO, [limit], vectorized=vectorized, **structure)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("loads", [(), (2,), (1, 2, 3)])
def test_the_table_has_each_call_once_under_the_id_of_its_design(loads, vectorized, seed):
    problem, rng, table = problem_with(loads, vectorized), random.Random(seed), HeldTable()
    ring = islands.ring(2, islands.NSGA2(population=12))
    state = new_state(problem, ring, None, evaluations=BUDGET, runtime="local")
    engine = Engine(state, lambda entry: table.held.append(entry) or state.record(entry))
    evaluator, out, told, proposed = Evaluator(problem), [], [], []
    for source in engine.sources.values():
        source.started = True
    while engine.has_work or engine.turns():
        step = rng.choice(["propose", "ask", "ask", "tell", "tell", "lose"])
        if step == "propose" and (able := engine.turns()):
            count = rng.randint(1, min(5, able[0].room))
            proposed += [(rng.random(), rng.random()) for _ in range(count)]
            engine.propose(able[0].name, np.array(proposed[-count:]))
        elif step == "ask" and (call := engine.ask(rng.randint(1, 4))):
            out.append(call)
        elif step == "lose" and out:
            engine.give_back(out.pop(rng.randrange(len(out))), is_lost=True)
        elif step == "tell" and out:
            genes = (call := rng.choice(out)).genes[: rng.randint(1, call.size)]
            told += [(*each, call.case) for each in genes.tolist()]
            engine.tell([(call, len(genes))], Batch.join([*evaluator.run(genes, call.case)]))
            out = [each for each in out if each.size]
        if rng.random() < 0.1:  # what it has read early must not change what it shows later
            table.trials(problem.schema)
    assert state.evaluations == len(proposed) == BUDGET
    assert engine.reserved == dict.fromkeys(state.islands, 0)
    heard = Batch.join([e for source in engine.sources.values() for e in source.take_results()])
    assert sorted(map(tuple, heard.genes.tolist())) == sorted(proposed)

    trials = table.trials(problem.schema)
    assert trials.ids.tolist() == table_of(table.held, problem.schema).ids.tolist()
    assert sorted(trials.ids.tolist()) == list(range(1, BUDGET * max(1, len(loads)) + 1))
    made = zip(*trials.genes.T.tolist(), trials.cases, strict=True)
    assert sorted(itertools.compress(made, trials.is_measured)) == sorted(told) == sorted({*told})
    assert len(rows(np.column_stack([trials.design_ids, trials.genes]))) == BUDGET
    assert len({*trials.design_ids.tolist()}) == BUDGET

    worst = [solve(*each, max(loads, default=1)) for each in proposed]
    points = [(float(e["f1"]), e["f2"]) for e in worst if e["g"] <= 0 and np.isfinite(e["f1"])]
    assert rows(Result(state, table).objectives) == slow_front(points)
    assert (len(told) < len(trials)) == (len(loads) > 1)


def test_a_run_that_is_ending_finishes_the_design_that_it_has_begun_and_no_other():
    problem = problem_with((1, 2, 3), vectorized=False)
    state = new_state(problem, islands.NSGA2(), None, evaluations=BUDGET, runtime="local")
    engine, evaluator = Engine(state, state.record), Evaluator(problem)
    engine.propose("main", np.array([[0.1, 0.1], [0.2, 0.1]]))
    calls = [engine.ask()]
    engine.take_no_new_designs()
    engine.propose("main", np.array([[0.3, 0.1]]))
    calls += iter(engine.ask, None)
    for call in calls:
        assert call.genes.tolist() == [[0.1, 0.1]]
        engine.tell([(call, 1)], next(evaluator.run(call.genes, call.case)))
    assert (len(calls), state.evaluations, engine.has_work) == (3, 1, False)
    assert engine.reserved == {"main": 0}
