"""A topology made definite for one problem, and how two descriptions of one differ."""

from dataclasses import asdict, replace
from typing import Any

from islands.algorithms import GA, NCGA, Algorithm
from problems.schema import Schema
from topology.builders import Tree
from topology.graph import Island, Topology


def resolve(given: Topology | Tree | Algorithm, schema: Schema) -> Topology:
    """The same graph, in which each island has an algorithm, a share and objectives by name."""
    if isinstance(given, Algorithm):
        given = Topology([Island("main", given)])
    elif isinstance(given, Tree):
        given = given.expand(list(schema.objectives))
    elif not isinstance(given, Topology):
        raise ValueError(f"expected a topology or an algorithm, such as NSGA2(), not {given!r}")
    islands = {island.name: _resolve_island(island, schema) for island in given.islands}
    for route in given.routes:
        size = islands[route.source].algorithm.population
        if route.migrants > size:
            raise ValueError(
                f"the route from {route.source!r} to {route.target!r} takes {route.migrants} "
                f"migrants from a population of {size}"
            )
    topology = Topology(list(islands.values()), given.routes)
    topology.division = given.division
    return topology


def _resolve_island(island: Island, schema: Schema) -> Island:
    names, place = list(schema.objectives), f"island {island.name!r}"
    chosen = []
    for objective in island.objectives or names:
        if objective not in names and objective not in range(len(names)):
            raise ValueError(
                f"{place}: there is no objective {objective!r}; the problem has {len(names)}, "
                f"counted from 0: {names}"
            )
        chosen.append(objective if isinstance(objective, str) else names[objective])
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"{place} lists an objective twice: {chosen}")
    algorithm = island.algorithm or (GA() if len(chosen) == 1 else NCGA())
    if not isinstance(algorithm, Algorithm):
        raise ValueError(f"{place} needs an algorithm, such as NSGA2(), not {algorithm!r}")
    share = island.share or algorithm.population * island.until
    return replace(island, algorithm=algorithm, objectives=[*chosen], share=share)


def describe(topology: Topology) -> dict[str, Any]:
    return {
        "islands": {
            island.name: vars(island) | {"algorithm": island.algorithm.describe()}
            for island in topology.islands
        },
        "routes": [asdict(route) for route in topology.routes],
        "division": topology.division and asdict(topology.division),
    }


def difference(stored: Any, given: Any, path: str) -> str | None:
    """The first place where two descriptions differ, in words."""
    if isinstance(stored, dict) and isinstance(given, dict):
        if stored.get("kind") != given.get("kind"):
            return difference(stored.get("kind"), given.get("kind"), path)
        if list(stored) != list(given):
            return difference(list(stored), list(given), path)
        found = (difference(stored[key], given[key], f"{path}.{key}") for key in stored)
        return next(filter(None, found), None)
    # Compared as text too, since NaN is a fair option of a Choice and never equals itself.
    same = stored == given or repr(stored) == repr(given)
    return None if same else f"{path} was {stored!r:.300}, and is now {given!r:.300}"
