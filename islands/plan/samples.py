"""A grid, or a sample of one variable at a time, as a run's start points."""

from dataclasses import replace

import numpy as np

from islands.algorithms import Sample
from islands.algorithms.sample.listed import MOST_DESIGNS, listed_designs
from islands.core.identity import rows_beyond
from islands.plan.plan import Plan
from problems.arrays import Floats
from problems.space.rules import Rules


def with_listed_designs(plan: Plan, rules: Rules | None, done: Floats, spent: int = 0) -> Plan:
    """The run ends with the last of them. `done` are the designs that have results."""
    sample, space = plan.topology.islands[0].algorithm, plan.schema.space
    if not (isinstance(sample, Sample) and sample.is_listed):
        return plan
    if len(plan.names) > 1:
        raise ValueError(
            f"Sample({sample.method!r}) is one list of designs, so it takes one island"
        )
    baseline, total = plan.review.baseline.reshape(-1, space.width), plan.settings.evaluations
    first = np.vstack([baseline, plan.start])
    taken = spent + len(rows_beyond(first, done))
    is_centred = len(baseline) and sample.method != "grid"
    room = None if total in (None, MOST_DESIGNS) else (total or 0) - taken + bool(is_centred)
    genes = listed_designs(
        sample, space, rules, (baseline if is_centred else space.middle())[0], room
    )
    genes = genes[rows_beyond(genes, np.vstack([first, done]))]
    settings = replace(plan.settings, evaluations=max(1, taken + len(genes)))
    return replace(plan, start=np.vstack([plan.start, genes]), settings=settings)
