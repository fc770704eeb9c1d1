"""A problem that is stated by its raw outputs: its cases, its formulas, and how it is judged."""

import ast
import contextlib
import copy
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from problems import bounds
from problems.arrays import Flags, Floats
from problems.bounds import Bounds
from problems.cases import Cases, read_cases
from problems.conditions import in_order
from problems.expressions import MAX_LENGTH, Expression
from problems.failure import Failure
from problems.formulas import Formula, Scope
from problems.scoring import AS_GOOD_AS_INFINITE
from problems.space import Space
from problems.text import look_up
from problems.variables import storable

Measured = Mapping[str, float]  # one call's outputs by label: "mass", or "stress[0]" of a list


class Assessment(NamedTuple):
    """A design's objectives and constraints, each at the best that its missing cases allow.

    They are NaN where nothing can be said. `values` has every output and formula.
    """

    outputs: Floats
    known: Flags
    values: dict[str, Bounds]
    failure: Failure | None = None

    def shown(self) -> Floats:
        return np.where(self.known, self.outputs, np.nan)


class Structure:
    """It is pure. Without cases there is one call, whose case has no name."""

    def __init__(
        self,
        space: Space,
        objectives: Mapping[str, str],
        constraints: Sequence[str],
        outputs: Sequence[str],
        derived: Mapping[str, str] | None,
        cases: Cases | None,
    ) -> None:
        if not isinstance(outputs, list | tuple) or not outputs:
            raise ValueError(f"outputs must be a list of one or more names, not {outputs!r}")
        if not isinstance(derived, Mapping | None):
            raise ValueError(f"derived must be a dict of formulas by name, not {derived!r:.100}")
        self._space, self._objectives, self._constraints = (
            space,
            dict(objectives),
            list(constraints),
        )
        self.outputs, self.derived = list(outputs), dict(derived or {})
        self.has_cases = cases is not None
        self.cases = {"": dict[str, Any]()} if cases is None else read_cases(cases)
        self.case_names = list(self.cases)
        self.parameters = list(self.cases[self.case_names[0]])
        self._check_names()
        self._parse()

    def __reduce__(self) -> tuple[Any, ...]:
        given = self.outputs, self.derived, self.cases if self.has_cases else None
        return Structure, (self._space, self._objectives, self._constraints, *given)

    def describe(self) -> dict[str, Any]:
        cases = {c: {n: _plain(v) for n, v in each.items()} for c, each in self.cases.items()}
        return {
            "outputs": self.outputs,
            "derived": self.derived,
            "cases": cases if self.has_cases else None,
        }

    def unusable(self, measured: Measured) -> Failure | None:
        """An output that nothing is made from may be NaN."""
        for label, value in measured.items():
            if not abs(value) < AS_GOOD_AS_INFINITE and self.output_of(label) in self.needed:
                return Failure("non_finite", f"{label} is NaN or infinite")
        return None

    def misfit(self, measured: Measured, first: Collection[str]) -> Failure | None:
        """A failure unless its lists are as long as those of the `first` result."""
        if list(first) == list(measured):
            return None
        before, now = (Counter(map(self.output_of, each)) for each in (first, measured))
        name = self.output_of(min(set(first) ^ set(measured)))
        was, has = (
            "is one number" if name in labels else f"is a list of {counts[name]}"
            for labels, counts in ((first, before), (measured, now))
        )
        return Failure("output", f"{name} {has} here, and {was} in the first result")

    def output_of(self, label: str) -> str:
        return label if label in self.outputs else label.rpartition("[")[0]

    def assess(self, genes: Floats, results: Mapping[str, Measured]) -> Assessment:
        """`results` has one case or more."""
        scope, whole = Scope(genes, self._inputs(genes, results)), len(results) == len(self.cases)
        worst, failure = [], None
        for place, name, formula in self._steps():
            try:
                value = formula(scope)
                if whole and not (abs(value.shown()) < AS_GOOD_AS_INFINITE).all():
                    failure = failure or Failure("non_finite", f"{place} gives no finite number")
            except ValueError as error:
                why = "its lists differ in length" if "broadcast" in str(error) else error
                failure = failure or Failure("output", f"{place} cannot be computed: {why}")
                value = Bounds.exactly(np.nan)
            if name is None:
                worst.append(value)
            else:
                scope.values[name] = value
        best, known = np.array([*map(self._best, range(len(worst)), worst)]).T
        for at, rule in self._exact.items():  # the rule allows for rounding, and it decides
            best[at] = min(best[at], 0) if rule(genes[None])[0] else max(best[at], 1e-300)
        values = {name: scope.values[name] for name in (*self.outputs, *self.derived)}
        return Assessment(best, known > 0, values, failure)

    def _steps(self) -> Iterator[tuple[str, str | None, Formula]]:
        yield from ((f"the formula {n!r}", n, each) for n, each in self._formulas.items())
        yield from ((place, None, each) for place, each in self._judged.items())

    def _best(self, place: int, value: Bounds) -> tuple[float, bool]:
        """Several values count at their worst."""
        sign = self._signs[place]
        low, high, _, _ = bounds.largest(value if sign > 0 else bounds.negative(value))
        best = sign * low.item() + 0.0
        return (
            (best, low.item() == high.item())
            if abs(best) < AS_GOOD_AS_INFINITE
            else (np.nan, False)
        )

    def _inputs(self, genes: Floats, results: Mapping[str, Measured]) -> dict[str, Bounds]:
        values, space = dict(self._case_values), self._space
        for name in self.needed & space.variables.keys():
            if (variable := space.variables[name]).is_numeric:
                own = variable.decode(genes[None, space.spans[name]])
                values[name] = Bounds.exactly(own, is_list=variable.size is not None)
        labels: dict[str, list[str]] = {name: [] for name in self.outputs}
        for label in next(iter(results.values())):
            labels[self.output_of(label)].append(label)
        for name, own_labels in labels.items():
            low = np.full((len(self.cases), len(own_labels)), -np.inf)
            high = -low
            for row, case in enumerate(self.cases):
                if case in results:
                    low[row] = high[row] = [results[case][label] for label in own_labels]
            values[name] = Bounds(low, high, self.has_cases, own_labels != [name])
        return values

    def _check_names(self) -> None:
        kinds = {"a variable": self._space.variables, "an output": self.outputs}
        kinds |= {"a formula": self.derived, "a value of the cases": self.parameters}
        named = [(name, kind) for kind, names in kinds.items() for name in names]
        for name, kind in named:
            if not isinstance(name, str) or not name:
                raise ValueError(f"the name of {kind} must be text, not {name!r}")
        labels = [label for label, _ in self._space.columns()]
        for name, uses in Counter(name for name, _ in named).items():
            if uses > 1:
                roles = " and ".join(kind for each, kind in named if each == name)
                raise ValueError(f"the name {name!r} is used {uses} times, for {roles}")
        own = {*self.outputs, *self.derived}
        for name in (*own, *labels):  # it would share a column with an element or a case
            if name.partition("[")[0] in own - {name} or (name in own and name in labels):
                raise ValueError(f"the name {name!r} is also that of a part of something else")

    def _parse(self) -> None:
        columns = {n: [each[n] for each in self.cases.values()] for n in self.parameters}
        self._case_values = {
            name: Bounds.exactly(np.reshape(column, (len(column), -1)), True, np.ndim(column) > 1)
            for name, column in columns.items()
            if _are_numbers(column)
        }
        numeric = [name for name, each in self._space.variables.items() if each.is_numeric]
        names = [*numeric, *self._case_values, *self.outputs, *self.derived]
        cases = self.case_names if self.has_cases else []

        def formula(place: str, text: str, is_limit: bool = False) -> Formula:
            try:
                return Formula(text, self._space, names, cases, is_limit)
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None

        formulas = {n: formula(f"derived {n!r}", text) for n, text in self.derived.items()}
        order = in_order({name: each.used for name, each in formulas.items()}, "formulas")
        self._formulas, self._judged = {name: formulas[name] for name in order}, {}
        for name in self._objectives:
            if name not in names:
                near = look_up(name, names, "objective")
                raise ValueError(f"unknown objective {name!r}; did you mean {near!r}?")
            self._judged[f"the objective {name!r}"] = formula(f"objective {name!r}", name)
        for text in self._constraints:
            self._judged[f"the constraint {text!r}"] = formula(
                f"constraint {text!r:.200}", text, True
            )
        self._signs = [-1 if way == "max" else 1 for way in self._objectives.values()]
        self._signs += [1] * len(self._constraints)
        self.needed = {name for *_, each in self._steps() for name in each.used}
        self._find_exact_constraints()

    def _find_exact_constraints(self) -> None:
        """A constraint on variables alone is also a rule, so it costs no evaluation."""
        self.rules, self._exact, written = (
            list[str](),
            dict[int, Expression](),
            dict[str, ast.expr](),
        )

        def written_out(formula: Formula) -> ast.expr | None:
            if not formula.used <= {*self._space.variables, *written}:
                return None
            tree = _Substituted(written).visit(copy.deepcopy(formula.tree))
            return tree if len(ast.unparse(tree)) < MAX_LENGTH else None

        with contextlib.suppress(RecursionError):
            for name, formula in self._formulas.items():
                if tree := written_out(formula):
                    written[name] = tree
            for place, formula in list(enumerate(self._judged.values()))[len(self._objectives) :]:
                if tree := written_out(formula):
                    text = (
                        ast.unparse(tree)
                        if isinstance(formula.tree, ast.Compare)
                        else f"({ast.unparse(tree)}) <= 0"
                    )
                    with contextlib.suppress(ValueError):  # it then stays a plain constraint
                        self._exact[place] = Expression(text, self._space)
                        self.rules.append(text)


class _Substituted(ast.NodeTransformer):
    def __init__(self, trees: Mapping[str, ast.expr]) -> None:
        self._trees = trees

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._trees.get(node.id, node)


def _are_numbers(column: list[Any]) -> bool:
    """Numbers, or lists of them that are equally long."""
    if all(isinstance(each, list | tuple | np.ndarray) for each in column):
        alike = len({*map(len, column)}) == 1 and len(column[0]) > 0
        return alike and all(isinstance(each, Real) for row in column for each in row)
    return all(isinstance(each, Real) for each in column)


def _plain(value: Any) -> Any:
    return storable(value.tolist() if isinstance(value, np.ndarray) else value)
