"""A run's figures as plain data: summary.json, and the source of metrics, progress and report."""

import copy
import sys
from typing import Any

import numpy as np

from islands.ledger import UNLIMITED, Ledger
from islands.operators.thinning import evenly_spread
from islands.population import Population
from islands.storage import FORMAT
from monitoring.indicators import estimated_hypervolume, hypervolume

MAX_HISTORY = 400
# The most designs whose exact hypervolume takes well under a second, by number of objectives.
_EXACT_UP_TO = {1: UNLIMITED, 2: UNLIMITED, 3: UNLIMITED, 4: 2000, 5: 500}
_ESTIMATED_FROM = 1000


def summarise(ledger: Ledger) -> dict[str, Any]:
    plan, schema = ledger.plan, ledger.plan.schema
    front, origins = ledger.archive.front()
    ledger.reference.cover(front.objectives)
    found = np.bincount(origins, minlength=len(plan.names)).tolist()
    best = [] if not front.size else [column.min() for column in front.objectives.T] * schema.signs
    islands = {
        island.name: {
            "algorithm": island.algorithm.key,
            "population": island.algorithm.population,
            "objectives": island.objectives,
            "evaluations": account.evaluations,
            "generations": _told(ledger, island.name) // island.algorithm.population,
            "failures": account.failures,
            "front_designs": on_front,
        }
        for island, account, on_front in zip(
            plan.topology.islands, ledger.accounts.values(), found, strict=True
        )
    }
    return {
        "format": FORMAT,
        "name": plan.settings.name,
        "status": ledger.status,
        "error": ledger.error,
        "seed": plan.settings.seed,
        "evaluations": ledger.evaluations,
        "failures": ledger.failures.total,
        "seconds": ledger.seconds,
        "progress": _progress(ledger),
        "front_size": front.size,
        "hypervolume": min(_hypervolume(front, ledger), sys.float_info.max),  # JSON has no infinity
        "reference": ledger.reference.point,
        "objectives": schema.objectives,
        "best": {name: float(value) for name, value in zip(schema.objectives, best, strict=False)},
        "islands": islands,
        "routes": ledger.router["counts"],
        "workers": {name: dict(worker) for name, worker in ledger.workers.items()},
        "actors": [dict(actor) for actor in ledger.actors.values()],
        "durations": copy.deepcopy(ledger.durations),
        "failures_by_reason": dict(ledger.failures.counts),
        "latest_failures": list(ledger.failures.latest),
        "history": list(ledger.history),
    }


def extend_history(ledger: Ledger, summary: dict[str, Any]) -> None:
    """Points lie ever further apart, so that a week's history is as short as a minute's."""
    history, evaluations = ledger.history, summary["evaluations"]
    last = history[-1]["evaluations"] if history else 0
    if evaluations > last * (1 if ledger.status != "running" else 1.02):
        history.append(
            {k: summary[k] for k in ("evaluations", "seconds", "hypervolume", "front_size")}
        )
        if len(history) > MAX_HISTORY:
            del history[1:-1:2]
        summary["history"] = list(history)


def _told(ledger: Ledger, island: str) -> int:
    """Of a brood, only two children count towards a generation."""
    account = ledger.accounts[island]
    return account.fed if ledger.plan.broods else account.evaluations


def _progress(ledger: Ledger) -> float:
    """The way to the nearest limit."""
    if ledger.status in ("finished", "infeasible"):
        return 1.0
    settings, names = ledger.plan.settings, ledger.plan.names
    shares = [
        ledger.evaluations / (settings.evaluations or np.inf),
        ledger.seconds / (settings.seconds or np.inf),
    ]
    if settings.generations:
        told = sum(_told(ledger, name) for name in names)
        shares.append(told / sum(map(ledger.generation_limit, names)))
    return float(min(1.0, max(shares)))


def _hypervolume(front: Population, ledger: Ledger) -> float:
    if ledger.reference.point is None:
        return 0.0
    points, reference = front.objectives, ledger.plan.schema.signs * ledger.reference.point
    if len(points) <= _EXACT_UP_TO.get(len(reference), 20):
        return hypervolume(points, reference)
    if len(points) > _ESTIMATED_FROM:
        points = points[evenly_spread(points, _ESTIMATED_FROM)]
    return estimated_hypervolume(points, reference)
