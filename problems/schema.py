"""All that is known of a problem without its code, which is what a run folder stores."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from problems.scoring import Scoring
from problems.space import Space
from problems.variables import KINDS, Variable

MAX_OBJECTIVES = 30


class Schema:
    """The variables, the objectives with their directions, and the constraints."""

    def __init__(
        self,
        variables: Mapping[str, Variable],
        objectives: Mapping[str, str],
        constraints: Sequence[str],
        vectorized: bool,
        extras: Sequence[str] = (),
    ) -> None:
        self.space = Space(variables)
        if not isinstance(objectives, Mapping) or not 1 <= len(objectives) <= MAX_OBJECTIVES:
            raise ValueError(
                f"objectives must be a dict of 1 to {MAX_OBJECTIVES} names, like {{'mass': 'min'}}"
            )
        for name, direction in objectives.items():
            if direction not in ("min", "max"):
                raise ValueError(f"objective {name!r} must be 'min' or 'max', not {direction!r}")
        for what, names in (("constraints", constraints), ("extras", extras)):
            if not isinstance(names, list | tuple):
                raise ValueError(f"{what} must be a list of names, not {names!r}")
        if not isinstance(vectorized, bool):
            raise ValueError(f"vectorized must be True or False, not {vectorized!r}")
        self.objectives = dict(objectives)
        self.constraints = list(constraints)
        self.vectorized = vectorized
        self.extras = list(extras)
        self.scoring = Scoring(self.objectives, self.constraints, self.extras)
        self.outputs, self.signs = self.scoring.outputs, self.scoring.signs
        self._check_names()

    def _check_names(self) -> None:
        for name in self.outputs:
            if not isinstance(name, str) or not name:
                raise ValueError(f"an output's name must be text, not {name!r}")
        name, uses = Counter(self.labels()).most_common(1)[0]
        if uses > 1:
            raise ValueError(
                f"the name {name!r} is used {uses} times; each variable and "
                "output needs its own, since each is a column of the result"
            )

    def labels(self) -> list[str]:
        """The column names of a table of designs."""
        return [label for label, _ in self.space.columns()] + self.outputs

    def describe(self) -> dict[str, Any]:
        return {
            "variables": self.space.describe(),
            "objectives": self.objectives,
            "constraints": self.constraints,
            "vectorized": self.vectorized,
            "extras": self.extras,
        }

    @classmethod
    def restore(cls, described: Mapping[str, Any]) -> "Schema":
        variables = {
            name: KINDS[fields["kind"]](**{key: fields[key] for key in fields if key != "kind"})
            for name, fields in described["variables"].items()
        }
        return cls(**{**described, "variables": variables})
