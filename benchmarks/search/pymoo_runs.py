"""pymoo's algorithms, as its documentation sets them up, on any of our problems."""

import functools
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core import mixed, variable
from pymoo.core.problem import Problem
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

import islands
from islands.core.batch import Batch
from islands.core.dominance import non_dominated
from islands.evaluation.evaluator import Evaluator

POPULATION = 100


class Logged(Problem):
    """Keeps every evaluation, so that pymoo is scored on all it saw, as Islands is."""

    def __init__(self, problem: islands.Problem) -> None:
        self.evaluator, self.schema, self.log = Evaluator(problem), problem.schema, []
        space = self.schema.space
        kinds = [variable.kind for _, variable in space.columns()]
        self.kinds = set(kinds)
        shape = {"n_obj": len(problem.objectives), "n_ieq_constr": len(problem.constraints)}
        if len(self.kinds) == 1:
            super().__init__(n_var=space.width, xl=space.low, xu=space.high, **shape)
        else:
            columns = zip(kinds, space.low, space.high, strict=True)
            super().__init__(vars={f"v{i}": _variable(*c) for i, c in enumerate(columns)}, **shape)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        rows = x if len(self.kinds) == 1 else [[row[name] for name in self.vars] for row in x]
        batch = Batch.join(list(self.evaluator.run(np.array(rows, dtype=float))))
        self.log.append(batch)
        outputs = np.nan_to_num(batch.outputs, nan=1e12)
        out["F"], out["G"] = outputs[:, : self.n_obj] * self.schema.signs, outputs[:, self.n_obj :]

    def front(self, evaluations: int) -> np.ndarray:
        everything = Batch.join(self.log)
        designs = everything.select(range(min(evaluations, len(everything)))).designs(self.schema)
        feasible = designs.objectives[designs.violation == 0]
        return feasible[non_dominated(feasible)]


def _variable(kind: str, low: float, high: float) -> Any:
    if kind == "real":
        return variable.Real(bounds=(low, high))
    if kind == "integer":
        return variable.Integer(bounds=(int(low), int(high)))
    return variable.Choice(options=list(range(int(high) + 1)))


@functools.cache
def _directions(objectives: int) -> np.ndarray:
    return get_reference_directions("energy", objectives, POPULATION, seed=1)


def rival_names(objectives: int) -> list[str]:
    return ["NSGA-II", "SMS-EMOA" if objectives < 4 else "NSGA-III"]


def run_rival(name: str, problem: islands.Problem, evaluations: int, seed: int) -> Logged:
    logged, options = Logged(problem), {"pop_size": POPULATION}
    if logged.kinds == {"binary"}:
        options |= {"sampling": BinaryRandomSampling(), "crossover": TwoPointCrossover()}
        options |= {"mutation": BitflipMutation()}
    elif len(logged.kinds) > 1:
        distinct = mixed.MixedVariableDuplicateElimination()
        options |= {"sampling": mixed.MixedVariableSampling(), "eliminate_duplicates": distinct}
        options |= {"mating": mixed.MixedVariableMating(eliminate_duplicates=distinct)}
    if name == "NSGA-III":
        options["ref_dirs"] = _directions(logged.n_obj)
    algorithm = {"NSGA-II": NSGA2, "SMS-EMOA": SMSEMOA, "NSGA-III": NSGA3}[name](**options)
    minimize(logged, algorithm, ("n_eval", evaluations), seed=seed)
    return logged
