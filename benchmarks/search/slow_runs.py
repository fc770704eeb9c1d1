"""The default search on a simulated cluster, where an evaluation takes about a minute.

The scheduler and the searches are the real ones. An island's thinking takes the CPU time that it
really took, and islands think side by side.
"""

import logging
import sys
import time
from typing import Any, NamedTuple

import numpy as np

import islands
from benchmarks.clusters.simulation import Simulation
from benchmarks.search.large_problems import CASES
from benchmarks.search.leaving_out import without
from islands.storage.starting import new_state

MINUTE = 60.0


class Run(NamedTuple):
    """`objectives` has a row for each evaluation, with NaN unless it was feasible."""

    objectives: np.ndarray
    busy: float
    thinking: float

    def front(self, evaluations: int | None = None) -> np.ndarray:
        values = self.objectives[:evaluations]
        return values[np.isfinite(values).all(axis=1)]

    def first_feasible(self) -> float:
        return min(np.flatnonzero(np.isfinite(self.objectives[:, 0])) + 1, default=np.inf)


def simulate(
    problem: Any,
    evaluations: int,
    workers: int,
    seed: int,
    search: Any = None,
    seconds: float = MINUTE,
) -> Run:
    logging.getLogger("islands").setLevel(logging.ERROR)
    for name, module in list(sys.modules.items()):  # other work on the machine must not count
        if name.startswith("islands.") and hasattr(module, "perf_counter"):
            module.perf_counter = time.process_time
    costs = seconds * np.random.default_rng(seed).uniform(0.7, 1.3, workers)
    state = new_state(
        problem,
        search,
        None,
        evaluations=evaluations,
        seed=seed,
        workers=[islands.Workers(workers)],
    )
    simulation = Simulation(problem, search, costs.tolist(), state=state).run()
    outputs = np.vstack([entry.batch.outputs for entry in simulation.entries])
    objectives, constraints = np.hsplit(outputs, [len(problem.objectives)])
    objectives = np.where((constraints <= 0).all(axis=1)[:, None], objectives, np.nan)
    return Run(objectives, simulation.busy_while_work_lasts(), simulation.thinking)


def team_run(
    name: str,
    evaluations: int,
    workers: int,
    seed: int,
    seconds: float,
    size: int,
    part: str | None = None,
) -> tuple[Any, ...]:
    """The team is there from the start. In a real run it forms at the first results."""
    from islands.plan.teams import team_of

    problem = CASES[name]()
    with without(part):
        team = team_of(size, problem.schema)
        return tuple(simulate(problem, evaluations, workers, seed, team, seconds))


def slow_run(name: str, evaluations: int, workers: int, seed: int) -> tuple[Any, ...]:
    return tuple(simulate(CASES[name](), evaluations, workers, seed))
