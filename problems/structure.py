"""A problem that is stated by its raw outputs: its cases, its formulas, and how it is judged."""

import ast
import contextlib
import copy
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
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


class Raw(NamedTuple):
    """What was measured, by design, case and label. NaN stands for what was not."""

    values: Floats
    labels: list[str]


class Assessment(NamedTuple):
    """Designs' objectives and constraints, each at the best that its missing values allow.

    They are NaN where nothing can be said. `values` has every output and formula.
    """

    outputs: Floats
    known: Flags
    values: dict[str, Bounds]
    failures: dict[int, Failure]
    is_whole: Flags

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
        cases = {c: {n: plain_value(v) for n, v in each.items()} for c, each in self.cases.items()}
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

    def raw(self, results: Mapping[str, Measured]) -> Raw:
        """Of one design, from its results by case."""
        labels = list(dict.fromkeys(label for each in results.values() for label in each))
        labels = self.labels_among(labels)
        values = [[results.get(case, {}).get(e, np.nan) for e in labels] for case in self.cases]
        return Raw(np.array([values]), labels)

    def labels_among(self, names: Iterable[str]) -> list[str]:
        """For each output in turn: its elements, or else its name."""
        found: dict[str, list[str]] = {name: [] for name in self.outputs}
        for label in names:
            if label not in found and (name := self.output_of(label)) in found:
                found[name].append(label)
        return [label for name, own in found.items() for label in own or [name]]

    def needs(self, labels: list[str]) -> Flags:
        return np.array([self.output_of(label) in self.needed for label in labels], bool)

    def assess(self, genes: Floats, raw: Raw, made: Mapping[str, Any] | None = None) -> Assessment:
        """Of one design or more. If the genes cannot express them, `made` has their variables."""
        count, scope = len(genes), Scope(genes, self._inputs(genes, raw, made), made is None)
        whole = ~np.isnan(raw.values[:, :, self.needs(raw.labels)]).any(axis=(1, 2))
        worst, failures = list[Bounds](), dict[int, Failure]()
        for place, name, formula in self._steps():
            try:
                value, failure = (
                    formula(scope),
                    Failure("non_finite", f"{place} gives no finite number"),
                )
                failed = whole & ~(abs(value.low) < AS_GOOD_AS_INFINITE).all(axis=(1, 2))
            except ValueError as error:
                why = "its lists differ in length" if "broadcast" in str(error) else error
                value, failed = Bounds.exactly(np.nan), whole
                failure = Failure("output", f"{place} cannot be computed: {why}")
            failures = dict.fromkeys(np.flatnonzero(failed).tolist(), failure) | failures
            if name is None:
                worst.append(value)
            else:
                scope.values[name] = value
        best, known = np.empty((count, len(worst))), np.empty((count, len(worst)), bool)
        for at, value in enumerate(worst):
            best[:, at], known[:, at] = self._best(self._signs[at], value)
        for at, rule in self._exact.items() if made is None else ():  # it allows for rounding
            best[:, at] = np.where(
                rule(genes), np.fmin(best[:, at], 0), np.fmax(best[:, at], 1e-300)
            )
        values = {name: scope.values[name] for name in (*self.outputs, *self.derived)}
        return Assessment(best, known, values, failures, np.asarray(whole))

    def judged(self, genes: Floats, raw: Raw) -> Floats:
        """Only the objectives and constraints, of designs that lack nothing."""
        scope, columns = Scope(genes, self._inputs(genes, raw, None)), list[Floats]()
        for _, name, formula in self._steps():
            if name is not None:
                scope.values[name] = formula(scope)
            else:
                columns.append(self._best(self._signs[len(columns)], formula(scope))[0])
        return np.column_stack([np.broadcast_to(each, len(genes)) for each in columns])

    def sources(self, place: int, labels: list[str]) -> set[str] | None:
        """The outputs behind an objective or a constraint. None if it is one raw number alone."""
        formula = list(self._judged.values())[place]
        names, waiting = set[str](), list(formula.used)
        while waiting:
            if (name := waiting.pop()) not in names:
                names.add(name)
                waiting += self._formulas[name].used if name in self._formulas else ()
        is_plain = len(names) == 1 and names <= {*labels} and len(self.cases) == 1
        return None if is_plain else names & {*self.outputs}

    def _steps(self) -> Iterator[tuple[str, str | None, Formula]]:
        yield from ((f"the formula {n!r}", n, each) for n, each in self._formulas.items())
        yield from ((place, None, each) for place, each in self._judged.items())

    @staticmethod
    def _best(sign: int, value: Bounds) -> tuple[Floats, Flags]:
        """Several values count at their worst."""
        low, high, _, _ = bounds.largest(value if sign > 0 else bounds.negative(value))
        finite = abs(low) < AS_GOOD_AS_INFINITE
        return np.where(finite, sign * low + 0.0, np.nan).ravel(), (finite & (low == high)).ravel()

    def _inputs(self, genes: Floats, raw: Raw, made: Mapping[str, Any] | None) -> dict[str, Bounds]:
        values, space = dict(self._case_values), self._space
        for name in self.needed & space.variables.keys():
            if (variable := space.variables[name]).is_numeric:
                own = made[name] if made else variable.decode(genes[:, space.spans[name]])
                if own.dtype == object:  # an option that was dropped may have been no number
                    own = np.array([e if isinstance(e, Real) else np.nan for e in own.flat])
                own = own.reshape(len(genes), 1, -1)
                values[name] = Bounds.exactly(own, is_list=variable.size is not None)
        places: dict[str, list[int]] = {name: [] for name in self.outputs}
        for place, label in enumerate(raw.labels):
            places[self.output_of(label)].append(place)
        for name, own_places in places.items():
            low = high = raw.values[:, :, own_places]
            if (missing := np.isnan(low)).any():
                low, high = np.where(missing, -np.inf, low), np.where(missing, np.inf, low)
            values[name] = Bounds(low, high, self.has_cases, raw.labels[own_places[0]] != name)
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


def plain_value(value: Any) -> Any:
    return storable(value.tolist() if isinstance(value, np.ndarray) else value)
