"""Levels of fidelity, such as a coarse mesh and a fine one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.space.variables import Choice
from problems.space.variables.base import is_finite

MAX_LEVELS = 20


class Level(Choice):
    """A design's last gene counts the levels down from the finest.

    Its bounds are both 0, so no operator changes it, and a search must ask for a coarse level.
    """

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, 0.0

    @property
    def ordered_genes(self) -> bool:
        return True


@dataclass(frozen=True)
class Fidelity:
    """The function takes one of `values`, from coarse to fine, as the argument `name`.

    `costs` has what each takes, in any unit. Only the last level reaches the front.
    """

    name: str
    values: Sequence[Any]
    costs: Sequence[float]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ValueError(f"fidelity needs the name of an argument, not {self.name!r}")
        place = f"fidelity {self.name!r}"
        for what in ("values", "costs"):
            given = getattr(self, what)
            given = given.tolist() if isinstance(given, np.ndarray) else given
            if not isinstance(given, list | tuple) or not 1 <= len(given) <= MAX_LEVELS:
                raise ValueError(
                    f"{place}: {what} must be a list of 1 to {MAX_LEVELS}, not {given!r:.100}"
                )
            object.__setattr__(self, what, list(given))
        if len(self.values) != len(self.costs):
            raise ValueError(f"{place} has {len(self.values)} values and {len(self.costs)} costs")
        if len({*self.level.places_of(self.level)}) < len(self.values):
            raise ValueError(f"{place} has the same value twice: {self.values!r:.200}")
        if not all(is_finite(each) and each > 0 for each in self.costs):
            raise ValueError(f"{place}: costs must be numbers above 0, not {self.costs!r:.200}")
        if sorted(self.costs) != self.costs:
            raise ValueError(
                f"{place}: list the levels from coarse to fine, so that the costs {self.costs} rise"
            )

    @cached_property
    def level(self) -> Level:
        return Level(self.values[::-1])

    @cached_property
    def shares(self) -> Floats:
        """Each level's cost as a share of the finest one's, by gene."""
        return np.array([each / self.costs[-1] for each in self.costs[::-1]])

    def describe(self) -> dict[str, Any]:
        values = self.level.describe()["options"][::-1]
        return {"name": self.name, "values": values, "costs": [*map(float, self.costs)]}
