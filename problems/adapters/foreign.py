"""Problems written for pymoo, pygmo or OpenMDAO. None of those is imported."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.adapters.openmdao_model import from_openmdao
from problems.arrays import Floats
from problems.problem import Problem
from problems.space.variables import Binary, Choice, Integer, Permutation, Real, Variable

EQUALITY_TOLERANCE = 1e-4  # pymoo's own
# These declare plain integers, and rely on their user to choose operators for permutations.
_PERMUTATION_PROBLEMS = {"TravelingSalesman", "FlowshopScheduling"}


def wrap(problem: Any, gradients: bool = False) -> Problem:
    """A pymoo problem, a `pygmo.problem` or a pygmo user-defined problem, or an OpenMDAO problem.

    Except for OpenMDAO's, objectives are f1, f2, ..., inequalities g1, ... and equalities h1, ...
    With `gradients`, the search uses an OpenMDAO problem's total derivatives.
    """
    if hasattr(problem, "run_model") and hasattr(problem, "final_setup"):
        return from_openmdao(problem, gradients)
    if gradients:
        raise ValueError("wrap takes gradients only from an OpenMDAO problem")
    if hasattr(problem, "n_ieq_constr") and hasattr(problem, "evaluate"):
        return _from_pymoo(problem)
    if hasattr(problem, "fitness") and hasattr(problem, "get_bounds"):
        return _from_pygmo(problem)
    raise ValueError(
        f"wrap takes a pymoo, pygmo or OpenMDAO problem, not {problem!r:.100}; "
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
    def model_parts(self) -> list[Any]:
        return [self.problem, getattr(self.problem, "objs", None)]  # a FunctionalProblem has them

    def __getstate__(self) -> dict[str, Any]:
        """pymoo leaves these attributes out of its checkpoints, but a worker needs them."""
        left_out = getattr(self.problem, "exclude_from_serialization", None) or ()
        return vars(self) | {"left_out": {name: getattr(self.problem, name) for name in left_out}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.problem, self.names = state["problem"], state["names"]
        vars(self.problem).update(state["left_out"])

    def __call__(self, /, **values: Any) -> Floats:
        mixed = getattr(self.problem, "vars", None)
        x = np.array([values]) if mixed else self.vector(values)
        f, g, h = self.problem.evaluate(x, return_values_of=["F", "G", "H"])
        return np.concatenate([f, g, np.abs(h) - EQUALITY_TOLERANCE], axis=-1)


@dataclass
class _Pygmo(_Foreign):
    seeds: np.random.Generator | None = None  # a stochastic problem repeats until it gets a new one

    def model_parts(self) -> list[Any]:
        """A `pygmo.problem` holds a copy of the user's own object."""
        extract = getattr(self.problem, "extract", None)
        return [extract(object) if extract else self.problem]

    def __call__(self, /, **values: Any) -> Floats:
        if self.seeds is not None:
            self.problem.set_seed(int(self.seeds.integers(2**32)))
        fitness = np.asarray(self.problem.fitness(self.vector(values).astype(float)), dtype=float)
        objectives, equalities, _ = _pygmo_counts(self.problem)
        f, h, g = np.split(fitness, [objectives, objectives + equalities])
        given = np.asarray(getattr(self.problem, "c_tol", np.zeros(len(h) + len(g))))
        slack = np.where(given[: len(h)] > 0, given[: len(h)], EQUALITY_TOLERANCE)
        return np.concatenate([f, g - given[len(h) :], np.abs(h) - slack])


def _from_pymoo(problem: Any) -> Problem:
    mixed, classes = getattr(problem, "vars", None), _class_names(problem)
    number_type = _number_type(problem)
    if mixed:
        variables = {name: _pymoo_variable(name, each) for name, each in mixed.items()}
    elif classes & _PERMUTATION_PROBLEMS:
        variables = {"x": Permutation(problem.n_var)}
    elif number_type == "b" or "ZDT5" in classes:  # ZDT5 declares its bits as floats
        variables = {"x": Binary(size=problem.n_var)}
    elif problem.xl is None or problem.xu is None:
        raise ValueError("the pymoo problem needs bounds: set xl and xu")
    else:
        variables = _vector(problem.xl, problem.xu, problem.n_var if number_type in "iu" else 0)
    outputs = _outputs(problem.n_obj, problem.n_eq_constr, problem.n_ieq_constr)
    vectorized = not (mixed or problem.elementwise)
    return Problem(_Pymoo(problem, list(variables)), variables, *outputs, vectorized=vectorized)


def _class_names(instance: Any) -> set[str]:
    return {cls.__name__ for cls in type(instance).__mro__}


def _number_type(problem: Any) -> str:
    """numpy's letter for the type of the problem's vector."""
    try:
        kind = np.dtype(float if problem.vtype is None else problem.vtype).kind
    except TypeError:
        kind = "O"
    if kind not in "fiub" and not getattr(problem, "vars", None):
        raise ValueError(f"wrap cannot read the pymoo problem's vtype, {problem.vtype!r}")
    return kind


def _pymoo_variable(name: str, variable: Any) -> Variable:
    kinds = _class_names(variable)
    if "Binary" in kinds:
        return Binary()
    if "Choice" in kinds:
        return Choice(variable.options)
    if not kinds & {"Integer", "Real"}:
        raise ValueError(f"wrap cannot read variable {name!r}, a {type(variable).__name__}")
    return (Integer if "Integer" in kinds else Real)(*variable.bounds)


def _from_pygmo(problem: Any) -> Problem:
    low, high = problem.get_bounds()
    variables = _vector(low, high, getattr(problem, "get_nix", int)())
    noisy = bool(getattr(problem, "has_set_seed", lambda: hasattr(problem, "set_seed"))())
    function = _Pygmo(problem, list(variables), np.random.default_rng(0) if noisy else None)
    return Problem(function, variables, *_outputs(*_pygmo_counts(problem)), noisy=noisy)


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
