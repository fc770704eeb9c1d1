"""From text to a tree whose names, options and cases have all been checked."""

import ast
import contextlib
import graphlib
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from problems.language.values import FUNCTIONS, REDUCTIONS
from problems.space.layout import Space
from problems.space.variables import Choice
from problems.text import look_up

MAX_LENGTH = 10_000
CONSTANTS = {"pi": np.pi, "true": True, "false": False}
_SIGNS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%",
    ast.Pow: "**",
}  # fmt: skip
_COMPARISONS: dict[type, str] = {
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: "<", ast.GtE: "<=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_ALLOWED = (
    "it may have names, numbers, lists, + - * / // % **, comparisons, in, and, or, not, and the "
    f"functions {', '.join([*REDUCTIONS, *FUNCTIONS])}"
)
_FREE_KEYWORDS = {*keyword.kwlist} - {
    "for",
    "if",
    "else",
    "is",
    "and",
    "or",
    "not",
    "in",
    "True",
    "False",
    "None",
}
_TOKEN = re.compile(r"""'[^'\n]*'|"[^"\n]*"|#.*|\w+""")
_TYPOGRAPHY = str.maketrans({"≤": "<=", "≥": ">=", "\u2212": "-", "\u00a0": " "})


class Needs(IntEnum):
    """The most that it takes to compute a node."""

    NOTHING, VARIABLES, CASES, OUTPUTS = range(4)


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """`degree` is 0 for a constant, 1 if it is linear in the variables, and more for any other."""

    op: str
    args: tuple["Node", ...] = ()
    data: Any = None
    needs: Needs = Needs.NOTHING
    degree: int = 0
    is_flag: bool = False  # it is true or false


def node(op: str, *args: Node, data: Any = None) -> Node:
    degree = max((each.degree for each in args), default=0)
    if op in ("*", "/"):
        degree = min(2, args[0].degree + args[1].degree * (1 if op == "*" else 2))
    elif op not in ("+", "-", "negative", "sum", "mean", "list", "elements", "formula", "gap"):
        degree = 2 * bool(degree)
    needs = max((each.needs for each in args), default=Needs.NOTHING)
    is_flag = op == "truth" or (op in ("elements", "case", "formula") and args[0].is_flag)
    return Node(op, args, data, needs, degree, is_flag)


