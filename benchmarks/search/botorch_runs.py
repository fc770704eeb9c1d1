"""BoTorch's qLogNEHVI on an unconstrained problem of reals, one design at a time."""

import contextlib
import time
import warnings
from typing import Any

import torch
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood

from benchmarks.search.small_suite import CASES
from islands.core.batch import Batch
from islands.core.dominance import non_dominated
from islands.evaluation.evaluator import Evaluator

# Fewer than its defaults, which take several times as long.
DRAWS, RESTARTS, RAW_SAMPLES, STEPS = 64, 4, 128, 50


def run(name: str, reference: list[float], evaluations: int, seed: int) -> tuple[list[Any], float]:
    """The front, and the CPU seconds. It is told the reference point."""
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    problem, began = CASES[name](), time.process_time()
    schema, evaluator, space = problem.schema, Evaluator(problem), problem.schema.space
    first = 2 * (space.width + 1)
    points = torch.quasirandom.SobolEngine(space.width, True, seed).draw(first, dtype=torch.double)
    batches: list[Batch] = []
    while True:
        new = points[sum(map(len, batches)) :].numpy()
        batches += evaluator.run(space.low + new * (space.high - space.low))
        designs = Batch.join(batches).designs(schema)
        if len(points) == evaluations:
            values = designs.objectives
            return values[non_dominated(values)].tolist(), time.process_time() - began
        outputs = torch.tensor(-designs.objectives)
        points = torch.cat([points, _suggestion(points, outputs, reference)])


def _suggestion(points: Any, outputs: Any, reference: list[float]) -> Any:
    model = SingleTaskGP(points, outputs)
    with contextlib.suppress(ModelFittingError):
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    worth = qLogNoisyExpectedHypervolumeImprovement(
        model,
        [-each for each in reference],
        points,
        SobolQMCNormalSampler(torch.Size([DRAWS])),
        prune_baseline=True,
    )
    bounds = torch.stack([torch.zeros_like(points[0]), torch.ones_like(points[0])])
    return optimize_acqf(worth, bounds, 1, RESTARTS, RAW_SAMPLES, {"maxiter": STEPS})[0].detach()
