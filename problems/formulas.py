"""A formula over outputs, variables and cases. It is arithmetic, and is never run as code."""

import ast
import operator
import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from problems import bounds
from problems.arrays import Floats
from problems.bounds import Bounds
from problems.expressions import CONSTANTS, Expression, links, parsed, whole_number
from problems.space import Space
from problems.text import look_up


class Scope(NamedTuple):
    """Some designs, and all that has a value so far."""

    genes: Floats
    values: dict[str, Bounds]
    has_genes: bool = True  # else the genes do not stand for them


Term = Callable[[Scope], Bounds]

_BINARY: dict[type, Callable[..., Bounds]] = {
    ast.Add: bounds.add, ast.Sub: bounds.subtract, ast.Mult: bounds.multiply,
    ast.Div: bounds.divide, ast.Pow: bounds.power,
    ast.FloorDiv: bounds.operation(np.floor_divide), ast.Mod: bounds.operation(np.mod),
}  # fmt: skip
_EITHER = Bounds(np.zeros((1, 1, 1)), np.ones((1, 1, 1)))
_ORDERS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_ALLOWED = (
    "a formula may have names, numbers, + - * / // % **, comparisons, and the functions "
    f"{', '.join([*bounds.TOGETHER, *bounds.EACH])}"
)


class Formula:
    """`names` are those that stand for numbers. `used` are those that it needs.

    As a limit it is a comparison, or else must be at most 0. Its value is then its worst excess.
    """

    def __init__(
        self, text: str, space: Space, names: Collection[str], cases: Sequence[str], is_limit: bool
    ) -> None:
        self._space, self._cases, self.used = space, cases, set[str]()
        self._names = {unicodedata.normalize("NFKC", name): name for name in names}
        if not isinstance(text, str):
            raise ValueError(f"it must be text, not {text!r:.100}")
        with parsed(text if text not in names else "0") as tree:
            # A name need not be one that Python would accept, such as "yield" or "dry mass".
            self.tree = ast.Name(unicodedata.normalize("NFKC", text)) if text in names else tree
            self._term = self._limit(self.tree) if is_limit else self._number(self.tree)

    def __call__(self, scope: Scope) -> Bounds:
        """A ValueError if its lists do not fit together."""
        with np.errstate(all="ignore"):
            return self._term(scope)

    def _limit(self, node: ast.expr) -> Term:
        excesses = []
        if isinstance(node, ast.Name):
            excesses.append(self._number(node))
        elif not isinstance(node, ast.Compare):
            raise ValueError("a constraint is a name, or a comparison such as 'sag <= 2'")
        for left, op, right in links(node) if isinstance(node, ast.Compare) else ():
            if type(op) not in _ORDERS:
                raise ValueError("compare with <= or >=; for an equality, write abs(a - b) <= 0.01")
            left, right = (right, left) if isinstance(op, ast.Gt | ast.GtE) else (left, right)
            excesses.append(self._number(ast.BinOp(left, ast.Sub(), right)))
        return lambda scope: bounds.largest(*(each(scope) for each in excesses))

    def _number(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(int() | float() as number):
                constant = Bounds.exactly(float(number))
                return lambda scope: constant
            case ast.Name(word) if word in CONSTANTS and word not in self._names:
                return self._number(ast.Constant(CONSTANTS[word]))
            case ast.Name(word):
                name = self._name(word)
                return lambda scope: scope.values[name]
            case ast.Subscript() if ast.unparse(node) in self._names:
                return self._number(ast.Name(ast.unparse(node)))
            case ast.Subscript(whole, index):
                return self._part(self._number(whole), index, ast.unparse(whole))
            case ast.BinOp(left, op, right) if type(op) in _BINARY:
                return _applied(_BINARY[type(op)], self._number(left), self._number(right))
            case ast.BinOp(_, ast.BitXor(), _):
                raise ValueError("write a power with **, and not with ^")
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._number(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return _applied(bounds.negative, self._number(operand))
            case ast.Compare(left, [op], [right]) if type(op) in _ORDERS and not _has_text(node):
                compare = bounds.operation(_ORDERS[type(op)], lambda a, b: (0, 1))
                return _applied(compare, self._number(left), self._number(right))
            case ast.Compare():  # of variables alone, as in "alloy == 'steel'"
                test = Expression(ast.unparse(node), self._space)
                self.used |= test.used
                return lambda scope: (
                    Bounds.exactly(test(scope.genes)[:, None, None]) if scope.has_genes else _EITHER
                )
            case ast.Call(ast.Name(function), [argument], []) if function in bounds.EACH:
                return _applied(bounds.EACH[function], self._number(argument))
            case ast.Call(ast.Name(function), [_, *_] as operands, []) if (
                function in bounds.TOGETHER
            ):
                return _applied(bounds.TOGETHER[function], *map(self._number, operands))
        raise ValueError(f"{ast.unparse(node)!r:.100} is not allowed; {_ALLOWED}")

    def _name(self, word: str) -> str:
        if word in self._space.variables and word not in self._names:
            raise ValueError(f"{word} is not a number; compare it with an option in quotes")
        if word not in self._names:
            raise ValueError(
                f"unknown name {word!r}; did you mean {look_up(word, self._names, 'name')!r}?"
            )
        self.used.add(self._names[word])
        return self._names[word]

    def _part(self, whole: Term, index: ast.expr, text: str) -> Term:
        """A case in quotes, or some elements of a list."""
        if isinstance(index, ast.Constant) and isinstance(index.value, str):
            if index.value not in self._cases:
                near = look_up(index.value, self._cases, "case")
                raise ValueError(f"unknown case {index.value!r}; did you mean {near!r}?")
            row = self._cases.index(index.value)
            return lambda scope: _of_case(whole(scope), row)
        if is_list := isinstance(index, ast.Slice) and index.step is None:
            ends = (index.lower, index.upper)
            part = slice(*(whole_number(end) if end else None for end in ends))
        else:
            part = slice(whole_number(index), whole_number(index) + 1 or None)

        def elements(scope: Scope) -> Bounds:
            value = whole(scope)
            if not value.is_list or not range(value.low.shape[2])[part]:
                count = value.low.shape[2] if value.is_list else "no"
                raise ValueError(
                    f"there is no {text}[{ast.unparse(index)}]: it has {count} elements"
                )
            return value.part(np.s_[:, :, part], value.by_case, is_list)

        return elements


def _applied(action: Callable[..., Bounds], *operands: Term) -> Term:
    return lambda scope: action(*(each(scope) for each in operands))


def _of_case(value: Bounds, row: int) -> Bounds:
    return value.part(np.s_[:, [row if value.by_case else 0]], False, value.is_list)


def _has_text(node: Any) -> bool:
    sides = (node.left, *node.comparators)
    return any(isinstance(each, ast.Constant) and isinstance(each.value, str) for each in sides)
