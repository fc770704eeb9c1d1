"""A worker's calls of a command or a chain of steps."""

import hashlib
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.problem import Problem
from problems.programs.chain import Call, Chain, Setting
from problems.programs.steps import Steps
from problems.reading.found import Found
from problems.slopes import real_genes


def design_name(genes: Floats) -> str:
    return hashlib.sha256(genes.tobytes()).hexdigest()[:32]


def run_chain(
    problem: Problem, steps: Steps, setting: Setting, design: Floats, case: str, is_retry: bool
) -> Chain:
    """Its outputs are in the problem's order. Without a structure, one that it lacks is NaN."""
    schema = problem.schema
    variables: dict[str, Any] = next(schema.space.designs(design))

    def breaks_a_constraint(values: dict[str, float]) -> bool:
        """With noise one result proves nothing, and a coarse level is there to be learnt from."""
        if problem.noisy or problem.gradients or schema.is_coarse(design)[0]:
            return False
        if (structure := schema.structure) is None:
            return any(0 < values.get(name, 0) < np.inf for name in schema.constraints)
        found = structure.assess(design, structure.raw({case: values}))
        return not found.failures and schema.scoring.score(found.outputs).violation[0] > 0

    given = schema.cases[case], schema.expected(case), design_name(design[0])
    reals = len(real_genes(schema.space)) if problem.gradients else 0
    chain = Chain(
        steps, Call(variables, *given, is_retry, breaks_a_constraint, reals), setting
    ).run()
    if (structure := schema.structure) is not None:
        labels = [each for each in structure.labels_among(chain.outputs) if each in chain.outputs]
        chain.outputs = {label: chain.outputs[label] for label in labels}
    elif not chain.failed:
        chain.outputs = {
            name: chain.outputs.get(name, Found(np.nan, "")) for name in schema.outputs
        }
    return chain
