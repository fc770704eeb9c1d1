"""A problem that is stated by its raw outputs: its cases, its formulas, and how it is judged."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Flags, Floats
from problems.cases import Cases, read_cases
from problems.failure import Failure
from problems.language import values
from problems.language.analysis import Use, demands, nodes_in, sides
from problems.language.conditions import Condition
from problems.language.interpreter import Scope
from problems.language.parser import Needs, Node, Parser, errors_at
from problems.language.values import Value
from problems.limits import Limit, limit_of
from problems.reading.expected import Expected, how_to_state
from problems.scoring import AS_GOOD_AS_INFINITE
from problems.space.layout import Space
from problems.space.variables import storable
from problems.text import look_up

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
    values: dict[str, Value]
    failures: dict[int, Failure]
    is_whole: Flags

    def shown(self) -> Floats:
        return np.where(self.known, self.outputs, np.nan)


class _Judged(NamedTuple):
    """An objective or a constraint. Its `sign` is -1 if it is maximised."""

    place: str
    tree: Node
    sign: int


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
        self._space = space
        self._objectives = dict(objectives)
        self._constraints = list(constraints)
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

    @cached_property
    def limits(self) -> list[Limit]:
        trees = (each.tree for each in self._judged[len(self._objectives) :])
        return [Limit() if e in self._named else limit_of(e, self._space) for e in trees]

    def expected(self, case: str) -> Expected:
        """With cases, a call need give only the outputs that are asked of its own."""
        optional = {*self.outputs} - self.needed_in(case) if self.has_cases else set[str]()
        return self._expected._replace(optional=frozenset(optional))

    def needed_in(self, case: str) -> set[str]:
        """The outputs that some formula, objective or constraint takes from this case."""
        place = self._places[case]
        return {name for name, places in self._asked.items() if place in places}

    def unusable(self, measured: Measured, case: str) -> Failure | None:
        """An output that nothing is made from may be NaN."""
        needed = self.needed_in(case)
        for label, value in measured.items():
            if not abs(value) < AS_GOOD_AS_INFINITE and self.output_of(label) in needed:
                return Failure("non_finite", f"{label} is NaN or infinite")
        return None

    def misfit(self, measured: Measured, first: Collection[str]) -> Failure | None:
        """A failure unless its lists are as long as they were in the `first` results."""
        if list(first) == list(measured):
            return None
        before, now = (Counter(map(self.output_of, each)) for each in (first, measured))
        for label in sorted(set(first) ^ set(measured)):
            if (name := self.output_of(label)) in before and name in now:
                was, has = (
                    "is one number" if name in labels else f"is a list of {counts[name]}"
                    for labels, counts in ((first, before), (measured, now))
                )
                return Failure("output", f"{name} {has} here, and {was} in the first result")
        return None

    def output_of(self, label: str) -> str:
        return label if label in self.outputs else label.rpartition("[")[0]

    def raw(self, results: Mapping[str, Measured], seen: Iterable[str] = ()) -> Raw:
        """Of one design, from its results by case. It also has the labels `seen` in others."""
        own = (label for each in results.values() for label in each)
        labels = self.labels_among(dict.fromkeys([*seen, *own]))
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
        """By case and label."""
        flags = np.zeros((len(self.cases), len(labels)), bool)
        for column, label in enumerate(labels):
            flags[list(self._asked.get(self.output_of(label), ())), column] = True
        return flags

    def has_cases_in(self, raw: Raw) -> Flags:
        """By design and case, whether it has all that is asked of it."""
        return ~np.asarray((np.isnan(raw.values) & self.needs(raw.labels)).any(axis=2))

    def assess(self, genes: Floats, raw: Raw, made: Mapping[str, Any] | None = None) -> Assessment:
        """Of one design or more. If the genes cannot express them, `made` has their variables."""
        scope = Scope(self._space, genes, self._inputs(raw, 0.0), made)
        whole, failures = self.has_cases_in(raw).all(axis=1), dict[int, Failure]()

        def computed(place: str, tree: Node, sign: int = 0) -> Value:
            try:
                value = self._worst(scope, tree, sign) if sign else scope.value(tree)
                failure = Failure("non_finite", f"{place} gives no finite number")
            except ValueError as error:
                why = "its lists differ in length" if "broadcast" in str(error) else error
                value = Value.exactly(np.nan)
                failure = Failure("output", f"{place} cannot be computed: {why}")
            asked = value.low[:, self._cases_of[tree]] if value.by_case else value.low
            failed = whole & ~(abs(asked) < AS_GOOD_AS_INFINITE).all(axis=(1, 2))
            for row in np.flatnonzero(failed).tolist():
                failures.setdefault(row, failure)
            return value

        for name, tree in self._parser.formulas.items():
            scope.known[name] = computed(f"the formula {name!r}", tree)
        best = np.empty((len(genes), len(self._judged)))
        known = np.empty(best.shape, bool)
        for at, (place, tree, sign) in enumerate(self._judged):
            low, high = (each.ravel() for each in computed(place, tree, sign)[:2])
            finite = abs(low) < AS_GOOD_AS_INFINITE
            best[:, at] = np.where(finite, sign * low + 0.0, np.nan)
            known[:, at] = finite & (low == high)
        shown = {name: scope.known[name] for name in (*self.outputs, *self.derived)}
        return Assessment(best, known, shown, failures, np.asarray(whole))

    def judged(self, genes: Floats, raw: Raw) -> Floats:
        """Only the objectives and constraints, of estimates that lack nothing."""
        return self._estimated(genes, raw, [(tree, sign) for _, tree, sign in self._judged])

    def parts(self, genes: Floats, raw: Raw) -> Floats:
        """The minimised objectives; and each constraint's excess by side, case and element."""
        scope, width = self._estimating(genes, raw), len(self._objectives)
        found = [self._worst(scope, tree, sign) for _, tree, sign in self._judged[:width]]
        found += [scope.value(each) for own in self._sides[width:] for each in own]
        columns = values.listed(*found, pools_cases=True)
        is_met = columns.absent | (columns.low == -np.inf)
        return np.asarray(np.where(is_met, -1.0, columns.low)[:, 0])

    def sides_of(self, place: int, genes: Floats, raw: Raw) -> Floats | None:
        """For a constraint with a kink, as a band has: the smooth excesses whose worst it is."""
        if len(parts := self._sides[place]) < 2 or self._judged[place].tree.needs < Needs.OUTPUTS:
            return None
        return self._estimated(genes, raw, [(each, 1) for each in parts])

    def sources(self, place: int, labels: list[str]) -> set[str] | None:
        """The outputs behind an objective or a constraint. None if it is one raw number alone."""
        leaves = ("variable", "option", "given")
        found = (each for each in nodes_in(self._judged[place].tree) if each.op in leaves)
        names = {each.data[0] if each.op == "option" else each.data for each in found}
        is_plain = len(names) == 1 and names <= {*labels} and len(self.cases) == 1
        return None if is_plain else names & {*self.outputs}

    def check_meaning(self) -> None:
        """Refuses the constraints that can be read two ways, or that nothing could meet."""
        for place, tree, _ in self._judged[len(self._objectives) :]:
            if tree.is_flag:
                raise ValueError(f"{place} is true or false; {how_to_state(tree.data)}")
            for side in sides(tree):
                is_measured = side.op == "==" and side.needs == Needs.OUTPUTS
                if is_measured and not any(each.is_flag for each in side.args[0].args):
                    raise ValueError(
                        f"{place}: compare an output with <= or >=; for an equality, write "
                        "abs(a - b) <= 0.01"
                    )

    def _estimating(self, genes: Floats, raw: Raw) -> Scope:
        scope = Scope(self._space, genes, self._inputs(raw, None), is_exact=False)
        for formula in self._parser.formulas.values():
            scope.value(formula)
        return scope

    def _estimated(self, genes: Floats, raw: Raw, trees: list[tuple[Node, int]]) -> Floats:
        scope = self._estimating(genes, raw)
        columns = np.empty((len(genes), len(trees)))
        for at, (tree, sign) in enumerate(trees):
            low = self._worst(scope, tree, sign).low.ravel()
            columns[:, at] = np.where(abs(low) < AS_GOOD_AS_INFINITE, sign * low + 0.0, np.nan)
        return columns

    def _worst(self, scope: Scope, tree: Node, sign: int) -> Value:
        """Minimised. Several values count at their worst."""
        if tree not in self._named:
            return scope.excess(tree)
        value = scope.value(tree)
        value = value if sign > 0 else values.negative(value)
        return values.reduced("max", values.listed(value, pools_cases=True))

    def _inputs(self, raw: Raw, error: float | None) -> dict[str, Value]:
        found = dict(self._case_values)
        places: dict[str, list[int]] = {name: [] for name in self.outputs}
        for place, label in enumerate(raw.labels):
            places[self.output_of(label)].append(place)
        for name, own in places.items():
            low = high = raw.values[:, :, own]
            if (missing := np.isnan(low)).any():
                low, high = np.where(missing, -np.inf, low), np.where(missing, np.inf, low)
            found[name] = Value(low, high, error, False, self.has_cases, raw.labels[own[0]] != name)
        return found

    def _check_names(self) -> None:
        kinds = {"a variable": self._space.variables, "an output": self.outputs}
        kinds |= {"a formula": self.derived, "a value of the cases": self.parameters}
        named = [(name, kind) for kind, names in kinds.items() for name in names]
        for name, kind in named:
            if not isinstance(name, str) or not name:
                raise ValueError(f"the name of {kind} must be text, not {name!r}")
        labels = {label for label, _ in self._space.columns()}
        for name, uses in Counter(name for name, _ in named).items():
            if uses > 1:
                roles = " and ".join(kind for each, kind in named if each == name)
                raise ValueError(f"the name {name!r} is used {uses} times, for {roles}")
        own = {*self.outputs, *self.derived}
        for name in (*own, *labels):  # it would share a column with an element or a case
            stem = name.partition("[")[0]
            if (stem != name and stem in own) or (name in own and name in labels):
                raise ValueError(f"the name {name!r} is also that of a part of something else")

    def _parse(self) -> None:
        columns = {n: [each[n] for each in self.cases.values()] for n in self.parameters}
        self._case_values = {
            name: Value.exactly(
                np.reshape(column, (len(column), -1)), by_case=True, is_list=np.ndim(column) > 1
            )
            for name, column in columns.items()
            if _are_numbers(column)
        }
        given = dict.fromkeys(self._case_values, Needs.CASES)
        given |= dict.fromkeys(self.outputs, Needs.OUTPUTS)
        cases = self.case_names if self.has_cases else []
        self._parser = parser = Parser(self._space, given, self.derived, cases)
        self._judged, self._named, self.rules = list[_Judged](), set[Node](), list[Condition]()
        names = [*self._space.variables, *given, *self.derived]
        for name, way in self._objectives.items():
            if name not in names:
                near = look_up(name, names, "objective")
                raise ValueError(f"unknown objective {name!r}; did you mean {near!r}?")
            with errors_at(f"objective {name!r}"):
                self._named.add(tree := parser.value(name))
            self._judged.append(_Judged(f"the objective {name!r}", tree, -1 if way == "max" else 1))
        for text in self._constraints:
            with errors_at(f"constraint {text!r:.200}"):
                is_name = parser.is_name(text)
                tree = parser.value(text) if is_name else parser.condition(text)
                if tree.needs == Needs.VARIABLES:  # it is also a rule, so it costs no evaluation
                    self.rules.append(Condition(text, parser, is_name))
            self._judged.append(_Judged(f"the constraint {text!r}", tree, 1))
            self._named |= {tree} if is_name else set()
        self._sides = [[each.tree] for each in self._judged[: len(self._objectives)]]
        self._sides += [[*sides(each.tree)] for each in self._judged[len(self._objectives) :]]
        self._find_what_is_asked()

    def _find_what_is_asked(self) -> None:
        """A formula that nothing else uses is wanted in every case."""
        judged, formulas = [each.tree for each in self._judged], self._parser.formulas.values()
        used = {part for each in nodes_in(*judged, *formulas) for part in each.args}
        found = demands(
            [*judged, *(each for each in formulas if each not in used)], len(self.cases)
        )
        self._cases_of = {each: sorted(found[each][0]) for each in (*judged, *formulas)}
        self._places = {case: place for place, case in enumerate(self.cases)}
        self._asked: dict[str, set[int]] = {}
        uses: dict[Use, set[str]] = {each: set() for each in Use}
        for tree, (places, own) in found.items():
            if tree.op == "given" and tree.needs == Needs.OUTPUTS:
                self._asked.setdefault(tree.data, set()).update(places)
                for use in own:
                    uses[use].add(tree.data)
        self.needed = set(self._asked)
        self._expected = Expected(
            self.outputs,
            limits=frozenset(self.outputs).intersection(self._constraints),
            may_be_lists=True,
            lists=frozenset(uses[Use.LIST]),
            reduced=frozenset(uses[Use.ACROSS_CASES] | uses[Use.AMONG_OTHERS]),
        )


def _are_numbers(column: list[Any]) -> bool:
    """Numbers, or lists of them that are equally long."""
    if all(isinstance(each, list | tuple | np.ndarray) for each in column):
        alike = len({*map(len, column)}) == 1 and len(column[0]) > 0
        return alike and all(isinstance(each, Real) for row in column for each in row)
    return all(isinstance(each, Real) for each in column)


def plain_value(value: Any) -> Any:
    return storable(value.tolist() if isinstance(value, np.ndarray) else value)
