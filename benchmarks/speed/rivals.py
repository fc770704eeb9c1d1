"""pymoo, pygmo and pymoors on a vectorised function of reals in [0, 1]. Each returns its front."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pygmo
import pymoors
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

Function = Callable[[np.ndarray], np.ndarray]
VARIABLES = 30


class PymooProblem(Problem):
    def __init__(self, function: Function, objectives: int) -> None:
        super().__init__(n_var=VARIABLES, n_obj=objectives, xl=0.0, xu=1.0)
        self.function = function

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"] = self.function(x)


def run_pymoo(
    name: str, function: Function, objectives: int, size: int, generations: int, seed: int
) -> np.ndarray:
    if name == "moead":
        weights = get_reference_directions("uniform", objectives, n_partitions=size - 1)
        algorithm = MOEAD(weights, n_neighbors=20)
    else:
        algorithm = {"nsga2": NSGA2, "spea2": SPEA2, "smsemoa": SMSEMOA}[name](pop_size=size)
    problem = PymooProblem(function, objectives)
    return minimize(problem, algorithm, ("n_gen", generations), seed=seed).F


def pygmo_problem(objectives: int) -> Any:
    """pygmo's own compiled ZDT1 or DTLZ2, which is its fastest way."""
    return pygmo.zdt(1, VARIABLES) if objectives == 2 else pygmo.dtlz(2, VARIABLES, objectives)


def pygmo_nsga2(generations: int, seed: int) -> Any:
    """With our operator settings, as near as pygmo allows: its crossover rate must be under 1."""
    return pygmo.nsga2(generations, cr=0.999, eta_c=20, m=1 / VARIABLES, eta_m=20, seed=seed)


def run_pygmo(objectives: int, size: int, generations: int, seed: int) -> np.ndarray:
    population = pygmo.population(pygmo_problem(objectives), size, seed=seed)
    return pygmo.algorithm(pygmo_nsga2(generations - 1, seed)).evolve(population).get_f()


def run_pymoors(function: Function, size: int, generations: int, seed: int) -> np.ndarray:
    algorithm = pymoors.Nsga2(
        sampler=pymoors.RandomSamplingFloat(min=0.0, max=1.0),
        crossover=pymoors.SimulatedBinaryCrossover(distribution_index=20),
        mutation=pymoors.GaussianMutation(gene_mutation_rate=1 / VARIABLES, sigma=0.05),
        fitness_fn=function,
        constraints_fn=pymoors.Constraints(lower_bound=0.0, upper_bound=1.0),
        num_vars=VARIABLES,
        population_size=size,
        num_offsprings=size,
        num_iterations=generations - 1,
        mutation_rate=1.0,
        crossover_rate=1.0,
        verbose=False,
        seed=seed,
    )
    algorithm.run()
    return algorithm.population.fitness
