"""What can be told from a tree without computing it."""

from collections.abc import Iterable, Iterator
from enum import Enum, auto

from problems.language.parser import Node, node
from problems.language.values import REDUCTIONS

MOST_SIDES = 8


class Use(Enum):
    NUMBER = auto()
    LIST = auto()  # as in max(lift / drag) or lift[2]
    ACROSS_CASES = auto()  # as in max(stress): over the cases, and over any list too
    AMONG_OTHERS = auto()  # as in max(stress, 0)


def nodes_in(*trees: Node) -> list[Node]:
    """Each once, and after those that it is made of."""
    found, waiting = dict[Node, None](), [(each, False) for each in trees]
    while waiting:
        tree, is_ready = waiting.pop()
        if is_ready:
            found[tree] = None
        elif tree not in found:
            waiting += [(tree, True), *((each, False) for each in tree.args)]
    return list(found)


def demands(trees: Iterable[Node], cases: int) -> dict[Node, tuple[set[int], set[Use]]]:
    """For every node: in which cases its value is needed, and as what."""
    every = set(range(cases))
    found = {each: (set(every), {Use.NUMBER}) for each in trees}
    for tree in reversed(nodes_in(*found)):
        places, uses = found[tree]
        if tree.op in REDUCTIONS:
            one = Use.ACROSS_CASES if cases > 1 else Use.LIST
            places, uses = every, {one if len(tree.args) == 1 else Use.AMONG_OTHERS}
        elif tree.op == "case":
            places, uses = {tree.data}, {Use.LIST if e is Use.ACROSS_CASES else e for e in uses}
        elif tree.op == "elements":
            uses = {Use.NUMBER if tree.data[:2] == (slice(-1, None), False) else Use.LIST}
        for each in tree.args:
            own_places, own_uses = found.setdefault(each, (set(), set()))
            own_places |= places
            own_uses |= uses
    return found


def sides(condition: Node) -> Iterator[Node]:
    """The parts that must all hold: `abs(a) <= 1` has the two of `-1 <= a <= 1`.

    One is an excess that must be at most 0, or another condition. Strict ones count as not strict.
    """
    if condition.op in ("and", "every", "<", "<="):
        for each in condition.args:
            yield from sides(each)
    else:
        yield from _branches(condition, 1, MOST_SIDES)


def _branches(tree: Node, sign: int, depth: int) -> list[Node]:
    """Trees whose greatest is `sign` times this one."""
    found, args = list[Node](), tree.args
    if not depth:
        pass
    elif tree.op in ("formula", "negative"):
        found = _branches(args[0], sign if tree.op == "formula" else -sign, depth - 1)
    elif tree.op == "abs" and sign > 0:
        found = [each for way in (1, -1) for each in _branches(args[0], way, depth - 1)]
    elif tree.op in ("+", "-", "gap"):
        second = _branches(args[1], sign if tree.op == "+" else -sign, depth - 1)
        found = [node("+", a, b) for a in _branches(args[0], sign, depth - 1) for b in second]
    elif tree.op in ("*", "/"):
        for own, other in [args, args[::-1]][: 1 + (tree.op == "*")]:
            if other.op == "number":  # which is never negative
                found = [node(tree.op, each, other) for each in _branches(own, sign, depth - 1)]
    if 1 < len(found) <= MOST_SIDES:
        return found
    return [tree if sign > 0 else node("negative", tree)]
