"""DRMOGA's division of an objective's range among islands, with a barrier and without."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from topology.messages import Columns, Message, rows

# The source whose migrants these are (None for no migrants), the target, their number, the message.
Delivery = tuple[str | None, str, int, Message]


class Divider:
    """Holds each island's latest report, and the round that picks the objective."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.reports: dict[str, Columns] = {}
        self.rounds = 0
        self.retired: set[str] = set()

    def report(self, source: str, designs: Columns) -> Iterator[Delivery]:
        raise NotImplementedError

    def retire(self, name: str) -> Iterator[Delivery]:
        self.retired.add(name)
        yield from ()

    def state(self) -> dict[str, Any]:
        return {"reports": self.reports, "rounds": self.rounds}

    def restore(self, state: dict[str, Any]) -> None:
        self.reports, self.rounds = dict(state["reports"]), state["rounds"]


class BarrierDivider(Divider):
    """Waits for every working island, sorts all their designs and gives each a run of them."""

    def report(self, source: str, designs: Columns) -> Iterator[Delivery]:
        self.reports[source] = designs
        yield from self._deal()

    def retire(self, name: str) -> Iterator[Delivery]:
        self.retired.add(name)
        self.reports.pop(name, None)
        yield from self._deal()

    def _deal(self) -> Iterator[Delivery]:
        working = [name for name in self.names if name not in self.retired]
        if not working or any(name not in self.reports for name in working):
            return
        reports = [self.reports.pop(name) for name in working]
        pool = {key: np.concatenate([report[key] for report in reports]) for key in reports[0]}
        sizes = [len(report["objectives"]) for report in reports]
        homes = np.repeat(np.arange(len(working)), sizes)
        objectives = pool["objectives"]
        order = np.argsort(objectives[:, self.rounds % objectives.shape[1]], kind="stable")
        self.rounds += 1
        for target, run in zip(working, np.split(order, np.cumsum(sizes)[:-1]), strict=True):
            for home, count in enumerate(np.bincount(homes[run]).tolist()):
                if count and working[home] != target:
                    # The designs travel in the one message below; this keeps the route's count.
                    yield working[home], target, count, Message("compete", rows(pool, run[:0]))
            yield None, target, 0, Message("adopt", rows(pool, run))


class RunningDivider(Divider):
    """Keeps equal-count boundaries from the latest reports, and sends strays to their owners."""

    def report(self, source: str, designs: Columns) -> Iterator[Delivery]:
        if not len(designs["objectives"]):
            return
        self.reports[source] = {"objectives": designs["objectives"]}
        objective = self.rounds // len(self.names) % designs["objectives"].shape[1]
        self.rounds += 1
        # An infeasible design may lack the objective, and then goes to the last range.
        values = {
            name: np.fmin(each["objectives"][:, objective], np.inf)
            for name, each in self.reports.items()
        }
        # Ranges go to the islands already nearest them, so a new objective moves few designs.
        owners = sorted(values, key=lambda name: float(np.median(values[name])))
        ordered = np.sort(np.concatenate(list(values.values())))
        cuts = ordered[np.cumsum([len(values[name]) for name in owners], dtype=int)[:-1]]
        edges = [-np.inf, *cuts.tolist(), np.inf]
        places = np.searchsorted(cuts, values[source], side="right")
        for place, owner in enumerate(owners):
            span = (objective, edges[place], edges[place + 1])
            strays = rows(designs, (places == place) & (owner != source))
            if owner == source:
                yield None, owner, 0, Message("range", strays, span)
            elif count := len(strays["objectives"]):
                yield source, owner, count, Message("range", strays, span)
