"""The same designs under other variables. Genes may lie beyond the bounds, or between steps."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from problems.arrays import Flags, Floats
from problems.space.layout import Space
from problems.space.variables import Choice, Integer, Real, Variable, storable
from problems.space.variables.numbers import STEP_TOLERANCE

Assumed = Mapping[str, Any]  # the values of arguments that a problem lacks


def inside(space: Space, genes: Floats) -> Flags:
    """Which designs the variables can take."""
    flags = [_inside(each, genes[:, space.spans[name]]) for name, each in space.variables.items()]
    return np.asarray(np.all(flags, axis=0))


def converted(genes: Floats, old: Space, assumed: Assumed, new: Space) -> Floats:
    """A row is NaN if the new variables cannot express it, as when its option was dropped."""
    found = np.empty((len(genes), new.width))
    for name, variable in new.variables.items():
        if name in old.variables:
            own = _converted(genes[:, old.spans[name]], old.variables[name], variable)
        else:
            own = genes_of(variable, assumed.get(name, np.nan))
        found[:, new.spans[name]] = own
    if new.conditions:
        found = np.where(new.conditions.off(np.nan_to_num(found)), new.conditions.lowest, found)
    found[np.isnan(found).any(axis=1)] = np.nan
    return found


def has_value(genes: Floats, space: Space, name: str, value: Any) -> Flags:
    """One that is off has any."""
    span = space.spans[name]
    same = np.isclose(genes[:, span], genes_of(space.variables[name], value), 1e-12, 0).all(axis=1)
    return np.asarray(
        same | (space.conditions.off(genes)[:, span.start] if space.conditions else False)
    )


def genes_of(variable: Variable, value: Any) -> Floats:
    """One value's genes, also beyond the bounds. NaN if it is of another kind."""
    with contextlib.suppress(ValueError):
        return np.array(Space({"value": variable}).encode("value", value))
    with contextlib.suppress(ValueError, TypeError):
        if not isinstance(variable, Choice) and not isinstance(value, str):
            return _from_numbers(variable, np.reshape(np.array(value, float), variable.size or 1))
    return np.full(variable.size or 1, np.nan)


def widened(variable: Variable, held: Sequence[tuple[Variable, Floats]]) -> Variable:
    """One that can take all that these others have held."""
    if all(_inside(variable, _converted(genes, each, variable)).all() for each, genes in held):
        return variable
    size, kinds = variable.size, [variable, *(each for each, _ in held)]
    if all(each.is_numeric for each in kinds):
        values = np.concatenate([_numbers(*each).ravel() for each in held])
        whole = all(isinstance(each, Integer) for each in kinds) and not (values % 1).any()
        return (Integer if whole else Real)(values.min(), values.max(), size, when=variable.when)
    options = {
        repr(storable(option)): option
        for each, genes in held
        for option in np.ravel(
            each.decode(np.unique(genes)) if isinstance(each, Choice) else _numbers(each, genes)
        ).tolist()
    }
    return Choice(list(options.values()), size, when=variable.when)


def cells_beyond(space: Space, genes: Floats) -> list[list[Any]]:
    """Like `Space.cells`, for designs that may lie outside."""
    spans = space.spans
    wide = Space({n: widened(e, [(e, genes[:, spans[n]])]) for n, e in space.variables.items()})
    return wide.cells(converted(genes, space, {}, wide))


def as_variable(value: Any, like: Variable) -> tuple[Variable, Floats]:
    """A variable that holds this one value, and its genes."""
    if not np.isnan(genes := genes_of(like, value)).any():
        return like, genes[None]
    own = Choice([value] if like.size is None else list(value), like.size)
    return own, genes_of(own, value)[None]


def _inside(variable: Variable, genes: Floats) -> Flags:
    low, high = (0, len(variable.options) - 1) if isinstance(variable, Choice) else variable.bounds
    each = (genes >= low) & (genes <= high)
    if variable.whole_genes:
        each &= genes == np.rint(genes)
    flags = np.asarray(each.all(axis=1))
    if variable.needs_snapping:
        flags[flags] = np.isclose(variable.snap(genes[flags]), genes[flags], 1e-12, 0).all(axis=1)
    return np.asarray(flags)


def _converted(genes: Floats, old: Variable, new: Variable) -> Floats:
    if old is new or repr(_unconditional(old)) == repr(_unconditional(new)):
        return genes
    if isinstance(old, Choice) and isinstance(new, Choice):
        places = new.places_of(old)[genes.astype(np.int64)]
        return np.where(places < 0, np.nan, places)
    if getattr(old, "log", False) and getattr(new, "log", False):
        return genes
    values = _numbers(old, genes)
    if not isinstance(new, Choice):
        return _from_numbers(new, values)
    if not values.size:
        return values
    distinct, owners = np.unique(values, return_inverse=True)
    places = new.places_of(Choice(distinct.tolist()))[owners].reshape(genes.shape)
    return np.where(places < 0, np.nan, places)


def _unconditional(variable: Variable) -> dict[str, Any]:
    return {key: e for key, e in variable.describe().items() if key not in ("when", "tolerance")}


def _numbers(variable: Variable, genes: Floats) -> Floats:
    """NaN for an option that is no number."""
    if isinstance(variable, Choice):
        numbers = [
            e if isinstance(e, int | float) else np.nan for e in map(storable, variable.options)
        ]
        return np.array(numbers, float)[genes.astype(np.int64)]
    if not isinstance(variable, Real | Integer) or not (variable.log or variable.step):
        return genes
    step = variable.step or 0
    beyond = np.exp(genes) if variable.log else np.array(variable.low, float) + genes * step
    valid = np.clip(genes if variable.log else np.rint(genes), *variable.bounds)
    return np.where(variable.snap(valid) == genes, variable.decode(valid), beyond)


def _from_numbers(variable: Variable, values: Floats) -> Floats:
    if getattr(variable, "log", False):
        return np.log(np.where(values > 0, values, np.nan))
    genes = variable.unrounded_genes(values) + 0.0
    if getattr(variable, "step", None) is None:
        return genes
    return np.where(np.abs(genes - np.rint(genes)) <= STEP_TOLERANCE, np.rint(genes) + 0.0, genes)
