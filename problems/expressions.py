"""A rule given as text. It is parsed into arithmetic and comparisons, and never run as code."""

import ast
import functools
import operator
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.arrays import Flags, Floats
from problems.space import Space
from problems.text import look_up

MAX_LENGTH = 10_000
# From genes to values, with a row for each design and a column for each element of an array.
Term = Callable[[Floats], Any]

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.Pow: np.power,
    ast.USub: np.negative, ast.UAdd: np.positive,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip
_EACH = {
    name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
}
_TOGETHER: dict[str, Any] = {"sum": np.sum, "min": np.min, "max": np.max}
_ALLOWED = (
    "a rule may have variables, numbers, + - * / // % **, comparisons, in, and, or, not, and "
    f"the functions {', '.join([*_TOGETHER, *_EACH])}"
)


class Expression:
    def __init__(self, text: str, space: Space) -> None:
        self._space = space
        # Python's parser normalises names, so that "µ" arrives as "μ".
        self._names = {unicodedata.normalize("NFKC", name): name for name in space.variables}
        self._used: set[str] = set()
        source = " ".join(
            text.replace("≤", "<=").replace("≥", ">=").replace("\u2212", "-").splitlines()
        )
        try:
            if len(source) > MAX_LENGTH:
                raise ValueError(f"it is longer than {MAX_LENGTH:,} characters")
            self._holds = self._condition(
                ast.parse(source.replace("\u00a0", " ").strip(), mode="eval").body
            )
        except SyntaxError as error:
            advice = "; compare with ==" * ("=" in source and not set(source) & set("<>!"))
            raise ValueError(f"{error.msg}{advice}") from None
        except (RecursionError, MemoryError, OverflowError):
            raise ValueError("it is nested too deeply, or holds too large a number") from None
        if not self._used:
            raise ValueError("it names no variable")

    def __call__(self, genes: Floats) -> Flags:
        """A comparison with NaN, as from the root of a negative number, does not hold."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._holds(genes), (len(genes), 1))[:, 0]

    def _condition(self, node: ast.expr) -> Term:
        """Of an array, it must hold for every element."""
        match node:
            case ast.BoolOp(op, values):
                join = np.logical_and if isinstance(op, ast.And) else np.logical_or
                parts = [self._condition(each) for each in values]
                return lambda genes: functools.reduce(join, (part(genes) for part in parts))
            case ast.UnaryOp(ast.Not(), operand):
                part = self._condition(operand)
                return lambda genes: np.logical_not(part(genes))
            case ast.Compare(left, ops, rights):
                links = [*map(self._comparison, [left, *rights], ops, rights)]
                return lambda genes: functools.reduce(
                    np.logical_and, (each(genes) for each in links)
                )
            case ast.Name() | ast.Subscript() if self._is_flag(node):
                part = self._number(node)
                return lambda genes: _all(part(genes) != 0)
        self._number(node)
        raise ValueError(f"{ast.unparse(node)} is no comparison; write one, such as ... <= 0")

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Term:
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple | ast.Set):
            parts = [self._comparison(left, ast.Eq(), each) for each in right.elts]
            outside = isinstance(op, ast.NotIn)
            return lambda genes: np.any([part(genes) for part in parts], axis=0) != outside
        if type(op) not in _OPERATORS:
            raise ValueError(_ALLOWED)
        for own, other in ((left, right), (right, left)):
            if isinstance(other, ast.Constant) and isinstance(other.value, str):
                return self._option_comparison(
                    own, type(op) if own is left else _MIRRORED[type(op)], other.value
                )
        compare, a, b = _OPERATORS[type(op)], self._number(left), self._number(right)
        return lambda genes: _all(compare(a(genes), b(genes)))

    def _option_comparison(self, node: ast.expr, op: type, option: str) -> Term:
        name, part = self._variable(node)
        variable, compare = self._space.variables[name], _OPERATORS[op]
        if not variable.has_labels:
            raise ValueError(f"{name} is no Choice, so it cannot be compared with {option!r}")
        if op not in (ast.Eq, ast.NotEq) and not variable.ordered_genes:
            raise ValueError(f"the options of {name} have no order; give it ordered=True")
        gene = variable.encode(option)
        return lambda genes: _all(compare(genes[:, self._space.spans[name]][:, part], gene))

    def _number(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(int() | float() as value):
                constant = np.full((1, 1), float(value))
                return lambda genes: constant
            case ast.Name("pi") if "pi" not in self._names:
                return self._number(ast.Constant(np.pi))
            case ast.Name("true" | "false" as word) if word not in self._names:
                return self._number(ast.Constant(word == "true"))
            case ast.Name() | ast.Subscript():
                name, part = self._variable(node)
                if not self._space.variables[name].is_numeric:
                    raise ValueError(f"{name} is not a number; compare it with an option in quotes")
                decode, span = self._space.variables[name].decode, self._space.spans[name]
                return lambda genes: decode(genes[:, span])[:, part].astype(float)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                a, b = self._number(left), self._number(right)
                return lambda genes: _OPERATORS[type(op)](a(genes), b(genes))
            case ast.BinOp(_, ast.BitXor(), _):
                raise ValueError("write a power with **, and not with ^")
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                a = self._number(operand)
                return lambda genes: _OPERATORS[type(sign)](a(genes))
            case ast.Call(ast.Name(function), [argument], []) if function in _EACH:
                a = self._number(argument)
                return lambda genes: _EACH[function](a(genes))
            case ast.Call(ast.Name(function), [_, *_] as arguments, []) if function in _TOGETHER:
                parts, together = [self._number(each) for each in arguments], _TOGETHER[function]
                return lambda genes: together(
                    np.broadcast_arrays(*(together(e(genes), 1, keepdims=True) for e in parts)), 0
                )
        raise ValueError(f"{ast.unparse(node)!r:.100} is not allowed; {_ALLOWED}")

    def _variable(self, node: ast.expr) -> tuple[str, slice]:
        """Its name, and which of its elements."""
        match node:
            case ast.Name(word):
                if word not in self._names:
                    near = look_up(word, self._names, "variable")
                    raise ValueError(f"unknown variable {word!r}; did you mean {near!r}?")
                self._used.add(self._names[word])
                return self._names[word], slice(None)
            case ast.Subscript(ast.Name() as array, index):
                if (label := ast.unparse(node)) in self._names:  # as `wrap` names variables
                    return self._variable(ast.Name(label))
                name = self._variable(array)[0]
                places = range(self._space.variables[name].size or 0)
                if isinstance(index, ast.Slice) and index.step is None:
                    part = slice(
                        *(_index(end) if end else None for end in (index.lower, index.upper))
                    )
                else:
                    part = slice(_index(index), _index(index) + 1 or None)
                if not places[part]:
                    raise ValueError(
                        f"there is no {label}: {name} has {len(places) or 'no'} elements"
                    )
                return name, part
        raise ValueError(f"{ast.unparse(node)!r:.100} is not a variable")

    def _is_flag(self, node: ast.expr) -> bool:
        variable = self._space.variables[self._variable(node)[0]]
        return variable.decode(variable.middle()).dtype == bool


_MIRRORED: dict[type, type[ast.cmpop]] = {
    ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Gt: ast.Lt, ast.GtE: ast.LtE,
    ast.Eq: ast.Eq, ast.NotEq: ast.NotEq,
}  # fmt: skip


def _index(node: ast.expr) -> int:
    match node:
        case ast.Constant(int() as value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int() as value)):
            return -value
    raise ValueError(f"an index must be a whole number, not {ast.unparse(node)!r:.100}")


def _all(flags: Any) -> Any:
    return flags.all(axis=1, keepdims=True)
