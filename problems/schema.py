"""All that is known of a problem without its code, which is what a run folder stores."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from problems.arrays import Flags, Floats
from problems.cases import Cases
from problems.fidelity import Fidelity
from problems.language.conditions import Switches
from problems.limits import Limit
from problems.reading.expected import Expected
from problems.scoring import Scoring
from problems.space.layout import Space
from problems.space.tolerances import tolerances_of
from problems.space.variables import KINDS, Variable
from problems.structure import Structure

MAX_OBJECTIVES = 30


class Schema:
    """The variables, the objectives with their directions, and the constraints.

    With a `structure`, a design takes a call for each case, and those give its `outputs`.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        objectives: Mapping[str, str],
        constraints: Sequence[str],
        vectorized: bool,
        extras: Sequence[str] = (),
        outputs: Sequence[str] | None = None,
        derived: Mapping[str, str] | None = None,
        cases: Cases | None = None,
        fidelity: Fidelity | None = None,
    ) -> None:
        self.space, self.fidelity = Space(variables), fidelity
        self.variables = self.space.variables  # as the user gave them
        if fidelity is not None:
            if not isinstance(fidelity, Fidelity):
                raise ValueError(f"fidelity must be an islands.Fidelity, not {fidelity!r:.100}")
            if fidelity.name in variables:
                raise ValueError(f"the name {fidelity.name!r} is used for a variable and fidelity")
            self.space = Space({**variables, fidelity.name: fidelity.level})
        if any(each.when is not None for each in variables.values()):
            self.space.conditions = Switches(self.space)
        self.tolerances = tolerances_of(self.space)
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
        self.extras, self.structure = list(extras), None
        self.layout: dict[str, Any] = {}
        if outputs is not None and extras:
            raise ValueError("with outputs, every output is kept; list the extras among them")
        if outputs is None and derived:
            raise ValueError("derived needs outputs: the names of what the function returns")
        if outputs is not None or cases is not None:
            raw = [*objectives, *constraints, *extras] if outputs is None else outputs
            self.structure = Structure(self.space, objectives, constraints, raw, derived, cases)
            self.extras = []
        self.scoring = Scoring(self.objectives, self.constraints, self.extras)
        self.outputs, self.signs = self.scoring.outputs, self.scoring.signs
        self._check_names()
        self._expected = Expected(self.outputs, limits=frozenset(self.constraints))

    def _check_names(self) -> None:
        for name in self.outputs:
            if not isinstance(name, str) or not name:
                raise ValueError(f"an output's name must be text, not {name!r}")
        # With a structure, an objective may be a variable.
        name, uses = Counter(self.outputs if self.structure else self.labels()).most_common(1)[0]
        if uses > 1:
            raise ValueError(
                f"the name {name!r} is used {uses} times; each variable and "
                "output needs its own, since each is a column of the result"
            )

    def labels(self) -> list[str]:
        """The column names of a table of designs."""
        return [label for label, _ in self.space.columns()] + self.outputs

    def describe(self) -> dict[str, Any]:
        described = {
            "variables": {name: each.describe() for name, each in self.variables.items()},
            "objectives": self.objectives,
            "constraints": self.constraints,
            # With a structure every call is recorded alike, so a run may change that freely.
            "vectorized": self.vectorized and not self.structure,
            "extras": self.extras,
        }
        described |= self.structure.describe() if self.structure else {}
        return described | ({"fidelity": self.fidelity.describe()} if self.fidelity else {})

    @property
    def cases(self) -> dict[str, dict[str, Any]]:
        """Without cases there is one call, whose case has no name."""
        return self.structure.cases if self.structure else {"": {}}

    @property
    def arguments(self) -> list[str]:
        """All that a call is given."""
        return [*self.space.variables, *next(iter(self.cases.values()))]

    @property
    def returned(self) -> list[str]:
        """The names of what a call returns."""
        return self.structure.outputs if self.structure else self.outputs

    @property
    def limits(self) -> list[Limit]:
        """For each constraint."""
        return self.structure.limits if self.structure else [Limit()] * len(self.constraints)

    def expected(self, case: str = "") -> Expected:
        """What a call in this case is to give."""
        return self.structure.expected(case) if self.structure else self._expected

    def is_coarse(self, genes: Floats) -> Flags:
        return genes[:, -1] > 0 if self.fidelity else np.zeros(len(genes), bool)

    def over(self, space: Space) -> "Schema":
        """For a history, whose designs may have values that today's variables lack."""
        view = copy.copy(self)
        view.space = space
        return view

    def showing(self, layout: dict[str, Any]) -> "Schema":
        """For a result: `layout` has each output's and formula's labels, in its own shape."""
        view, labels = copy.copy(self), (e for each in layout.values() for e in each.flat)
        view.layout, view.extras = layout, [str(e) for e in labels if e not in self.outputs]
        view.scoring = Scoring(self.objectives, self.constraints, view.extras)
        view.outputs = view.scoring.outputs
        return view

    @classmethod
    def restore(cls, described: Mapping[str, Any]) -> "Schema":
        variables = variables_from(described["variables"])
        fidelity = described.get("fidelity") and Fidelity(**described["fidelity"])
        return cls(**{**described, "variables": variables, "fidelity": fidelity})


def variables_from(described: Mapping[str, Any]) -> dict[str, Variable]:
    return {
        name: KINDS[fields["kind"]](**{key: fields[key] for key in fields if key != "kind"})
        for name, fields in described.items()
    }
