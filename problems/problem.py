"""A user's function, with what it takes and what it returns."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.command import Command
from problems.failure import Failed
from problems.schema import Schema
from problems.variables import Variable


class Problem:
    """What to optimise.

    `function` takes the variables by name. It returns the objectives and then the constraints,
    or a dict of them by name. A constraint is met when it is at most 0. With `vectorized`, the
    arguments gain a leading axis and the function returns an (n, outputs) array, a tuple of
    columns or a dict. With `noisy`, a design may be evaluated more than once.
    """

    def __init__(
        self,
        function: Callable[..., Any] | Command,
        variables: Mapping[str, Variable],
        objectives: Mapping[str, str],
        constraints: Sequence[str] = (),
        vectorized: bool = False,
        noisy: bool = False,
    ) -> None:
        self._schema = Schema(variables, objectives, constraints, vectorized)
        if not isinstance(noisy, bool):
            raise ValueError(f"noisy must be True or False, not {noisy!r}")
        if isinstance(function, Command):
            function._check_against(self._schema)
        else:
            _check_signature(function, list(variables))
        self.function = function
        self.variables = self._schema.space.variables
        self.objectives = self._schema.objectives
        self.constraints = self._schema.constraints
        self.vectorized = vectorized
        self.noisy = noisy
        # For a function that scores a repaired design: genes to the genes it really scored.
        self._repair: Callable[[Floats], Floats] | None = None

    def __repr__(self) -> str:
        return (
            f"Problem(variables={list(self.variables)}, objectives={self.objectives}, "
            f"constraints={self.constraints})"
        )


def _check_signature(function: Any, names: list[str]) -> None:
    if not callable(function):
        raise ValueError(f"a problem needs a function or a Command, not {function!r}")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # compiled functions may not say what they take
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise ValueError(
            f"the function takes {signature}, so it cannot be called with the variables "
            f"{names} by name: {error}"
        ) from None


def read_outputs(returned: Any, names: list[str]) -> Floats:
    """One design's outputs as a (1, outputs) array."""
    if isinstance(returned, Mapping):
        returned = _by_name(returned, names)
    try:
        values = _as_floats(returned)
    except Failed:
        if not isinstance(returned, tuple | list):
            raise
        # As in `return mass, cost, stresses`, where the last is an array of constraints.
        values = np.concatenate([_as_floats(part).ravel() for part in returned])
    if values.size != len(names):
        raise Failed("output", f"the function returned {values.size} values for {_listed(names)}")
    return values.reshape(1, -1)


def read_output_columns(returned: Any, names: list[str], count: int) -> Floats:
    """A vectorised function's outputs as a (count, outputs) array."""
    if isinstance(returned, np.ndarray | list) or not isinstance(returned, tuple | Mapping):
        values = _as_floats(returned)
        if values.ndim == 1 and len(names) == 1:
            values = values[:, None]
    else:
        columns = _by_name(returned, names) if isinstance(returned, Mapping) else returned
        parts = [_as_floats(column) for column in columns]
        try:
            values = np.column_stack(
                [part if part.ndim else np.full(count, part) for part in parts]
            )
        except ValueError:
            shapes = [part.shape for part in parts]
            raise Failed("output", f"the function returned columns of shapes {shapes}") from None
    if values.shape != (count, len(names)):
        raise Failed(
            "output",
            f"the function returned shape {values.shape} for {count} designs and "
            f"{_listed(names)}; expected {(count, len(names))}",
        )
    return values


def _by_name(returned: Mapping[str, Any], names: list[str]) -> list[Any]:
    missing = [name for name in names if name not in returned]
    if missing:
        raise Failed("output", f"the function returned {list(returned)}, without {missing}")
    return [returned[name] for name in names]


def _as_floats(returned: Any) -> Floats:
    """A copy, since a function may reuse its buffer."""
    try:
        values = np.asarray(returned)
        if returned is not None and values.dtype.kind in "fiubO":
            return values.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise Failed("output", f"the function returned {returned!r:.200}, not real numbers")


def _listed(names: list[str]) -> str:
    return f"{len(names)} outputs ({', '.join(names)})"
