"""A rule given as text. It is parsed into arithmetic and comparisons, and never run as code."""

import ast
import contextlib
import functools
import itertools
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from problems import arithmetic
from problems.arithmetic import Value
from problems.arrays import Flags, Floats
from problems.space import Space
from problems.text import look_up
from problems.variables import Choice

MAX_LENGTH = 10_000
# By variable: a row for each design and a column for each element. A choice of text has its genes.
Values = dict[Any, Any]
Term = Callable[[Values], Value]
Test = Callable[[Values], Any]  # flags, likewise in rows and columns

_BINARY: dict[type, Callable[[Value, Value], Value]] = {
    ast.Add: arithmetic.add, ast.Sub: arithmetic.subtract, ast.Mult: arithmetic.multiply,
    ast.Div: arithmetic.divide, ast.FloorDiv: arithmetic.floor_divide, ast.Mod: arithmetic.modulo,
    ast.Pow: arithmetic.power,
}  # fmt: skip
# The values of `arithmetic.order` for which each holds. NaN is in none.
_ORDERS: dict[type, tuple[int, ...]] = {
    ast.Lt: (-1,), ast.LtE: (-1, 0), ast.Gt: (1,), ast.GtE: (0, 1),
    ast.Eq: (0,), ast.NotEq: (-1, 1),
}  # fmt: skip
_EACH = {
    name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
}
_TOGETHER: dict[str, Callable[[list[Value]], Value]] = {
    "sum": arithmetic.total,
    "mean": arithmetic.mean,
    "std": arithmetic.deviation,
    "min": functools.partial(arithmetic.extreme, np.minimum),
    "max": functools.partial(arithmetic.extreme, np.maximum),
}
CONSTANTS = {"pi": np.pi, "true": True, "false": False}
_ALLOWED = (
    "a rule may have variables, numbers, + - * / // % **, comparisons, in, and, or, not, and "
    f"the functions {', '.join([*_TOGETHER, *_EACH])}"
)


class Linear(NamedTuple):
    """A part of a rule: `excess` is linear in the variables `names`, and is at most 0, or is 0."""

    excess: Term
    names: list[str]
    is_equality: bool


