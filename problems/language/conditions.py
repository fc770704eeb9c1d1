"""Conditions on variables alone: rules, and the `when` without which a variable is off."""

from typing import Any

import numpy as np

from problems.arrays import Flags, Floats
from problems.language.analysis import nodes_in, sides
from problems.language.interpreter import Scope
from problems.language.parser import Needs, Node, Parser, errors_at, in_order
from problems.space.layout import Space


class Condition:
    """`text` is a comparison. With `is_limit` it may be a name, whose value must be at most 0."""

    def __init__(self, text: str, parser: Parser, is_limit: bool = False) -> None:
        self.text, self._parser, self._is_limit = text, parser, is_limit
        self.tree = parser.value(text) if is_limit else parser.condition(text)
        if self.tree.needs == Needs.NOTHING:
            raise ValueError("it names no variable")
        self._formulas = [each for each in nodes_in(self.tree) if each.op == "formula"]
        self(parser.space.middle())  # lists of unlike lengths fail here

    def __reduce__(self) -> tuple[Any, ...]:
        return Condition, (self.text, self._parser, self._is_limit)

    def __call__(self, genes: Floats) -> Flags:
        return self.prepared(Scope(self._parser.space, genes)).holds(self.tree)

    def parts(self, genes: Floats) -> tuple[Floats, Flags]:
        """A column for the excess of each side and element; and which of them must be just 0."""
        scope = self.prepared(Scope(self._parser.space, genes, is_exact=False))
        columns, are_equal = [], []
        for side in sides(self.tree):
            value = scope.value(side.args[0] if side.op == "==" else side)
            excess = np.where(value.absent, -1.0, value.low)[:, 0]
            columns.append(np.broadcast_to(excess, (len(genes), excess.shape[1])))
            are_equal += [side.op == "=="] * excess.shape[1]
        return np.hstack(columns), np.array(are_equal)

    def prepared(self, scope: Scope) -> Scope:
        """One formula after another, since a long chain of them is too deep to descend."""
        for formula in self._formulas:
            scope.value(formula)
        return scope


class Switches:
    """The variables that exist only `when` a condition on other variables holds."""

    def __init__(self, space: Space) -> None:
        self._space, parser, trees = space, Parser(space), dict[str, Node]()
        for name, variable in space.variables.items():
            if variable.when is not None:
                with errors_at(f"variable {name!r}: when={variable.when!r:.200}"):
                    trees[name] = Condition(variable.when, parser).tree
        needs = {name: variables_in(tree) for name, tree in trees.items()}
        self.trees = {name: trees[name] for name in in_order(needs, "conditions")}
        self.lowest = space.low[None].copy()
        space.snap(self.lowest)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._space.variables,)

    def off(self, genes: Floats) -> Flags:
        """For each gene of each design."""
        flags, scope = np.zeros(genes.shape, bool), Scope(self._space, genes)
        for name in self.trees:
            flags[:, self._space.spans[name]] = scope.is_off(name)[:, 0]
        return flags

    def settled(self, genes: Floats) -> Floats:
        """With the lowest value for all that is off, so that such designs are one design."""
        return np.where(self.off(genes), self.lowest, genes)


def variables_in(tree: Node) -> set[str]:
    found = (each for each in nodes_in(tree) if each.op in ("variable", "option"))
    return {each.data if each.op == "variable" else each.data[0] for each in found}


def _restored(variables: dict[str, Any]) -> Switches:
    space = Space(variables)
    space.conditions = switches = Switches(space)
    return switches
