"""Optuna's samplers, or ours, on a problem of the small suite, with their default options."""

import time
import warnings
from typing import Any

import numpy as np
import optuna

from benchmarks.search.small_suite import CASES, make
from islands.core.batch import Batch
from islands.core.dominance import non_dominated
from islands.evaluation.evaluator import Evaluator
from islands.integrations.optuna import IslandsSampler


def run(name: str, sampler: str, evaluations: int, seed: int) -> tuple[list[Any], float]:
    """The front of all its trials, and the CPU seconds."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    if sampler == "GPSampler":
        import torch

        torch.set_num_threads(1)
    problem, batches, began = make(name, seed), [], time.process_time()
    schema, evaluator = problem.schema, Evaluator(problem)
    options: dict[str, Any] = {"seed": seed}
    if schema.constraints:
        options["constraints_func"] = lambda trial: trial.user_attrs["constraints"]
    study = optuna.create_study(
        directions=["minimize"] * len(schema.objectives),
        sampler=getattr(optuna.samplers, sampler, IslandsSampler)(**options),
    )
    for _ in range(evaluations):
        trial = study.ask()
        batches.append(next(evaluator.run(np.array([_genes(trial, schema.space)], float))))
        design = batches[-1].designs(schema)
        unknown = [1.0] * len(schema.constraints)
        trial.set_user_attr(
            "constraints", design.constraints[0].tolist() if design.size else unknown
        )
        if design.size:
            study.tell(trial, design.objectives[0].tolist())
        else:
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
    seconds, designs = time.process_time() - began, Batch.join(batches).designs(schema)
    feasible = designs.take(np.flatnonzero(designs.violation == 0))
    best = feasible.genes[non_dominated(feasible.objectives)]
    true = [part.designs(schema).objectives for part in Evaluator(CASES[name]()).run(best)]
    return [row for part in true for row in part.tolist()], seconds


def _genes(trial: Any, space: Any) -> list[float]:
    genes = []
    for place, (low, high) in enumerate(zip(space.low, space.high, strict=True)):
        if not space.whole[place]:
            genes.append(trial.suggest_float(str(place), low, high))
        elif space.ordered[place]:
            genes.append(trial.suggest_int(str(place), int(low), int(high)))
        else:
            genes.append(trial.suggest_categorical(str(place), range(int(high) + 1)))
    return genes
