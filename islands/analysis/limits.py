"""Which designs lie within a limit on one variable or output."""

from numbers import Real
from typing import Any

import numpy as np

from islands.core.population import Population
from problems.arrays import Flags, Floats
from problems.schema import Schema
from problems.space.variables import Variable
from problems.text import look_up


def within(schema: Schema, designs: Population, name: str, limit: Any) -> Flags:
    space, labels = schema.space, schema.labels()
    if name not in labels and name not in space.variables:
        near = look_up(name, [*space.variables, *labels], "variable or output")
        raise ValueError(f"unknown variable or output {name!r}; did you mean {near!r}?")
    try:
        if name in schema.outputs:
            return _numbers_within(designs.outputs(schema)[:, schema.outputs.index(name)], limit)
        places = space.spans.get(name) or slice(labels.index(name), labels.index(name) + 1)
        variable, genes = space.columns()[places.start][1], designs.genes[:, places]
        if variable.has_labels:
            return np.asarray(_options_within(variable, genes, limit).all(axis=1))
        values = space.variables.get(name, variable).decode(genes)
        return np.asarray(_numbers_within(values, limit).all(axis=1))
    except ValueError as error:
        raise ValueError(f"the limit on {name!r}: {error}") from None


def _numbers_within(values: Any, limit: Any) -> Flags:
    given = limit if isinstance(limit, tuple | list | set) else [limit]
    for each in given:
        open_end = each is None and isinstance(limit, tuple)
        if not open_end and (not isinstance(each, Real | np.bool_) or each != each):
            raise ValueError(f"give (low, high), a number or a list of numbers, not {limit!r}")
    if not isinstance(limit, tuple):
        if isinstance(limit, list) and len(limit) == 2 and values.dtype.kind == "f":
            raise ValueError(
                f"{limit} could be two values or a range; write {set(limit)} or {tuple(limit)}"
            )
        return np.isin(values, list(given))
    if len(limit) != 2 or (None not in limit and limit[0] > limit[1]):
        raise ValueError(f"give (low, high) with low at most high, not {limit!r}")
    low, high = limit
    return np.asarray(
        (values >= (-np.inf if low is None else low))
        & (values <= (np.inf if high is None else high))
    )


def _options_within(variable: Variable, genes: Floats, limit: Any) -> Flags:
    try:
        return np.asarray(genes == variable.encode(limit))  # an option can be a tuple or a list
    except ValueError:
        if not isinstance(limit, tuple | list | set):
            raise
    if isinstance(limit, tuple) and variable.is_numeric:
        return _numbers_within(variable.decode(genes), limit)
    if isinstance(limit, tuple) and variable.ordered_genes:
        return _numbers_within(
            genes, tuple(None if e is None else variable.encode(e) for e in limit)
        )
    return np.isin(genes, [variable.encode(each) for each in limit])
