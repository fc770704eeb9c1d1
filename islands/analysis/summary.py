"""A run's state as a summary."""

import copy
import sys
from collections import Counter
from itertools import compress
from typing import Any

import numpy as np

from islands.analysis.at_bounds import at_bounds
from islands.core.codec import FORMAT
from islands.core.identity import digests
from islands.core.population import Population
from islands.engine.state import RunState
from islands.operators.selection.thinning import evenly_spread
from islands.plan.budget import UNLIMITED
from monitoring.indicators import estimated_hypervolume, hypervolume
from monitoring.summary import (
    BaselineFigures,
    HistoryPoint,
    IslandFigures,
    LevelFigures,
    RegionFigures,
    RouteFigures,
    Summary,
    idle,
)
from problems.arrays import Flags, Floats, Ints
from problems.space.conversion import cells_beyond

# The most designs whose exact hypervolume takes well under a second, by number of objectives.
_EXACT_UP_TO = {1: UNLIMITED, 2: UNLIMITED, 3: UNLIMITED, 4: 2000, 5: 500}
_EXACT_UP_TO |= dict.fromkeys(range(6, 11), 20)
_ESTIMATED_FROM = 1000


def summarise(state: RunState, extend_history: bool = False) -> Summary:
    plan, schema, statistics = state.plan, state.plan.schema, state.statistics
    front, origins = state.archive.front()
    state.reference.cover(front.objectives)
    goals = plan.goals
    found = np.bincount(origins, minlength=len(plan.names)).tolist()
    best = [] if not front.size else [column.min() for column in front.objectives.T] * schema.signs
    now = HistoryPoint(
        evaluations=state.spent,
        seconds=state.seconds,
        hypervolume=min(_hypervolume(front, state), sys.float_info.max),  # JSON has no infinity
        front_size=front.size,
        reference=state.reference.point,
    )
    if extend_history:
        statistics.extend_history(now, last=state.status != "running")
    islands = {
        island.name: IslandFigures(
            algorithm=island.algorithm.key,
            population=island.algorithm.population,
            objectives=[str(name) for name in island.objectives or ()],
            evaluations=state.islands[island.name].evaluations,
            generations=_told(state, island.name) // island.algorithm.generation_size,
            failures=state.islands[island.name].failures,
            front_designs=on_front,
            search_seconds=statistics.search_seconds.get(island.name, 0.0),
        )
        for island, on_front in zip(plan.topology.islands, found, strict=True)
    }
    findings = [
        state.islands[each.name].findings()
        for each in plan.topology.islands
        if each.algorithm.reports_findings
    ]
    return Summary(
        format=FORMAT,
        name=plan.settings.name or "",
        status=state.status,
        error=state.error,
        seed=plan.settings.seed,
        evaluations=state.spent,
        budget=plan.settings.evaluations,
        activity=state.activity or idle(under_way=len(state.under_way)),
        last_result=state.last_result,
        failures=state.failures.total,
        seconds=state.seconds,
        progress=progress(state),
        front_size=front.size,
        hypervolume=now["hypervolume"],
        reference=state.reference.point,
        goals=plan.settings.goals or {},
        within_goals=front.size if goals is None else int((front.objectives <= goals).all(1).sum()),
        objectives=schema.objectives,
        best={name: float(value) for name, value in zip(schema.objectives, best, strict=False)},
        baseline=_baseline(state, front),
        regions=_regions(findings),
        gradients=min(
            (e["gradients"] for e in findings if "gradients" in e), key="used".__eq__, default=None
        ),
        islands=islands,
        cases={n: each.copy() for n, each in state.assembly.figures.items() if n}
        if state.assembly
        else {},
        levels=_levels(state),
        steps={name: each.copy() for name, each in statistics.steps.items()},
        incomplete=len(state.incomplete)
        + len(state.assembly.deferred.designs if state.assembly else ()),
        changes=list(state.changes),
        at_bounds=at_bounds(schema.space, front.genes),
        routes=_routes(state, front.genes, origins),
        workers={name: worker.copy() for name, worker in statistics.workers.items()},
        waiting_workers=statistics.waiting_workers,
        actors=[actor.copy() for actor in statistics.actors.values()],
        durations=copy.deepcopy(statistics.durations),
        failures_by_reason=dict(state.failures.counts),
        latest_failures=list(state.failures.latest),
        history=list(statistics.history),
    )


