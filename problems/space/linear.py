"""The parts of rules that are linear in the variables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.language.analysis import sides
from problems.language.conditions import Condition, variables_in
from problems.language.interpreter import Scope
from problems.language.parser import Node
from problems.language.values import Value
from problems.space.layout import Space


class Linear(NamedTuple):
    """`tree` is linear in the variables `names`, and must be at most 0, or be 0."""

    rule: Condition
    tree: Node
    names: set[str]
    is_equality: bool

    def excess(self, scope: Scope) -> Floats:
        """A row for each design, and a column for each element."""
        return self.rule.prepared(scope).value(self.tree).low[:, 0]

    def excess_at(self, space: Space, values: Mapping[str, Floats]) -> Floats:
        """At any values of its variables, all of which count as on."""
        known = {
            name: Value.exactly(each[:, None], is_list=space.variables[name].size is not None)
            for name, each in values.items()
        }
        count = len(next(iter(values.values())))
        return self.excess(Scope(space, np.repeat(space.middle(), count, axis=0), known))


def linear_rules(rules: Sequence[Condition]) -> list[Linear]:
    found = []
    for rule in rules:
        for side in sides(rule.tree):
            tree = side.args[0] if side.op == "==" else side
            if tree.degree == 1:
                found.append(Linear(rule, tree, variables_in(tree), side.op == "=="))
    return found
