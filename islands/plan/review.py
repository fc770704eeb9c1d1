"""The designs that a run evaluates for a design review: the baseline, and parts as made."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from islands.core.identity import among, keys
from islands.plan.definition import Definition
from problems.arrays import Flags, Floats
from problems.schema import Schema
from problems.space.conversion import inside
from problems.space.rules import Rules


def _nothing() -> Floats:
    return np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Review:
    """`baseline` has one row or none. Each of the `parts` verifies its row of `designs`.

    `misfit` says in words why the baseline cannot be on the front, if it cannot.
    """

    baseline: Floats = field(default_factory=_nothing)
    misfit: str = ""
    designs: Floats = field(default_factory=_nothing)
    parts: Floats = field(default_factory=_nothing)

    def __bool__(self) -> bool:
        return bool(len(self.baseline) or len(self.parts))

    @cached_property
    def whole(self) -> frozenset[bytes]:
        """These get all their cases and steps, whatever the first ones show."""
        return frozenset([*keys(self.baseline), *keys(self.parts)])

    @cached_property
    def aside(self) -> frozenset[bytes]:
        """These teach the search, and never reach the front."""
        return frozenset([*(keys(self.baseline) if self.misfit else ()), *keys(self.parts)])

    def are_whole(self, genes: Floats) -> Flags:
        return among(genes, self.whole)

    def are_aside(self, genes: Floats) -> Flags:
        return among(genes, self.aside)

    def are_parts(self, genes: Floats) -> Flags:
        return among(genes, frozenset(keys(self.parts)))

    def are_baseline(self, genes: Floats) -> Flags:
        if not len(self.baseline):
            return np.zeros(len(genes), bool)
        return np.asarray((genes == self.baseline).all(axis=1))

    def verifying(self, schema: Schema) -> tuple[Floats, Floats]:
        """The designs and their parts, without those that lie beyond today's tolerances."""
        if not len(self.parts) or schema.tolerances is None:
            return (np.empty((0, schema.space.width)),) * 2
        counts = schema.tolerances.cover(self.designs, self.parts)
        return self.designs[counts], self.parts[counts]

    def with_parts(self, design: Floats, parts: Floats) -> "Review":
        designs = np.array([*self.designs, *[design] * len(parts)])
        return replace(self, designs=designs, parts=np.array([*self.parts, *parts], float))

    def judged(self, schema: Schema, rules: Rules | None) -> "Review":
        if not len(self.baseline):
            return self
        if not inside(schema.space, self.baseline)[0]:
            return replace(self, misfit="lies outside the variables' bounds")
        if rules is not None and (broken := rules.first_broken(self.baseline)[0]) >= 0:
            return replace(self, misfit=f"breaks the rule {rules.names[broken]!r}")
        return replace(self, misfit="")

    def converted(self, old: Definition, new: Definition) -> "Review":
        """Without what the new variables cannot express."""
        baseline, designs, parts = (
            old.genes_in(new, each)[0] if len(each) else each
            for each in (self.baseline, self.designs, self.parts)
        )
        kept = ~(np.isnan(designs).any(axis=1) | np.isnan(parts).any(axis=1))
        baseline = baseline[~np.isnan(baseline).any(axis=1)]
        return Review(baseline, self.misfit, designs[kept], parts[kept])

    def data(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("baseline", "misfit", "designs", "parts")}
