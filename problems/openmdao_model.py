"""An OpenMDAO problem as a `Problem`, in its variables' own units. It needs OpenMDAO 3.45."""

import io
import pickle
import weakref
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.problem import Problem
from problems.variables import Real, Variable

EQUALITY_TOLERANCE, NO_BOUND = 1e-4, 1e20


def from_openmdao(problem: Any) -> Problem:
    try:
        problem.final_setup()
    except Exception as error:
        raise ValueError(
            f"wrap needs an OpenMDAO problem whose setup() has worked: {error}"
        ) from None
    model = _Model(problem)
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
    return Problem(model, variables, objectives, limits)


class _Model:
    """A constraint's excess is scaled as the driver would see it."""

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        found = (
            problem.model.get_design_vars,
            problem.model.get_objectives,
            problem.model.get_constraints,
        )
        self.design_variables, self.objectives, self.constraints = (
            {name: {key: each.get(key) for key in _KEYS} for name, each in get().items()}
            for get in found
        )

    def __call__(self, /, **values: Any) -> Floats:
        problem, driver = self._problem, self._problem.driver
        for name, value in values.items():
            own = self.design_variables[name]
            whole = np.array(problem.get_val(own["name"], units=own["units"]))
            places = np.arange(whole.size).reshape(whole.shape)
            if own["indices"] is not None:
                places = places.ravel()[own["indices"].shaped_array()]
            whole.flat[places.ravel()] = value
            problem.set_val(own["name"], whole, units=own["units"])
        problem.run_model()
        objectives = driver.get_objective_values(driver_scaling=False)
        constraints = driver.get_constraint_values(driver_scaling=False)
        parts = [np.ravel(objectives[name]) for name in self.objectives]
        for name, each in self.constraints.items():
            value, scale = (
                np.ravel(constraints[name]),
                np.abs(_by_element(each, "total_scaler", 1.0)),
            )
            low, high, equal = (_by_element(each, key) for key in ("lower", "upper", "equals"))
            parts += [
                (scale * (low - value))[np.abs(low) < NO_BOUND],
                (scale * (value - high))[np.abs(high) < NO_BOUND],
                (scale * np.abs(value - equal) - EQUALITY_TOLERANCE)[np.abs(equal) < NO_BOUND],
            ]
        return np.concatenate(parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy's vectors would no longer share their memory, so it is set up anew there."""
        import cloudpickle

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, item: Any) -> Any:
                if isinstance(item, weakref.ref):
                    return (_no_reference, ()) if item() is None else (weakref.ref, (item(),))
                if hasattr(type(item), "__getattr__") and getattr(item, "__setstate__", 0) is None:
                    # It answers None for any name, which pickle would then call.
                    return (*(*item.__reduce_ex__(2), None, None, None)[:5], _set_state)
                return super().reducer_override(item)

        model, file = self._problem.model, io.BytesIO()
        names = model.get_io_metadata("output", return_rel_names=False)
        values = {name: self._problem.get_val(name) for name in names}
        Pickler(file).dump((self._problem, values))
        return _set_up_anew, (file.getvalue(),)


_KEYS = ("name", "size", "lower", "upper", "equals", "total_scaler", "units", "indices", "discrete")


def _set_up_anew(packed: bytes) -> _Model:
    problem, values = pickle.loads(packed)
    problem.setup()
    problem.final_setup()
    for name, value in values.items():
        problem.set_val(name, value)
    return _Model(problem)


def _set_state(item: Any, state: Any) -> None:
    for part in state if isinstance(state, tuple) else [state]:
        for name, value in (part or {}).items():
            object.__setattr__(item, name, value)


def _no_reference() -> Any:
    return weakref.ref(set[Any]())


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
