"""The repair that a design gets, and the rules that it must meet, before it is evaluated."""

import contextlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from problems.arrays import Flags, Floats, Ints
from problems.language.analysis import nodes_in
from problems.language.conditions import Condition
from problems.language.parser import Parser, errors_at
from problems.space.equalities import Equalities
from problems.space.layout import Space
from problems.space.linear import linear_rules
from problems.space.polytope import Polytope
from problems.space.precision import Precision

Rule = str | Callable[..., Any]
Repair = Callable[[dict[str, Any]], Mapping[str, Any]]
EXAMPLES = 16
# Random designs to try before giving up. Text is checked many at a time, and so gets more.
TRIES, TEXT_TRIES, MOST_GENES_AT_ONCE = 30_000, 1_000_000, 1_000_000
TIGHT_SHARE = 0.02  # of the space
PLAIN_TRIES = 5000  # if these give too few examples, designs are drawn with the rules in mind
_PARSED = ("_checks", "_linear", "_equalities")
Sampler = Callable[[int, np.random.Generator], Floats]


class Rules:
    """`examples` are designs that pass. They are found now, so that hopeless rules are refused.

    `implied` rules follow from the rest of the problem, and so are not stored as rules.
    """

    def __init__(
        self,
        space: Space,
        rules: Sequence[Rule],
        repair: Repair | None,
        precision: Precision | None = None,
        implied: Sequence[Condition] = (),
    ) -> None:
        if not isinstance(rules, list | tuple):
            raise ValueError(f"rules must be a list of texts or functions, not {rules!r}")
        if repair is not None:
            _check_repair(repair)
        self._space = space
        self._given = list(rules)
        self._repair = repair
        self.precision = precision
        self._implied = list(implied)
        self.names = [rule if isinstance(rule, str) else _name(rule) for rule in rules]
        self.names += [each.text for each in implied]
        self.is_text = not self.functions
        self.texts = [rule for rule in rules if isinstance(rule, str)]
        self.function_names = [_name(each) for each in rules if callable(each)]
        self.repair_name = None if repair is None else _name(repair)
        self._parse()
        self._sampler: Sampler = space.sample
        self.examples = self._find_examples()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _PARSED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._parse()

    @property
    def functions(self) -> list[Any]:
        return [each for each in (*self._given, self._repair) if callable(each)]

    def apply(self, genes: Floats) -> tuple[Floats, Flags]:
        """The repaired designs, and which of them meet every rule."""
        genes = self.repaired(genes)
        return genes, self.first_broken(genes) < 0

    def first_broken(self, genes: Floats) -> Any:
        """Each design's first rule that it breaks, or -1. A rule may rely on those before it."""
        broken = np.full(len(genes), -1)
        for index, check in enumerate(self._checks):
            if len(rows := np.flatnonzero(broken < 0)):
                broken[rows[~check(genes[rows])]] = index
        return broken

    def repaired(self, genes: Floats, are_typed: bool = False) -> Floats:
        """Rounded last, so that the rules judge the numbers that a program will read."""
        if self._repair is not None and self._space.conditions:
            genes = self._space.conditions.settled(genes)
        genes = self._by_repair(genes)
        return self.rounded(self.matched(genes) if are_typed else self._equalities.nearest(genes))

    def matched(self, genes: Floats) -> Floats:
        """Designs that people have typed. One that misses an equality by its rounding meets it."""
        return self._equalities.matched(genes)

    def rounded(self, genes: Floats) -> Floats:
        """As the function will see them."""
        genes = genes if self.precision is None else self.precision.rounded(genes)
        return self._space.conditions.settled(genes) if self._space.conditions else genes

    def _by_repair(self, genes: Floats) -> Floats:
        if self._repair is None or not len(genes):
            return genes
        if hasattr(self._repair, "repair_genes"):  # a benchmark's, for many designs at once
            return np.asarray(self._repair.repair_genes(genes))
        given = zip(genes, self._space.designs(genes), strict=True)
        return np.array([self._repaired(self._repair, *each) for each in given])

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Random designs that pass. Where those are too rare, they lie near the examples."""
        found = self._draw(count, lambda size: self._sampler(size, rng), 2000 * count)

        def near(size: int) -> Floats:
            genes = self.examples[rng.integers(len(self.examples), size=size)]
            return self._space.towards(genes, self._sampler(size, rng), rng)

        if len(found) < count:
            found = np.vstack([found, self._draw(count - len(found), near, 200 * count)])
        return np.vstack(
            [found, self.examples[rng.integers(len(self.examples), size=count - len(found))]]
        )

    def _draw(self, count: int, source: Callable[[int], Floats], most: int) -> Floats:
        most = min(
            most * (10 if self.is_text else 1), TEXT_TRIES * 4 if self.is_text else TRIES * 10
        )
        found, size, tried = np.empty((0, self._space.width)), count, 0
        while len(found) < count and tried < most:
            genes, passed = self.apply(source(size))
            found, tried = np.vstack([found, genes[passed]]), tried + size
            size = min(2 * size, max(count, MOST_GENES_AT_ONCE // self._space.width), 20_000)
        return found[:count]

    def _parse(self) -> None:
        parser = Parser(self._space)
        self._checks: list[Callable[[Floats], Flags]] = []
        for rule, name in zip(self._given, self.names, strict=False):
            with errors_at(f"rule {name!r:.200}"):
                is_text = isinstance(rule, str)
                self._checks.append(Condition(name, parser) if is_text else self._function(rule))
        self._checks += self._implied
        self._linear = linear_rules(self._conditions())
        self._equalities = Equalities(self._space, self._linear)

    def written(self) -> list[Condition]:
        """Those that were given as text."""
        return [each for each in self._conditions() if each not in self._implied]

    def _conditions(self) -> list[Condition]:
        return [check for check in self._checks if isinstance(check, Condition)]

    def _function(self, rule: Any) -> Callable[[Floats], Flags]:
        if not callable(rule):
            raise ValueError("it must be text or a function")
        parameters = inspect.signature(rule).parameters.values()
        names = [each.name for each in parameters if each.name in self._space.variables]
        for each in parameters:
            if each.kind is each.VAR_KEYWORD:
                names = list(self._space.variables)
            elif each.name not in names and each.default is each.empty:
                raise ValueError(
                    f"{each.name!r} is none of the variables {list(self._space.variables)}"
                )

        def holds(design: dict[str, Any]) -> bool:
            answer = _call(
                f"rule {_name(rule)!r}", design, lambda: rule(**{n: design[n] for n in names})
            )
            if not isinstance(answer, bool | np.bool_):
                raise ValueError(
                    f"rule {_name(rule)!r} must return True or False, not {answer!r:.100}"
                )
            return bool(answer)

        return lambda genes: np.array([holds(each) for each in self._space.designs(genes)], bool)

    def _repaired(self, repair: Repair, genes: Floats, design: dict[str, Any]) -> Floats:
        before = {
            name: np.copy(each) if isinstance(each, np.ndarray) else each
            for name, each in design.items()
        }
        answer = _call("repair", before, lambda: repair(design))
        try:
            if not isinstance(answer, Mapping):
                raise ValueError(f"it must return a dict of variables, not {answer!r:.100}")
            genes = genes.copy()
            for name, value in answer.items():
                if name not in before:
                    raise ValueError(f"{name!r} is no variable")
                if not _unchanged(before[name], value):
                    genes[self._space.spans[name]] = self._space.encode(name, value)
        except ValueError as error:
            raise ValueError(f"repair, for the design {before!r:.500}: {error}") from None
        return genes

    def _find_examples(self) -> Floats:
        most = (TEXT_TRIES if self.is_text else TRIES) // max(1, self._space.width // 20)
        found, broken = self._try_designs(self._sampler, min(most, PLAIN_TRIES))
        self.is_tight = len(found) < TIGHT_SHARE * broken.sum()
        if self._equalities.exist:  # random designs that were moved there pile up at the bounds
            found = found[:0]
        if len(found) < EXAMPLES:
            for sampler in (*self._directed_samplers(), self._space.sample):
                more, broken = self._try_designs(sampler, most)
                if len(more) > len(found):
                    found, self._sampler = more, sampler
                if len(found) >= EXAMPLES:
                    break
        if not len(found):
            last = int(np.flatnonzero(broken)[-1])
            others = [name for name, count in zip(self.names[:last], broken, strict=False) if count]
            raise ValueError(
                f"none of {broken.sum():,} random designs meets the rule {self.names[last]!r}"
                + (f" together with {others}" if others else "")
                + ". If a few do, narrow the bounds, or use repair"
            )
        return found[:EXAMPLES]

    def _try_designs(self, sampler: Sampler, most: int) -> tuple[Floats, Ints]:
        """Those that pass, and how many others broke each rule first."""
        rng, size, width = np.random.default_rng(0), EXAMPLES, self._space.width
        found, broken = np.empty((0, width)), np.zeros(len(self.names), np.int64)
        while len(found) < EXAMPLES and broken.sum() < most:
            genes = self.repaired(sampler(size, rng))
            first = self.first_broken(genes)
            found = np.vstack([found, genes[first < 0]])
            broken += np.bincount(first[first >= 0], minlength=len(broken))
            size = min(4 * size, 4096, max(EXAMPLES, MOST_GENES_AT_ONCE // width))
        return found, broken

    def _directed_samplers(self) -> Iterator[Sampler]:
        with contextlib.suppress(ValueError):  # plain sampling then finds a design, or says why not
            yield Polytope(self._space, self._linear).sample
        parts = nodes_in(*(each.tree for each in self._conditions()))
        if any(
            each.op == "truth" for each in parts
        ):  # a count, such as of the parts that are not 0
            yield self._space.sample_at_bounds


def _check_repair(repair: Any) -> None:
    try:
        inspect.signature(repair).bind({})
    except TypeError:
        raise ValueError(
            "repair must be a function of one argument: a dict of the variables"
        ) from None


def _call(what: str, design: dict[str, Any], action: Callable[[], Any]) -> Any:
    try:
        return action()
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{what} raised {cause}, for the design {design!r:.500}") from error


def _unchanged(before: Any, after: Any) -> bool:
    numbers = isinstance(before, np.ndarray) and before.dtype != object
    return before is after or (numbers and np.array_equal(before, after))


def _name(rule: Any) -> str:
    return str(getattr(rule, "__name__", None) or type(rule).__name__)