def _regions(findings: list[dict[str, Any]]) -> RegionFigures | None:
    endings = sorted((when, kind) for each in findings for kind, when in each["scouts"])
    if not (kinds := [kind for _, kind in endings]):
        return None
    return RegionFigures(
        restarts=len(kinds),
        found=1 + len(kinds) - kinds.count("joined"),
        on_front=1 + kinds.count("front"),
        in_doubt=any(each != "joined" for each in kinds[len(kinds) // 2 :]),
    )


def baseline_outputs(state: RunState) -> Floats | None:
    """One row: the mean of its results. It is NaN if it has failed."""
    if state.baseline is None:
        return None
    known = ~np.isnan(state.baseline)
    sums = np.where(known, state.baseline, 0).sum(axis=0, keepdims=True)
    return np.asarray(sums / np.where(known.any(axis=0), known.sum(axis=0), np.nan))


def beat(changes: Floats) -> Flags:
    """Which rows of minimised changes lose nothing and gain something."""
    return np.asarray((changes <= 0).all(axis=1) & (changes < 0).any(axis=1))


def _baseline(state: RunState, front: Population) -> BaselineFigures | None:
    schema, review = state.plan.schema, state.plan.review
    if (outputs := baseline_outputs(state)) is None:
        return None
    own = Population.of(review.baseline, outputs, schema)
    changes, names = front.objectives - own.objectives, schema.objectives
    beats, has_worked = beat(changes), bool(np.isfinite(own.objectives).all())

    def by_name(values: Floats) -> dict[str, float]:
        is_known = has_worked and len(values)
        return (
            dict(zip(names, (values.min(axis=0) * schema.signs).tolist(), strict=True))
            if is_known
            else {}
        )

    cells = [each for (each,) in cells_beyond(schema.space, review.baseline)]
    return BaselineFigures(
        design={name: cells[place] for name, place in schema.space.places.items()},
        objectives=by_name(own.objectives),
        breaks=[
            *([review.misfit] if review.misfit else []),
            *(f"breaks {n}" for n in compress(schema.constraints, own.constraints[0] > 0)),
        ],
        beaten_by=int(beats.sum()),
        best_change=by_name(changes),
        free_change=by_name(changes[beats]),
    )


def _routes(state: RunState, front: Floats, origins: Ints) -> list[RouteFigures]:
    led = Counter[tuple[str | None, str]]()
    for place, (name, record) in enumerate(state.islands.items()):
        if record.leads:
            led.update((record.leads.get(each), name) for each in digests(front[origins == place]))
    return [
        each | {"front_designs": led[each["source"], each["target"]]}
        for each in state.router["counts"]
    ]


def _levels(state: RunState) -> dict[str, LevelFigures]:
    """From coarse to fine."""
    if (fidelity := state.plan.schema.fidelity) is None:
        return {}
    levels = [*zip(fidelity.level.labels, fidelity.shares.tolist(), state.levels, strict=True)]
    return {label: LevelFigures(cost=cost, evaluations=n) for label, cost, n in levels[::-1]}


def _told(state: RunState, island: str) -> int:
    """Of a brood, only two children count towards a generation."""
    record = state.islands[island]
    return record.told if state.plan.broods else record.evaluations


def progress(state: RunState) -> float:
    """The way to the nearest limit."""
    if state.status in ("finished", "converged", "infeasible"):
        return 1.0
    settings, names = state.plan.settings, state.plan.names
    shares = [
        state.spent / (settings.evaluations or np.inf),
        state.seconds / (settings.seconds or np.inf),
    ]
    if settings.generations:
        told = sum(_told(state, name) for name in names)
        shares.append(told / sum(map(state.budget.generation_limit, names)))
    return float(min(1.0, max(shares)))


def _hypervolume(front: Population, state: RunState) -> float:
    if state.reference.point is None:
        return 0.0
    return volume(front.objectives, state.plan.schema.signs * state.reference.point)


def volume(points: Floats, reference: Floats) -> float:
    """The hypervolume: exact where that is quick, and else an estimate."""
    if len(points) <= _EXACT_UP_TO.get(len(reference), 8):
        return hypervolume(points, reference)
    if len(points) > _ESTIMATED_FROM:
        points = points[evenly_spread(points, _ESTIMATED_FROM)]
    return estimated_hypervolume(points, reference)
