"""A problem as it was stated for a time, and how its trials look under another statement."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from problems.arrays import Flags, Floats
from problems.schema import Schema
from problems.space import conversion
from problems.structure import plain_value


@dataclass(eq=False)
class Definition:
    """`assumed` has the values of the arguments that it lacks and that other statements have."""

    schema: Schema
    assumed: dict[str, Any] = field(default_factory=dict)
    model: int = 0  # as in a plan

    def assume(self, values: dict[str, Any]) -> None:
        """The first word on an argument stands."""
        own = set(self.schema.arguments)
        self.assumed = {n: each for n, each in values.items() if n not in own} | self.assumed

    def is_like(self, other: "Definition") -> bool:
        alike = all(same(each, other.assumed.get(n, each)) for n, each in self.assumed.items())
        alike &= self.model == other.model
        return alike and repr(self.schema.describe()) == repr(other.schema.describe())

    def genes_in(self, today: "Definition", genes: Floats) -> tuple[Floats, Flags]:
        """NaN for designs that today's problem cannot express; and which lie within it."""
        old, new = self.schema.space, today.schema.space
        if old is not new and repr(old.describe()) != repr(new.describe()):
            found = conversion.converted(genes, old, self.assumed, new)
        else:
            found = genes
        for name, value in today.assumed.items():
            if name in old.variables:
                kept = conversion.has_value(genes, old, name, value)
                found = np.where(kept[:, None], found, np.nan)
            elif not same(self.assumed.get(name, value), value):
                found = np.full(found.shape, np.nan)
        return found, conversion.inside(new, found)

    def slots_in(self, today: "Definition") -> dict[str, int]:
        """For each of its cases, the place of today's case with the same values, or -1."""
        ours, theirs = self.schema.cases, today.schema.cases
        names = {name for cases in (ours, theirs) for name in next(iter(cases.values()))}
        wanted = [today.assumed | values for values in theirs.values()]
        places, slots = {case: place for place, case in enumerate(theirs)}, {}
        for case, values in ours.items():
            given, order = self.assumed | values, [places.get(case, 0), *places.values()]
            matches = (p for p in order if all(same(given.get(n), wanted[p].get(n)) for n in names))
            slots[case] = next(matches, -1)
        return slots


def same(one: Any, other: Any) -> bool:
    """As a folder would store them. NaN is a fair option of a Choice, and equals itself here."""
    one, other = plain_value(one), plain_value(other)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other) or (isinstance(one, Real) and repr(one) == repr(other))
