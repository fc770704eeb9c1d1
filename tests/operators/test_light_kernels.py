"""A seed repeats a run only if it makes no difference whether a light kernel is compiled."""

import sys

import numpy as np
import pytest

import islands
from islands.operators import compiled
from islands.operators.ranking import improvement  # noqa: F401  (the model loads it late)
from tests.helpers import local, run_command


def copies(arguments):
    return [np.copy(each) if np.ndim(each) else each for each in arguments]


def arguments_in_searches():
    """What real searches pass to each, with ties, constraints and extreme values among it."""
    bodies = {each.__wrapped__.__code__: name for name, each in compiled.light_kernels.items()}
    wrapper = compiled.light_kernels["blended"].__code__
    calls = {name: [] for name in bodies.values()}

    def note(frame, event, _):
        if event != "call" or frame.f_code is not wrapper:
            return
        if name := bodies.get(frame.f_locals["function"].__code__):
            calls[name].append(copies(frame.f_locals["arguments"]))

    for count, digits, scale in [(2, 1, 1), (2, 15, 1e150), (3, 1, -1e-150), (3, 15, 1)]:
        names = {f"f{n}": "min" for n in range(count)}

        def function(x, count=count, digits=digits, scale=scale):
            return (*scale * np.round(x[:count] / (x.sum() + 0.1), digits), x[0] - 0.8)

        problem = islands.Problem(function, {"x": islands.Real(0, 1, 4)}, names, ["limit"])
        for search in (islands.Auto(), islands.NSGA2(population=10)):
            sys.setprofile(note)
            try:
                local(problem, search, evaluations=90)
            finally:
                sys.setprofile(None)
    return calls


def bits(answer):
    return [
        np.asarray(each).tobytes() for each in (answer if isinstance(answer, tuple) else [answer])
    ]


def test_python_and_compiled_code_give_the_same_bits(monkeypatch):
    monkeypatch.setattr("islands.algorithms.protocol.SHORT_RUN", 0)
    calls, rng = arguments_in_searches(), np.random.default_rng(0)
    tables = [each[0] for each in calls["_ranks_of_many"]]
    calls["sorted_columns"] += [[each] for each in tables]
    calls["column_ranks"] += [[*compiled.light_kernels["sorted_columns"](e)[1:], 9] for e in tables]
    calls["stable_order"] += [[each[:, 0].copy()] for each in tables]
    calls["_crowded_fitness_of_two"] += [
        [a, np.lexsort(a.T[::-1]), 2.0] for a, _ in calls["_sweep_ranks"]
    ]
    for name, kernel in compiled.light_kernels.items():
        assert calls[name], name
        for place in rng.permutation(len(calls[name]))[:25]:
            one, other = (copies(calls[name][place]) for _ in range(2))
            with np.errstate(all="ignore"):
                plain = kernel.__wrapped__(*one)
            fast = kernel(*other)
            assert plain is fast is None or bits(plain) == bits(fast), name
            assert bits(tuple(one)) == bits(tuple(other)), name


SMALL_RUN = """
import sys, islands
from islands.operators import compiled
compiled.perf_counter = lambda: 0.0  # so that a busy machine changes nothing
loaded = []
def model(x, y):
    loaded.append("numba" in sys.modules)
    return x, 1 - x + y * y
reals = {"x": islands.Real(0, 1), "y": islands.Real(-1, 1)}
problem = islands.Problem(model, reals, {"a": "min", "b": "min"})
islands.optimize(problem, evaluations=100, seed=1, runtime="local")
print(loaded[0], *compiled.dispatchers)
"""


@pytest.mark.long
def test_a_small_run_starts_without_numba_and_needs_one_kernel(tmp_path):
    done = run_command([sys.executable, "-c", SMALL_RUN], tmp_path)
    assert done.stdout.split() == ["False", "gains_in_boxes"]
