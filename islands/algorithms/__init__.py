"""The methods, one to a file, and their names in run files and checkpoints."""

from islands.algorithms.auto.search import Auto
from islands.algorithms.cmaes.options import CMAES
from islands.algorithms.fsmoa import FSMOA
from islands.algorithms.ga import GA
from islands.algorithms.moead import MOEAD
from islands.algorithms.moga import MOGA
from islands.algorithms.ncga import NCGA
from islands.algorithms.niching_de import NichingDE
from islands.algorithms.nsga2 import NSGA2
from islands.algorithms.nsga3 import NSGA3
from islands.algorithms.protocol import Algorithm
from islands.algorithms.s4ga import S4GA
from islands.algorithms.sample.search import Sample
from islands.algorithms.smsemoa import SMSEMOA
from islands.algorithms.spea2 import SPEA2
from islands.algorithms.surrogate.search import Surrogate

ALGORITHMS: dict[str, type[Algorithm]] = {
    cls.key: cls
    for cls in (
        Auto,
        Surrogate,
        NCGA,
        NSGA2,
        NSGA3,
        CMAES,
        SPEA2,
        MOGA,
        MOEAD,
        SMSEMOA,
        FSMOA,
        GA,
        S4GA,
        NichingDE,
        Sample,
    )
}