class Parser:
    """It knows the variables, the `given` numbers of cases and outputs, and the `formulas`.

    Those stand in an order in which each follows the ones that it needs.
    """

    def __init__(
        self,
        space: Space,
        given: Mapping[str, Needs] | None = None,
        derived: Mapping[str, str] | None = None,
        cases: Sequence[str] = (),
    ) -> None:
        self.space, self._cases = space, cases
        self._arguments = space, given, derived, cases
        self._given = given or {}
        self._names = {_normal(n): n for n in (*space.variables, *self._given, *(derived or ()))}
        self.formulas: dict[str, Node] = {}
        trees = {}
        for name, text in (derived or {}).items():
            with errors_at(f"derived {name!r}"):
                trees[name] = self._tree(text)
        needs = {n: {self._names.get(e, "") for e in names_in(tree)} for n, tree in trees.items()}
        for name in in_order(needs, "formulas"):
            with errors_at(f"derived {name!r}"):
                self.formulas[name] = node("formula", self._value(trees[name]), data=name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parser, self._arguments  # a long chain of formulas is too deep to pickle

    def value(self, text: str) -> Node:
        return self._value(self._tree(text))

    def condition(self, text: str) -> Node:
        return self._condition(self._tree(text))

    def is_name(self, text: str) -> bool:
        return isinstance(self._tree(text), ast.Name)

    def _tree(self, text: str) -> ast.expr:
        """Standing alone, a name need not be one that Python would accept, such as "dry mass"."""
        is_name = isinstance(text, str) and _normal(text) in self._names
        return ast.Name(_normal(text)) if is_name else syntax_tree(text)

    def _value(self, tree: ast.expr) -> Node:
        is_logic = isinstance(tree, ast.BoolOp) or isinstance(getattr(tree, "op", None), ast.Not)
        return node("truth", self._condition(tree)) if is_logic else self._number(tree)

    def _condition(self, tree: ast.expr, of_list: str = "every") -> Node:
        """Of a list, it must hold for every element."""
        match tree:
            case ast.BoolOp(op, operands):
                parts = (self._condition(each, of_list) for each in operands)
                return node("and" if isinstance(op, ast.And) else "or", *parts)
            case ast.UnaryOp(ast.Not(), operand):
                return node("not", self._condition(operand, of_list))
            case ast.Compare():
                return node("and", *(node(of_list, each) for each in self._links(tree)))
        if not (flag := self._number(tree)).is_flag:
            raise ValueError(f"{ast.unparse(tree)} is no comparison; write one, such as ... <= 0")
        return node(of_list, node("<=", node("gap", node("number", data=0.5), flag)))

    def _links(self, chain: ast.Compare) -> list[Node]:
        lefts = [chain.left, *chain.comparators]
        return [*map(self._comparison, lefts, chain.ops, chain.comparators)]

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Node:
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple | ast.Set):
            if not right.elts:
                raise ValueError(f"the list after {ast.unparse(left)!r:.100} is empty")
            join, each_op = ("or", ast.Eq()) if isinstance(op, ast.In) else ("and", ast.NotEq())
            parts = [self._comparison(left, each_op, each) for each in right.elts]
            return node(join, *parts) if len(parts) > 1 else parts[0]
        if type(op) not in _COMPARISONS:
            raise ValueError(_ALLOWED)
        is_equality = isinstance(op, ast.Eq | ast.NotEq)
        if self._is_text(left) or self._is_text(right):
            sides = self._options(left, right, ordered=not is_equality)
        else:
            sides = [self._number(left), self._number(right)]
        sides = sides[::-1] if isinstance(op, ast.Gt | ast.GtE) else sides
        return node(_COMPARISONS[type(op)], node("gap", *sides, data=is_equality))

    def _options(self, left: ast.expr, right: ast.expr, ordered: bool) -> list[Node]:
        """Both sides as places in one choice's list. An option that it lacks equals none there."""
        own, other = (right, left) if isinstance(left, ast.Constant) else (left, right)
        name = self._root(own)
        if not isinstance(choice := self.space.variables.get(name), Choice):
            one, two = ast.unparse(own), ast.unparse(other)
            raise ValueError(f"{one:.100} is no Choice, so it cannot be compared with {two:.100}")
        if ordered and not choice.ordered:
            raise ValueError(f"the options of {name} have no order; give it ordered=True")

        def places(tree: ast.expr) -> Node:
            if isinstance(tree, ast.Constant):
                return node("number", data=choice.places_of(choice)[int(choice.encode(tree.value))])
            if not isinstance(theirs := self.space.variables.get(self._root(tree)), Choice):
                raise ValueError(f"{name} is not a number; compare it with an option in quotes")
            if isinstance(tree, ast.Subscript) and ast.unparse(tree) not in self._names:
                return _elements(places(tree.value), tree)
            table = choice.places_of(theirs)
            if ordered and (table < 0).any():
                raise ValueError(
                    f"{self._root(tree)} has options that have no place in the order of {name}"
                )
            return Node("option", (), (self._root(tree), np.append(table, -1)), Needs.VARIABLES, 2)

        return [places(left), places(right)]

    def _number(self, tree: ast.expr) -> Node:
        match tree:
            case ast.Constant(int() | float() as number):
                return Node("number", data=float(number), is_flag=isinstance(number, bool))
            case ast.Name(word) if word in CONSTANTS and word not in self._names:
                return self._number(ast.Constant(CONSTANTS[word]))
            case ast.Name() | ast.Subscript() if ast.unparse(tree) in self._names:
                return self._named(self._names[ast.unparse(tree)])  # `wrap` has names like x[0]
            case ast.Name(word):
                raise _unknown(word, self._names, "name")
            case ast.Subscript(whole, ast.Constant(str() as case)):
                if case not in self._cases:
                    raise _unknown(case, self._cases, "case")
                return node("case", self._number(whole), data=self._cases.index(case))
            case ast.Subscript(whole, _):
                return _elements(self._number(whole), tree)
            case ast.List([_, *_] as elements):
                return node("list", *map(self._number, elements))
            case ast.BinOp(left, op, right) if type(op) in _SIGNS:
                return node(_SIGNS[type(op)], self._number(left), self._number(right))
            case ast.BinOp(_, ast.BitXor(), _):
                raise ValueError("write a power with **, and not with ^")
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._number(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return node("negative", self._number(operand))
            case ast.Compare():
                return node("truth", node("and", *self._links(tree)))
            case ast.BoolOp() | ast.UnaryOp(ast.Not(), _):
                return node("truth", self._condition(tree, of_list="single"))
            case ast.Call(ast.Name(function), [argument], []) if function in FUNCTIONS:
                return node(function, self._number(argument))
            case ast.Call(ast.Name(function), [_, *_] as operands, []) if function in REDUCTIONS:
                return node(function, *map(self._number, operands))
        raise ValueError(f"{ast.unparse(tree)!r:.100} is not allowed; {_ALLOWED}")

    def _named(self, name: str) -> Node:
        if name in self.formulas:
            return self.formulas[name]
        if name in self._given:
            return Node("given", (), name, self._given[name], 2)
        variable = self.space.variables[name]
        if not variable.is_numeric:
            raise ValueError(f"{name} is not a number; compare it with an option in quotes")
        degree = 2 if variable.has_labels or variable.permuted_genes else 1
        is_flag = variable.decode(variable.middle()).dtype == bool
        return Node("variable", (), name, Needs.VARIABLES, degree, is_flag)

    def _root(self, tree: ast.expr) -> str:
        """The name that it is, or is a part of; else ""."""
        if isinstance(tree, ast.Name | ast.Subscript) and ast.unparse(tree) in self._names:
            return self._names[ast.unparse(tree)]
        if isinstance(tree, ast.Name) and tree.id not in CONSTANTS:
            raise _unknown(tree.id, self._names, "name")
        return self._root(tree.value) if isinstance(tree, ast.Subscript) else ""

    def _is_text(self, tree: ast.expr) -> bool:
        """Whether it is an option in quotes, or a choice whose options are not all numbers."""
        if variable := self.space.variables.get(self._root(tree)):
            return not variable.is_numeric
        return isinstance(tree, ast.Constant) and isinstance(tree.value, str)


def syntax_tree(text: str) -> ast.expr:
    if not isinstance(text, str):
        raise ValueError(f"it must be text, not {text!r:.100}")
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it is longer than {MAX_LENGTH:,} characters")
    source = " ".join(_TOKEN.sub(_as_python, text.translate(_TYPOGRAPHY)).splitlines()).strip()
    try:
        return ast.parse(source, mode="eval").body
    except SyntaxError as error:
        advice = "; compare with ==" * ("=" in source and not set(source) & set("<>!"))
        raise ValueError(f"{error.msg}{advice}") from None


def _as_python(token: re.Match[str]) -> str:
    """A full-width first letter makes a name of a word such as "yield". Python normalises it."""
    word = token[0]
    if word in _FREE_KEYWORDS:
        return chr(ord(word[0]) + 0xFEE0) + word[1:]
    return "" if word.startswith("#") else word


def names_in(tree: ast.AST) -> Iterator[str]:
    """As they stand from left to right. A subscript counts both whole and by its name."""
    if isinstance(tree, ast.Name | ast.Subscript):
        yield ast.unparse(tree)
    for child in tree.args if isinstance(tree, ast.Call) else ast.iter_child_nodes(tree):
        yield from names_in(child)


@contextlib.contextmanager
def errors_at(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        why = "its lists differ in length" if "broadcast" in str(error) else error
        raise ValueError(f"{place}: {why}") from None
    except (RecursionError, MemoryError, OverflowError):
        raise ValueError(f"{place}: it is nested too deeply, or holds too large a number") from None


def in_order(needs: Mapping[str, set[str]], what: str) -> list[str]:
    """The keys, each after those that it needs. A cycle is refused."""
    try:
        order = graphlib.TopologicalSorter({n: sorted(e) for n, e in needs.items()}).static_order()
        return [name for name in order if name in needs]
    except graphlib.CycleError as error:
        cycle = " -> ".join(reversed(error.args[1]))
        raise ValueError(f"the {what} depend on each other in a cycle: {cycle:.500}") from None


def _elements(whole: Node, tree: ast.Subscript) -> Node:
    index, where = tree.slice, slice(None)
    if isinstance(index, ast.Slice) and index.step is None:
        where = slice(*(_whole_number(end) if end else None for end in (index.lower, index.upper)))
    else:
        where = slice(_whole_number(index), _whole_number(index) + 1 or None)
    return node("elements", whole, data=(where, isinstance(index, ast.Slice), ast.unparse(tree)))


def _whole_number(tree: ast.expr) -> int:
    match tree:
        case ast.Constant(int() as value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int() as value)):
            return -value
    raise ValueError(f"an index must be a whole number, not {ast.unparse(tree)!r:.100}")


def _unknown(word: str, known: Collection[str], what: str) -> ValueError:
    return ValueError(f"unknown {what} {word!r}; did you mean {look_up(word, known, what)!r}?")


def _normal(name: str) -> str:
    """Python's parser normalises names, so that "µ" arrives as "μ"."""
    return unicodedata.normalize("NFKC", name)
