"""A study that follows another library's trials. That library's record is the one that lasts."""

import math
import tempfile
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from islands.engine.submissions import Submission
from islands.study import Study, Trial, expect, tell_all
from problems.space.variables import Variable

FIRST_BUDGET = 1000  # neither library says how many trials there will be, so it doubles as needed
Design = dict[str, Any]


class Ended(NamedTuple):
    """`outputs` are None if it failed."""

    key: Hashable
    design: Design
    outputs: Sequence[float] | None


class Mirror:
    def __init__(
        self,
        variables: Mapping[str, Variable],
        directions: Sequence[str],
        constraints: int,
        seed: int | None,
    ) -> None:
        self._folder, self._budget, self._count = tempfile.TemporaryDirectory(), FIRST_BUDGET, 0
        self._asked: dict[Hashable, Trial] = {}
        # Names of our own, which cannot clash with each other.
        self._names = {name: f"variable {name}" for name in variables}
        self._study = Study(
            self._folder.name,
            {self._names[name]: each for name, each in variables.items()},
            {f"objective {number}": way for number, way in enumerate(directions)},
            [f"constraint {number}" for number in range(constraints)],
            evaluations=self._budget,
            seed=seed,
        )

    def ask(self, key: Hashable) -> Design:
        self._make_room(1)
        (trial,) = self._study.ask()
        self._asked[key] = trial
        return {name: trial.variables[own] for name, own in self._names.items()}

    def expect(self, designs: Mapping[Any, Design]) -> None:
        """Designs that are under way, and were not asked of this study."""
        if designs:
            self._make_room(len(designs))
            own = [{self._names[n]: e for n, e in each.items()} for each in designs.values()]
            self._asked |= zip(designs, expect(self._study, own), strict=True)

    def tell(self, ended: Sequence[Ended]) -> None:
        """They need not have been asked of this study, nor have been made as they were asked."""
        told = []
        for key, design, outputs in ended:
            trial, made = self._asked.pop(key, None), {self._names[n]: e for n, e in design.items()}
            is_as_asked = trial is not None and trial.variables == made
            values = (
                None if outputs is None else [math.nan if e is None else float(e) for e in outputs]
            )
            number = None if trial is None else trial.id
            told.append(Submission(number, values, variables=None if is_as_asked else made))
        if told:
            self._make_room(sum(each.trial is None for each in told))
            tell_all(self._study, told)

    def withdraw(self, key: Hashable) -> None:
        if trial := self._asked.pop(key, None):
            self._study.withdraw(trial, "it ended without all its values")

    def _make_room(self, more: int) -> None:
        self._count += more
        if self._count >= self._budget:
            self._budget = 2 * self._count
            self._study = Study(self._folder.name, evaluations=self._budget)
