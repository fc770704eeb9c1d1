"""A constraint such as `stress <= 200` as people read it: a quantity and its limit."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.language.interpreter import Scope
from problems.language.parser import Needs, Node
from problems.space.layout import Space


class Limit(NamedTuple):
    """`sign` is 1 for an upper limit and -1 for a lower one. `name` is the quantity's, if any."""

    bound: float = 0.0
    sign: int = 1
    name: str | None = None

    def quantity(self, excess: Floats) -> Floats:
        return self.bound + self.sign * excess

    def excess(self, quantity: Floats) -> Floats:
        return self.sign * (quantity - self.bound)


def limit_of(tree: Node, space: Space) -> Limit:
    """Unless one number stands alone on one side, the quantity is the excess and the limit is 0."""
    while tree.op in ("and", "every") and len(tree.args) == 1:
        tree = tree.args[0]
    if tree.op not in ("<", "<="):
        return Limit()
    left, right = tree.args[0].args
    for sign, (own, other) in ((1, (left, right)), (-1, (right, left))):
        if other.needs == Needs.NOTHING and not own.is_flag and own.op != "option":
            bound = np.ravel(Scope(space, space.low[None]).value(other).low)
            if len(bound) == 1 and np.isfinite(bound[0]):
                is_named = own.op in ("given", "formula", "variable")
                return Limit(float(bound[0]), sign, own.data if is_named else None)
    return Limit()
