"""The value of a tree, for many designs at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from problems.arrays import Flags, Floats
from problems.language import values
from problems.language.parser import Needs, Node
from problems.language.values import Value
from problems.space.layout import Space
from problems.space.variables import Choice

_OPERATIONS = values.ARITHMETIC | values.FUNCTIONS | values.LOGIC
_LAST = slice(-1, None)
_TO_SPARE = -1.0  # the excess of a condition that does not apply


class Scope:
    """Some designs, and the `known` values of names. It computes each name once.

    If the genes cannot express the designs, `made` has their variables. `is_exact` is off for
    estimates, whose rounding does not matter.
    """

    def __init__(
        self,
        space: Space,
        genes: Floats,
        known: dict[str, Value] | None = None,
        made: Mapping[str, Any] | None = None,
        is_exact: bool = True,
    ) -> None:
        self._space, self._genes, self._made = space, genes, made
        self.known = known or {}
        self._error = 0.0 if is_exact else None
        self._off: dict[str, Any] = {}

    def value(self, tree: Node) -> Value:
        """A ValueError if its lists do not fit together."""
        with np.errstate(all="ignore"):
            return self._value(tree, False)

    def excess(self, condition: Node) -> Value:
        """At its worst over all cases and elements. It is finite wherever the condition holds."""
        worst = values.reduced("max", values.listed(self.value(condition), pools_cases=True))
        is_met = worst.absent | (worst.high == -np.inf)
        return worst.mapped(lambda each: np.where(is_met, _TO_SPARE, each))._replace(absent=False)

    def holds(self, condition: Node) -> Flags:
        return np.broadcast_to(self.excess(condition).high[:, 0, 0] <= 0, len(self._genes))

    def is_off(self, name: str) -> Any:
        """In a variable's `when`, a comparison that does not apply is false."""
        conditions = self._space.conditions
        if conditions is None or name not in conditions.trees:
            return False
        if name not in self._off:
            with np.errstate(all="ignore"):
                self._off[name] = ~(self._value(conditions.trees[name], True).high <= 0)
        return self._off[name]

    def _value(self, tree: Node, is_switch: bool) -> Value:
        if tree.op in ("variable", "given", "formula"):
            if tree.data not in self.known:
                own = self._value(tree.args[0], False) if tree.args else self._variable(tree.data)
                self.known[tree.data] = own
            return self.known[tree.data]
        if tree.op == "number":
            return Value.exactly(tree.data, error=self._error)
        if tree.op == "option":
            name, places = tree.data
            return self._of(name, places[self._options(name)])
        operands = [self._value(each, is_switch) for each in tree.args]
        first = operands[0]
        match tree.op:
            case "gap":
                gap = values.gap(first, operands[1], bool(tree.data))
                if is_switch and gap.absent is not False:
                    gap = gap.mapped(lambda each: np.where(gap.absent, np.nan, each))
                return gap._replace(absent=False) if is_switch else gap
            case "case":
                return first.part(np.s_[:, [tree.data if first.by_case else 0]], by_case=False)
            case "elements":
                return _elements(first, tree)
            case "list":
                return values.listed(*operands)
            case "single" if first.is_list:
                raise ValueError(
                    "and, or and not speak of a whole list, so they cannot be counted; for each "
                    "element, write (a) * (b), (a) + (b) > 0 or 1 - (a)"
                )
            case "single":
                return first
        if tree.op in values.REDUCTIONS:
            return values.reduced(tree.op, values.listed(*operands, pools_cases=True))
        return _OPERATIONS[tree.op](*operands)

    def _variable(self, name: str) -> Value:
        if self._made is None:
            own = self._genes[:, self._space.spans[name]]
            return self._of(name, self._space.variables[name].decode(own))
        made = self._made[name]
        if made.dtype == object:  # an option that was dropped may have been no number
            made = np.array([e if isinstance(e, int | float) else np.nan for e in made.flat])
        return self._of(name, made)

    def _options(self, name: str) -> Any:
        """Their places in today's list, or -1."""
        choice = self._space.variables[name]
        assert isinstance(choice, Choice)
        if self._made is None:
            return self._genes[:, self._space.spans[name]].astype(np.int64)
        return choice.places_of(Choice(self._made[name].ravel().tolist())).astype(np.int64)

    def _of(self, name: str, numbers: Any) -> Value:
        size, off = self._space.variables[name].size, self.is_off(name)
        numbers = np.reshape(numbers, (len(self._genes), 1, size or 1))
        numbers = numbers if off is False else np.where(off, 0.0, numbers)
        return Value.exactly(numbers, error=self._error, absent=off, is_list=size is not None)


def _elements(whole: Value, tree: Node) -> Value:
    """The last of one output is that output, so `stress[-1]` can ask a log for its last value."""
    where, is_list, text = tree.data
    if where == _LAST and not is_list and tree.needs == Needs.OUTPUTS and not whole.is_list:
        return whole
    if not whole.is_list or not range(whole.low.shape[2])[where]:
        count = whole.low.shape[2] if whole.is_list else "no"
        raise ValueError(f"there is no {text}: it has {count} elements")
    return whole.part(np.s_[:, :, where], is_list=is_list)
