"""Variables that exist only `when` a condition on other variables holds."""

import graphlib
from typing import Any

import numpy as np

from problems.arrays import Flags, Floats
from problems.expressions import Expression
from problems.space import Space


class Conditions:
    """No comparison holds for a variable that is off, so what depends on it is off too."""

    def __init__(self, space: Space) -> None:
        self._space, self._tests = space, {}
        for name, variable in space.variables.items():
            try:
                if variable.when is not None:
                    if not isinstance(variable.when, str):
                        raise ValueError("it must be text, such as 'ribs > 0'")
                    self._tests[name] = Expression(variable.when, space)
                    self._tests[name](space.middle())  # arrays of unlike sizes fail here
            except ValueError as error:
                raise ValueError(
                    f"variable {name!r}: when={variable.when!r:.200}: {error}"
                ) from None
        order = in_order({name: test.used for name, test in self._tests.items()}, "conditions")
        self._tests = {name: self._tests[name] for name in order}
        self.lowest = space.low[None].copy()
        space.snap(self.lowest)

    def __reduce__(self) -> tuple[Any, ...]:
        return _attached, (self._space.variables,)

    def off(self, genes: Floats) -> Flags:
        """For each gene of each design."""
        flags, on = np.zeros(genes.shape, bool), dict[str, Flags]()
        for name, test in self._tests.items():
            on[name] = test(genes, on)
            flags[:, self._space.spans[name]] = ~on[name][:, None]
        return flags

    def settled(self, genes: Floats) -> Floats:
        """With the lowest value for all that is off, so that such designs are one design."""
        return np.where(self.off(genes), self.lowest, genes)


def in_order(needs: dict[str, set[str]], what: str) -> list[str]:
    """The keys, each after those that it needs. A cycle is refused."""
    try:
        order = graphlib.TopologicalSorter({n: sorted(e) for n, e in needs.items()}).static_order()
        return [name for name in order if name in needs]
    except graphlib.CycleError as error:
        cycle = " -> ".join(reversed(error.args[1]))
        raise ValueError(f"the {what} depend on each other in a cycle: {cycle:.500}") from None


def _attached(variables: dict[str, Any]) -> Conditions:
    return Conditions(Space(variables))
