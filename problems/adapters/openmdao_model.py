"""An OpenMDAO problem as a `Problem`, in its variables' own units. It needs OpenMDAO 3.45."""

import contextlib
import copy
import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np

from problems.adapters.openmdao_copy import pickled
from problems.arrays import Floats
from problems.problem import Problem
from problems.space.variables import Real, Variable

EQUALITY_TOLERANCE, NO_BOUND = 1e-4, 1e20


def from_openmdao(problem: Any, gradients: bool) -> Problem:
    try:
        problem.final_setup()
    except Exception as error:
        raise ValueError(
            f"wrap needs an OpenMDAO problem whose setup() has worked: {error}"
        ) from None
    model = _Model(problem, gradients)
    if not model.design_variables or not model.objectives:
        raise ValueError("the OpenMDAO problem needs add_design_var and add_objective")
    variables = {name: _variable(name, each) for name, each in model.design_variables.items()}
    objectives: dict[str, str] = {}
    for name, each in model.objectives.items():  # a negative scaler is how OpenMDAO maximises
        scalers = zip(_labels(name, each), _by_element(each, "total_scaler", 1.0), strict=True)
        objectives |= {label: "min" if scaler > 0 else "max" for label, scaler in scalers}
    limits = [
        f"{label} {sign} {bound:g}"
        for name, each in model.constraints.items()
        for key, sign in (("lower", "at least"), ("upper", "at most"), ("equals", "equals"))
        for label, bound in zip(_labels(name, each), _by_element(each, key), strict=True)
        if abs(bound) < NO_BOUND
    ]
    clashes = objectives.keys() & {
        e for n, v in model.design_variables.items() for e in _labels(n, v)
    }
    objectives = {f"{n} (objective)" if n in clashes else n: way for n, way in objectives.items()}
    return Problem(model, variables, objectives, limits, gradients=gradients)


class _Model:
    """A constraint's excess is scaled as the driver would see it."""

    def __init__(self, problem: Any, gradients: bool) -> None:
        self._problem = problem
        self._gradients = gradients
        self._copy_is_checked = False
        found = (
            problem.model.get_design_vars,
            problem.model.get_objectives,
            problem.model.get_constraints,
        )
        self.design_variables, self.objectives, self.constraints = (
            {name: {key: each.get(key) for key in _KEYS} for name, each in get().items()}
            for get in found
        )

    def model_parts(self) -> list[Any]:
        """Each system's class, options and any formulas. Its other attributes hold the last run."""
        systems = self._problem.model.system_iter(include_self=True)
        return [
            [type(each), dict(each.options.items()), getattr(each, "_exprs", None)]
            for each in systems
        ]

    def __call__(self, /, **values: Any) -> Any:
        problem = self._problem
        with _state_kept(problem.model), _solvers_watched(problem.model) as unconverged:
            for name, value in values.items():
                self._set(self.design_variables[name], value)
            problem.run_model()
            for message in unconverged.values():
                raise RuntimeError(message)
            responses = self.objectives | self.constraints
            totals = self._totals([*responses]) if self._gradients else {}
            parts = [
                np.column_stack([self._get(each), *totals.get(name, ())])
                for own in (self.objectives, self.constraints)
                for name, each in own.items()
            ]
        for each in self.constraints.values():
            table = parts.pop(len(self.objectives))
            scale = np.abs(_by_element(each, "total_scaler", 1.0))[:, None]
            for key, sign in (("lower", -1), ("upper", 1), ("equals", 0)):
                bound, gap = _by_element(each, key), table.copy()
                gap[:, 0] -= np.where(np.abs(bound) < NO_BOUND, bound, 0)
                gap *= scale * (sign or np.sign(gap[:, :1]))
                gap[:, 0] -= EQUALITY_TOLERANCE * (not sign)
                parts.append(gap[np.abs(bound) < NO_BOUND])
        table = np.vstack(parts)
        return (table[:, 0], table[:, 1:]) if self._gradients else table[:, 0]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must first give the same numbers as the user's own problem."""
        packed = pickled(self._problem)
        if not self._copy_is_checked:
            own, theirs = self._in_the_middle(), _unpacked(packed, self._gradients)._in_the_middle()  # noqa: SLF001
            # A model that does not repeat itself cannot be checked in this way.
            if not _agree(own, theirs) and _agree(own, self._in_the_middle()):
                raise ValueError(f"a copy of the OpenMDAO model gives {theirs}, and not {own}")
            self._copy_is_checked = True
        return _unpacked, (packed, self._gradients)

    def _in_the_middle(self) -> Floats | str:
        """The outputs of the design in the middle of every range, or else the kind of error."""
        middles = {
            name: (_by_element(each, "lower") + _by_element(each, "upper")) / 2
            for name, each in self.design_variables.items()
        }
        try:
            found = self(**middles)
            return np.asarray(found[0] if self._gradients else found)
        except Exception as error:
            return type(error).__name__

    def _totals(self, names: list[str]) -> dict[str, list[Floats]]:
        """By response, a block for each design variable, without the driver's scaling."""
        found = self._problem.compute_totals(
            names, [*self.design_variables], return_format="dict", driver_scaling=True
        )
        return {
            name: [
                found[name][each]
                * _by_element(facts, "total_scaler", 1.0)
                / _by_element((self.objectives | self.constraints)[name], "total_scaler", 1.0)[
                    :, None
                ]
                for each, facts in self.design_variables.items()
            ]
            for name in names
        }

    def _get(self, facts: dict[str, Any]) -> Floats:
        """By its source, since its name may be an alias, or an input with other units."""
        whole = np.ravel(self._problem.get_val(facts["source"], units=facts["units"]))
        return np.array(whole[_places(facts)], float)

    def _set(self, facts: dict[str, Any], value: Any) -> None:
        whole = np.array(self._problem.get_val(facts["source"], units=facts["units"]))
        whole.reshape(-1)[_places(facts)] = value
        self._problem.set_val(facts["source"], whole, units=facts["units"])


