"""Trees, rings and divided ranges. An algorithm left as None is chosen by the caller."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from topology.checking import checked
from topology.graph import Count, Division, Island, Route, Topology, check_island_count

MIN_OBJECTIVES_FOR_BRANCHES = 4


@checked()
class Tree:
    """A tree's settings. Its shape waits for the problem's objectives."""

    root: Any
    leaf: Any
    interval: Count
    migrants: Count
    fanout: Annotated[int, Field(ge=2)] | None
    roots: Count
    direction: Literal["up", "both"]
    until: Annotated[float, Field(gt=0, le=1)]

    def expand(self, objectives: Sequence[str]) -> Topology:
        check_island_count(self.roots)
        tops = ["root"] if self.roots == 1 else [f"root-{index}" for index in range(self.roots)]
        islands = [Island(name, self.root) for name in tops]
        routes = ring_routes(tops, self.interval, self.migrants)

        def grow(parents: list[str], names: Sequence[str]) -> None:
            for part in self._split(names, len(objectives)):
                kind, algorithm = ("leaf", self.leaf) if len(part) == 1 else ("branch", self.root)
                name = f"{kind}-{'+'.join(part)}"
                islands.append(Island(name, algorithm, objectives=list(part), until=self.until))
                for parent in parents:
                    routes.append(Route(name, parent, self.interval, self.migrants))
                    if self.direction == "both":
                        routes.append(Route(parent, name, self.interval, self.migrants))
                if len(part) > 1:
                    grow([name], part)

        grow(tops, objectives)
        return Topology(islands, routes)

    def _split(self, names: Sequence[str], total: int) -> list[Sequence[str]]:
        flat = self.fanout is None or total < MIN_OBJECTIVES_FOR_BRANCHES
        parts = len(names) if flat else min(self.fanout or 0, len(names))
        cuts = [len(names) * part // parts for part in range(parts + 1)]
        return [names[cuts[part] : cuts[part + 1]] for part in range(parts)]


def tree(
    root: Any = None,
    leaf: Any = None,
    *,
    interval: int = 20,
    migrants: int = 2,
    fanout: int | None = None,
    roots: int = 1,
    direction: Literal["up", "both"] = "up",
    until: float = 1 / 3,
) -> Tree:
    """A leaf per objective under a root that has them all.

    From four objectives, `fanout` splits the set again and again, with an island of the root's
    algorithm on each subset. Several `roots` share the leaves and form a ring. Under an
    evaluation budget, the islands below the roots work for the first `until` of the run.
    """
    return Tree(
        root=root,
        leaf=leaf,
        interval=interval,
        migrants=migrants,
        fanout=fanout,
        roots=roots,
        direction=direction,
        until=until,
    )


def ring(count: int, algorithm: Any = None, *, interval: int = 5, migrants: int = 5) -> Topology:
    """`count` islands that each send to the next. `algorithm` may be a list, one per island."""
    islands = _numbered_islands(count, algorithm)
    return Topology(islands, ring_routes([each.name for each in islands], interval, migrants))


def divided_range(
    count: int, algorithm: Any = None, *, interval: int = 10, synchronous: bool = False
) -> Topology:
    """DRMOGA: each island works on its own stretch of the front.

    With `synchronous`, all islands wait at each interval while their designs are dealt anew.
    """
    topology = Topology(_numbered_islands(count, algorithm))
    topology.division = Division(interval=interval, synchronous=synchronous)
    return topology


def _numbered_islands(count: int, algorithm: Any) -> list[Island]:
    if not hasattr(count, "__index__"):
        raise ValueError(f"count must be a whole number, not {count!r}")
    check_island_count(count)
    algorithms = algorithm if isinstance(algorithm, list | tuple) else [algorithm] * count
    if len(algorithms) != count:
        raise ValueError(f"{len(algorithms)} algorithms are listed for {count} islands")
    return [Island(f"island-{index}", each) for index, each in enumerate(algorithms)]


def ring_routes(names: list[str], interval: int, migrants: int) -> list[Route]:
    routes = [
        Route(source, target, interval=interval, migrants=migrants)
        for source, target in zip(names, names[1:] + names[:1], strict=True)
    ]
    return routes if len(names) > 1 else []


def team(count: int, algorithm: Any) -> Topology:
    """Islands that send each other every result, and each work on a region of the front."""
    names = ["main", *(f"main-{number}" for number in range(2, count + 1))]
    routes = [Route(a, b, 1, 1, "results") for a in names for b in names if a != b]
    return Topology([Island(name, algorithm) for name in names], routes)