class Expression:
    """`counts` says whether it uses a comparison as a number, as in `sum(x > 0)`."""

    def __init__(self, text: str, space: Space) -> None:
        self._space = space
        # Python's parser normalises names, so that "µ" arrives as "μ".
        self._names = {unicodedata.normalize("NFKC", name): name for name in space.variables}
        self.used: set[str] = set()
        self.counts = False
        with parsed(text) as self._tree:
            self._holds = self._condition(self._tree)
        if not self.used:
            raise ValueError("it names no variable")

    def __call__(self, genes: Floats, on: Mapping[str, Flags] | None = None) -> Flags:
        """No comparison holds with NaN, or with a variable that is not `on`."""
        values: Values = {(name, "on"): flags[:, None] for name, flags in (on or {}).items()}
        for name in self.used:
            variable, own = self._space.variables[name], genes[:, self._space.spans[name]]
            values[name] = variable.decode(own).astype(float) if variable.is_numeric else own
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._holds(values), (len(genes), 1))[:, 0]

    def linear_parts(self) -> Iterator[Linear]:
        """The linear comparisons that must all hold. Strict ones count as if they were not."""
        waiting = [self._tree]
        while waiting:
            match waiting.pop():
                case ast.BoolOp(ast.And(), values):
                    waiting += values
                case ast.Compare() as chain:
                    for left, op, right in links(chain):
                        if isinstance(op, ast.Gt | ast.GtE):
                            left, op, right = right, ast.LtE(), left
                        excess = ast.BinOp(left, ast.Sub(), right)
                        if isinstance(op, ast.Lt | ast.LtE | ast.Eq) and self._degree(excess) == 1:
                            names = sorted(self._variables_in(excess))
                            yield Linear(self._number(excess), names, isinstance(op, ast.Eq))

    def _condition(self, node: ast.expr) -> Test:
        """Of an array, it must hold for every element."""
        match node:
            case ast.BoolOp(op, operands):
                join = np.logical_and if isinstance(op, ast.And) else np.logical_or
                return _joined(join, [self._condition(each) for each in operands])
            case ast.UnaryOp(ast.Not(), operand):
                part = self._condition(operand)
                return lambda values: np.logical_not(part(values))
            case ast.Compare():
                tests = itertools.starmap(self._comparison, links(node))
                return self._if_on(node, [*map(_for_every_element, tests)])
            case ast.Name() | ast.Subscript() if self._is_flag(node):
                flag = self._number(node)
                return self._if_on(node, [_for_every_element(lambda v: flag(v).number != 0)])
        self._number(node)
        raise ValueError(f"{ast.unparse(node)} is no comparison; write one, such as ... <= 0")

    def _if_on(self, node: ast.expr, tests: list[Test]) -> Test:
        for name in self._variables_in(node):
            if self._space.variables[name].when is not None:
                tests.append(functools.partial(_is_on, name))
        return _joined(np.logical_and, tests)

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Test:
        """Element by element."""
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple | ast.Set):
            if not right.elts:
                raise ValueError(f"the list after {ast.unparse(left)!r:.100} is empty")
            inside = isinstance(op, ast.In)
            each_op = ast.Eq() if inside else ast.NotEq()
            parts = [self._comparison(left, each_op, each) for each in right.elts]
            return _joined(np.logical_or if inside else np.logical_and, parts)
        if type(op) not in _ORDERS:
            raise ValueError(_ALLOWED)
        if self._is_text(left) or self._is_text(right):
            a, b = self._options(left, right, ordered=not isinstance(op, ast.Eq | ast.NotEq))
        else:
            a, b = self._number(left), self._number(right)
        wanted = _ORDERS[type(op)]
        return lambda values: np.isin(arithmetic.order(a(values), b(values)), wanted)

    def _options(self, left: ast.expr, right: ast.expr, ordered: bool) -> tuple[Term, Term]:
        """Both sides as places in one choice's list. An option that it lacks equals none there."""
        own = next((e for e in (left, right) if isinstance(e, ast.Name | ast.Subscript)), left)
        name = self._variable(own)[0]
        choice = self._space.variables[name]
        if not isinstance(choice, Choice):
            other = ast.unparse(right if own is left else left)
            raise ValueError(f"{name} is no Choice, so it cannot be compared with {other:.100}")
        if ordered and not choice.ordered:
            raise ValueError(f"the options of {name} have no order; give it ordered=True")
        return self._places(left, name, choice, ordered), self._places(right, name, choice, ordered)

    def _places(self, node: ast.expr, owner: str, choice: Choice, ordered: bool) -> Term:
        if isinstance(node, ast.Constant):
            place = choice.places_of(choice)[int(choice.encode(node.value))]
            constant = Value(np.full((1, 1), place))
            return lambda values: constant
        name, part = self._variable(node)
        other = self._space.variables[name]
        if not isinstance(other, Choice):
            raise ValueError(f"{owner} is not a number; compare it with an option in quotes")
        places = choice.places_of(other)
        if ordered and (places < 0).any():
            raise ValueError(f"{name} has options that have no place in the order of {owner}")
        if not other.is_numeric:
            return lambda values: Value(places[values[name][:, part].astype(np.int64)])
        numbers = np.array(other.options, float)
        rising = numbers.argsort()
        return lambda values: Value(
            places[rising[numbers[rising].searchsorted(values[name][:, part])]]
        )

    def _number(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(int() | float() as number):
                constant = Value(np.full((1, 1), float(number)))
                return lambda values: constant
            case ast.Name(word) if word in CONSTANTS and word not in self._names:
                return self._number(ast.Constant(CONSTANTS[word]))
            case ast.Name() | ast.Subscript():
                name, part = self._variable(node)
                if not self._space.variables[name].is_numeric:
                    raise ValueError(f"{name} is not a number; compare it with an option in quotes")
                return lambda values: Value(values[name][:, part])
            case ast.BinOp(left, op, right) if type(op) in _BINARY:
                a, b = self._number(left), self._number(right)
                return lambda values: _BINARY[type(op)](a(values), b(values))
            case ast.BinOp(_, ast.BitXor(), _):
                raise ValueError("write a power with **, and not with ^")
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._number(operand)
            case ast.UnaryOp(ast.USub(), operand):
                a = self._number(operand)
                return lambda values: arithmetic.negative(a(values))
            case ast.Compare():
                self.counts = True
                holds = _joined(np.logical_and, [*itertools.starmap(self._comparison, links(node))])
                return lambda values: Value(holds(values).astype(float))
            case ast.Call(ast.Name(function), [argument], []) if function in _EACH:
                a = self._number(argument)
                return lambda values: arithmetic.apply(_EACH[function], a(values))
            case ast.Call(ast.Name(function), [_, *_] as arguments, []) if function in _TOGETHER:
                parts = [self._number(each) for each in arguments]
                return lambda values: _TOGETHER[function]([each(values) for each in parts])
        raise ValueError(f"{ast.unparse(node)!r:.100} is not allowed; {_ALLOWED}")

    def _degree(self, node: ast.expr) -> int:
        """0 for a constant, 1 for a linear term, and more for any other."""
        match node:
            case ast.BinOp(left, ast.Add() | ast.Sub(), right):
                return max(self._degree(left), self._degree(right))
            case ast.BinOp(left, ast.Mult(), right):
                return self._degree(left) + self._degree(right)
            case ast.BinOp(left, ast.Div(), right):
                return self._degree(left) + 2 * self._degree(right)
            case ast.UnaryOp(_, operand):
                return self._degree(operand)
            case ast.Call(ast.Name("sum" | "mean"), arguments):
                return max(map(self._degree, arguments))
            case ast.Constant(str()):
                return 2
        if not (names := self._variables_in(node)):
            return 0
        variable = self._space.variables[names.pop()]
        plain = isinstance(node, ast.Name | ast.Subscript)
        return 1 if plain and not (variable.has_labels or variable.permuted_genes) else 2

    def _variables_in(self, node: ast.expr) -> set[str]:
        words = (ast.unparse(e) for e in ast.walk(node) if isinstance(e, ast.Name | ast.Subscript))
        return {self._names[word] for word in words if word in self._names} & self.used

    def _variable(self, node: ast.expr) -> tuple[str, slice]:
        """Its name, and which of its elements."""
        match node:
            case ast.Name(word):
                if word not in self._names:
                    near = look_up(word, self._names, "variable")
                    raise ValueError(f"unknown variable {word!r}; did you mean {near!r}?")
                self.used.add(self._names[word])
                return self._names[word], slice(None)
            case ast.Subscript(ast.Name() as array, index):
                if (label := ast.unparse(node)) in self._names:  # as `wrap` names variables
                    return self._variable(ast.Name(label))
                name = self._variable(array)[0]
                places = range(self._space.variables[name].size or 0)
                if isinstance(index, ast.Slice) and index.step is None:
                    part = slice(
                        *(whole_number(end) if end else None for end in (index.lower, index.upper))
                    )
                else:
                    part = slice(whole_number(index), whole_number(index) + 1 or None)
                if not places[part]:
                    raise ValueError(
                        f"there is no {label}: {name} has {len(places) or 'no'} elements"
                    )
                return name, part
        raise ValueError(f"{ast.unparse(node)!r:.100} is not a variable")

    def _is_text(self, node: ast.expr) -> bool:
        """Whether it is an option in quotes, or a choice whose options are not all numbers."""
        if isinstance(node, ast.Subscript) or getattr(node, "id", None) in self._names:
            return not self._space.variables[self._variable(node)[0]].is_numeric
        return isinstance(node, ast.Constant) and isinstance(node.value, str)

    def _is_flag(self, node: ast.expr) -> bool:
        variable = self._space.variables[self._variable(node)[0]]
        return variable.decode(variable.middle()).dtype == bool


@contextlib.contextmanager
def parsed(text: str) -> Iterator[ast.expr]:
    """The text's tree. Text that is too deep for it, or for the work on it, is a ValueError."""
    source = " ".join(
        text.replace("≤", "<=").replace("≥", ">=").replace("\u2212", "-").splitlines()
    )
    try:
        if len(source) > MAX_LENGTH:
            raise ValueError(f"it is longer than {MAX_LENGTH:,} characters")
        yield ast.parse(source.replace("\u00a0", " ").strip(), mode="eval").body
    except SyntaxError as error:
        advice = "; compare with ==" * ("=" in source and not set(source) & set("<>!"))
        raise ValueError(f"{error.msg}{advice}") from None
    except (RecursionError, MemoryError, OverflowError):
        raise ValueError("it is nested too deeply, or holds too large a number") from None


def links(chain: ast.Compare) -> Iterator[tuple[ast.expr, ast.cmpop, ast.expr]]:
    return zip([chain.left, *chain.comparators], chain.ops, chain.comparators, strict=False)


def _joined(join: np.ufunc, parts: list[Test]) -> Test:
    return lambda values: functools.reduce(join, (part(values) for part in parts))


def _is_on(name: str, values: Values) -> Any:
    return values.get((name, "on"), True)


def _for_every_element(test: Test) -> Test:
    return lambda values: test(values).all(axis=1, keepdims=True)


def whole_number(node: ast.expr) -> int:
    match node:
        case ast.Constant(int() as value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int() as value)):
            return -value
    raise ValueError(f"an index must be a whole number, not {ast.unparse(node)!r:.100}")
