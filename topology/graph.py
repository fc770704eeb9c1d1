"""Islands, the routes between them, and the checks that need no problem."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from topology.checking import checked

MAX_ISLANDS = 1000
Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
Name = Annotated[str, Field(min_length=1)]


@checked()
class Island:
    """A population, and the objectives it selects on: names, or indexes from 0; all by default.

    `share` is its weight in an evaluation budget, spent within the first `until` of the run;
    by default its population times `until`. `cpus` and `resources` are reserved from Ray.
    """

    name: Name
    algorithm: Any = None
    objectives: Annotated[list[str | int], Field(min_length=1)] | None = None
    share: Positive | None = None
    until: Annotated[float, Field(gt=0, le=1)] = 1.0
    cpus: Annotated[float, Field(ge=0)] = 0
    resources: dict[str, Positive] | None = None


@checked()
class Route:
    """Every `interval` of the source's generations, copies of `migrants` designs go to the target.

    `select` says who leaves and `replace` whose place they take; see `topology.policies`.
    With `select="results"` every result goes at once, and the islands so joined divide the front.
    """

    source: Name
    target: Name
    interval: Count = 20
    migrants: Count = 2
    select: Literal["best", "random", "results"] = "best"
    replace: Literal["compete", "worst", "random"] = "compete"


@checked()
class Division:
    """DRMOGA's exchange: every `interval` generations the islands divide an objective's range."""

    interval: Count
    synchronous: bool


class Topology:
    """Any graph of islands and routes."""

    def __init__(self, islands: Sequence[Island], routes: Sequence[Route] = ()) -> None:
        self.islands, self.routes = _listed(islands, Island), _listed(routes, Route)
        self.division: Division | None = None
        check_island_count(len(self.islands))
        names = Counter(island.name for island in self.islands)
        for name, uses in names.items():
            if uses > 1:
                raise ValueError(f"{uses} islands are named {name!r}")
        for (source, target), uses in Counter((r.source, r.target) for r in self.routes).items():
            place = f"the route from {source!r} to {target!r}"
            for end in (source, target):
                if end not in names:
                    raise ValueError(f"{place}: there is no island {end!r}, only {list(names)}")
            if source == target:
                raise ValueError(f"{place} leads back to its own island")
            if uses > 1:
                raise ValueError(f"{place} is given {uses} times")

    def __repr__(self) -> str:
        return f"Topology(islands={self.islands}, routes={self.routes})"


def check_island_count(count: int) -> None:
    if not 1 <= count <= MAX_ISLANDS:
        raise ValueError(f"a topology needs 1 to {MAX_ISLANDS:,} islands, not {count:,}")


def _listed(items: Sequence[Any], kind: type) -> list[Any]:
    if not isinstance(items, list | tuple) or not all(isinstance(item, kind) for item in items):
        raise ValueError(f"{kind.__name__.lower()}s must be a list of {kind.__name__}")
    return list(items)