_KEYS = (
    "source",
    "size",
    "lower",
    "upper",
    "equals",
    "total_scaler",
    "units",
    "indices",
    "discrete",
)


def _places(facts: dict[str, Any]) -> Any:
    return slice(None) if facts["indices"] is None else facts["indices"].shaped_array().ravel()


def _agree(one: Floats | str, other: Floats | str) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return str(one) == str(other)
    return bool(np.allclose(one, other, 1e-9, 0, equal_nan=True))


def _unpacked(packed: bytes, gradients: bool) -> _Model:
    model = _Model(pickle.loads(packed), gradients)
    model._copy_is_checked = True  # noqa: SLF001
    return model


@contextlib.contextmanager
def _state_kept(model: Any) -> Iterator[None]:
    """A solver starts from the last outputs, so one NaN would spoil all the designs after it."""
    vectors = [model._outputs, model._inputs]  # noqa: SLF001
    saved = [each.asarray(copy=True) for each in vectors]
    discrete = model._discrete_outputs or {}  # noqa: SLF001
    values = {name: copy.copy(discrete[name]) for name in discrete}
    try:
        yield
    finally:
        for vector, own in zip(vectors, saved, strict=True):
            vector.set_val(own)
        for name, value in values.items():
            discrete[name] = value


@contextlib.contextmanager
def _solvers_watched(model: Any) -> Iterator[dict[str, str]]:
    """By system, why its last solve did not converge. By default OpenMDAO only prints that."""
    unconverged: dict[str, str] = {}

    def watch(solver: Any, place: str) -> None:
        solve, report = solver.solve, solver.report_failure

        def solve_anew() -> Any:
            unconverged.pop(place, None)
            return solve()

        def note(message: str) -> None:
            unconverged[place] = message
            report(message)

        solver.solve, solver.report_failure = solve_anew, note

    solvers = dict(_solvers_in(model))
    for place, solver in solvers.items():
        watch(solver, place)
    try:
        yield unconverged
    finally:
        for solver in solvers.values():
            del solver.solve, solver.report_failure


def _solvers_in(system: Any) -> Iterator[tuple[str, Any]]:
    """Newton's and Broyden's methods judge the residuals of all that lies below them."""
    if (solver := system.nonlinear_solver) is not None:
        yield system.pathname, solver
    if not {each.__name__ for each in type(solver).__mro__} & {"NewtonSolver", "BroydenSolver"}:
        for part in system.system_iter(recurse=False):
            yield from _solvers_in(part)


def _variable(name: str, facts: dict[str, Any]) -> Variable:
    if facts["discrete"]:
        raise ValueError(
            f"wrap cannot read the discrete design variable {name!r}; write a Problem for it"
        )
    low, high = _by_element(facts, "lower"), _by_element(facts, "upper")
    if not (np.abs([low, high]) < NO_BOUND).all():
        raise ValueError(f"the design variable {name!r} needs both lower and upper")
    return Real(low.item(), high.item()) if len(low) == 1 else Real(low.tolist(), high.tolist())


def _by_element(facts: dict[str, Any], key: str, usual: float = np.inf) -> Floats:
    given = usual if facts[key] is None else np.ravel(facts[key])
    return np.broadcast_to(np.array(given, float), int(facts["size"]))


def _labels(name: str, facts: dict[str, Any]) -> list[str]:
    return [name] if facts["size"] == 1 else [f"{name}[{index}]" for index in range(facts["size"])]
