"""Problems written for pymoo or pygmo. Neither library is imported."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.problem import Problem
from problems.variables import Binary, Choice, Integer, Real, Variable

EQUALITY_TOLERANCE = 1e-4  # pymoo's own


def wrap(problem: Any) -> Problem:
    """A pymoo problem, a `pygmo.problem` or a pygmo user-defined problem, as a `Problem`.

    Objectives are named f1, f2, ..., inequalities g1, ... and equalities h1, ...
    """
    if hasattr(problem, "n_ieq_constr") and hasattr(problem, "evaluate"):
        return _from_pymoo(problem)
    if hasattr(problem, "fitness") and hasattr(problem, "get_bounds"):
        return _from_pygmo(problem)
    raise ValueError(
        f"wrap takes a pymoo or pygmo problem, not {problem!r:.100}; "
        "pass one of pygmo's built-in problems as pygmo.problem(...)"
    )


@dataclass
class _Foreign:
    """Gathers named values back into the vector that the other library expects."""

    problem: Any
    names: list[str]

    def vector(self, values: dict[str, Any]) -> Any:
        return values["x"] if self.names == ["x"] else np.stack([values[n] for n in self.names], -1)


class _Pymoo(_Foreign):
    def __call__(self, /, **values: Any) -> Floats:
        mixed = getattr(self.problem, "vars", None)
        x = np.array([values]) if mixed else self.vector(values)
        f, g, h = self.problem.evaluate(x, return_values_of=["F", "G", "H"])
        return np.concatenate([f, g, np.abs(h) - EQUALITY_TOLERANCE], axis=-1)


class _Pygmo(_Foreign):
    def __call__(self, /, **values: Any) -> Floats:
        fitness = np.asarray(self.problem.fitness(self.vector(values).astype(float)), dtype=float)
        objectives, equalities, _ = _pygmo_counts(self.problem)
        f, h, g = np.split(fitness, [objectives, objectives + equalities])
        given = np.asarray(getattr(self.problem, "c_tol", np.zeros(len(h) + len(g))))
        slack = np.where(given[: len(h)] > 0, given[: len(h)], EQUALITY_TOLERANCE)
        return np.concatenate([f, g - given[len(h) :], np.abs(h) - slack])


def _from_pymoo(problem: Any) -> Problem:
    mixed = getattr(problem, "vars", None)
    if mixed:
        variables = {name: _pymoo_variable(each) for name, each in mixed.items()}
    elif problem.vtype is bool:
        variables = {"x": Binary(size=problem.n_var)}
    elif problem.xl is None or problem.xu is None:
        raise ValueError("the pymoo problem needs bounds: set xl and xu")
    else:
        variables = _vector(problem.xl, problem.xu, problem.n_var if problem.vtype is int else 0)
    outputs = _outputs(problem.n_obj, problem.n_eq_constr, problem.n_ieq_constr)
    vectorized = not (mixed or problem.elementwise)
    return Problem(_Pymoo(problem, list(variables)), variables, *outputs, vectorized=vectorized)


def _pymoo_variable(variable: Any) -> Variable:
    kind = type(variable).__name__
    if kind == "Binary":
        return Binary()
    if kind == "Choice":
        return Choice(variable.options)
    return (Integer if kind == "Integer" else Real)(*variable.bounds)


def _from_pygmo(problem: Any) -> Problem:
    low, high = problem.get_bounds()
    variables = _vector(low, high, getattr(problem, "get_nix", int)())
    return Problem(_Pygmo(problem, list(variables)), variables, *_outputs(*_pygmo_counts(problem)))


def _pygmo_counts(problem: Any) -> tuple[int, int, int]:
    return (
        getattr(problem, "get_nobj", lambda: 1)(),
        getattr(problem, "get_nec", int)(),
        getattr(problem, "get_nic", int)(),
    )


def _vector(low: Any, high: Any, integers: int) -> dict[str, Variable]:
    """One array `x` if all elements are alike, else `x[0]`, `x[1]`, ... The integers come last."""
    elements = [
        (Integer if index >= len(low) - integers else Real, float(least), float(most))
        for index, (least, most) in enumerate(zip(low, high, strict=True))
    ]
    if len(set(elements)) == 1:
        kind, least, most = elements[0]
        return {"x": kind(least, most, size=len(elements))}
    return {f"x[{index}]": kind(least, most) for index, (kind, least, most) in enumerate(elements)}


def _outputs(objectives: int, equal: int, unequal: int) -> tuple[dict[str, str], list[str]]:
    constraints = [f"g{k + 1}" for k in range(unequal)] + [f"h{k + 1}" for k in range(equal)]
    return {f"f{k + 1}": "min" for k in range(objectives)}, constraints
