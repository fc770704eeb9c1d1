"""An island's side of migration: what it posts, and what it does with what arrives."""

from typing import Any, Protocol

import numpy as np

from islands.algorithms.protocol import Search
from islands.core.codec import CODEC
from islands.core.population import Population
from islands.operators.clones import new_rows
from islands.operators.ranking.pareto import pareto_ranks
from topology import policies
from topology.graph import Route
from topology.messages import Message, Post


class Link(Protocol):
    """The way to the router. No method waits."""

    def collect(self) -> list[bytes]: ...

    def send(self, posts: list[Post]) -> None: ...

    def idle(self) -> bool:
        """Whether all that was sent has been answered, and it is time to ask again."""
        ...


def emigrants(search: Search[Any], route: Route, rng: np.random.Generator) -> Post:
    ranks = pareto_ranks(search.ranked(search.population))
    leaving = search.population.take(policies.leavers(route.select, ranks, route.migrants, rng))
    message = Message(route.replace, leaving._asdict(), source=route.source)
    return Post(route.target, leaving.size, message.encode(CODEC))


def range_report(search: Search[Any]) -> Post:
    return Post(None, 0, Message("report", search.population._asdict()).encode(CODEC))


def settle(search: Search[Any], message: Message, rng: np.random.Generator) -> None:
    """Take in a message's designs as its action says. The population keeps its size."""
    residents, arrivals = search.population, Population(**message.designs)
    if message.action == "adopt" and arrivals.size:
        search.replace(arrivals, rng)
        return
    arrivals = arrivals.take(new_rows(arrivals.genes, residents.genes))
    if not arrivals.size:
        return
    if message.span is not None:
        search.replace(_within(message.span, Population.join([residents, arrivals]), search), rng)
    elif message.action in ("worst", "random") and residents.size:
        ranks, room = pareto_ranks(search.ranked(residents)), max(0, search.size - arrivals.size)
        staying = residents.take(policies.stayers(message.action, ranks, room, rng))
        search.replace(Population.join([staying, arrivals]), rng)
    else:
        search.receive(arrivals, rng)


def _within(span: tuple[int, float, float], pool: Population, search: Search[Any]) -> Population:
    """The designs in the island's range, and the nearest others if those are too few."""
    objective, low, high = span
    values = pool.objectives[:, objective]
    outside = np.maximum(np.maximum(low - values, values - high), 0)
    count = max(search.size, int(np.count_nonzero(outside == 0)))
    return pool.take(outside.argsort(kind="stable")[:count])
