"""Multi-objective optimisation with islands on Ray. This is the whole public interface."""

from islands.core import shadows as _shadows  # noqa: F401  (must run before the internal packages load)

# isort: split
from islands import indicators
from islands.algorithms import (
    CMAES,
    FSMOA,
    GA,
    MOEAD,
    MOGA,
    NCGA,
    NSGA2,
    NSGA3,
    S4GA,
    SMSEMOA,
    SPEA2,
    Auto,
    NichingDE,
    Sample,
    Surrogate,
)
from islands.analysis.designs import Designs
from islands.analysis.result import Result
from islands.api import load, optimize, resume, verify
from islands.core.errors import RunError
from islands.operators.variation.options import (
    BLX,
    SBX,
    BitFlip,
    Bits,
    OnePoint,
    PolynomialMutation,
    TwoPoint,
    Uniform,
)
from islands.plan.settings import Broods, Workers
from islands.study import Study
from problems.adapters.foreign import wrap
from problems.benchmarks import benchmark
from problems.fidelity import Fidelity
from problems.problem import Problem
from problems.programs.command import Command
from problems.programs.steps import Steps
from problems.space.variables import Binary, Choice, Fractions, Integer, Permutation, Real
from topology.builders import divided_range, ring, tree
from topology.graph import Island, Route, Topology

__version__ = "0.2.0"
__all__ = [
    "BLX", "CMAES", "FSMOA", "GA", "MOEAD", "MOGA", "NCGA", "NSGA2", "NSGA3", "S4GA", "SBX",
    "SMSEMOA", "SPEA2", "Auto", "Binary", "BitFlip", "Bits", "Broods", "Choice", "Command",
    "Designs", "Fidelity", "Fractions", "Integer", "Island", "NichingDE", "OnePoint", "Permutation",
    "PolynomialMutation", "Problem", "Real", "Result", "Route", "RunError", "Sample", "Steps",
    "Study", "Surrogate", "Topology", "TwoPoint", "Uniform", "Workers", "benchmark",
    "divided_range", "indicators", "load", "optimize", "resume", "ring", "tree", "verify", "wrap",
]  # fmt: skip
