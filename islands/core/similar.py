"""Results that say what today's problem is like, and are not results of it."""

from typing import Any, NamedTuple

from problems.arrays import Floats
from problems.schema import variables_from
from problems.space import conversion
from problems.space.layout import MAX_GENES, Space


class Similar(NamedTuple):
    """Those of a related problem, of a model before its edit, and those far beyond the bounds.

    `genes` are laid out by `variables`, which describes a space that holds both them and today's
    designs. `assumed` has today's value of each variable that was dropped. `outputs` are the
    minimised objectives, and then the constraints.
    """

    variables: dict[str, Any]
    assumed: dict[str, Any]
    genes: Floats
    outputs: Floats

    def space(self) -> Space:
        return Space(variables_from(self.variables), 2 * MAX_GENES)

    def placed(self, genes: Floats, today: Space, space: Space) -> Floats:
        """Today's designs in that space."""
        return conversion.converted(genes, today, self.assumed, space)

    def state(self) -> dict[str, Any]:
        return self._asdict()

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Similar":
        return cls(**state)
