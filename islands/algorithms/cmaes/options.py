"""CMA-ES as users name it."""

from typing import Annotated, Any

from pydantic import Field

from islands.algorithms.cmaes.multi import MultiObjectiveSearch
from islands.algorithms.cmaes.single import SingleObjectiveSearch
from islands.algorithms.evolutionary import require_numbers
from islands.algorithms.protocol import Algorithm, Search, Size, Task
from topology.checking import checked


@checked(kw_only=True)
class CMAES(Algorithm):
    """Learns the size and direction of good steps, so it suits variables that act together.

    `sigma` is the first step size, as a share of each range. With one objective it restarts with
    twice as many samples whenever it has converged, and `population` is only how many of the best
    designs it shows. With several, each design of the population adapts its own steps.
    """

    key = "cmaes"
    warm_up_rounds = 8
    population: Size = 20
    sigma: Annotated[float, Field(gt=0, le=1)] = 0.2

    def new_search(self, task: Task) -> Search[Any]:
        require_numbers(self, task)
        kind = SingleObjectiveSearch if len(task.columns) == 1 else MultiObjectiveSearch
        return kind(self, task)

    def memory(self, task: Task) -> float:
        matrices = 4 if len(task.columns) == 1 else 4 * self.population
        return super().memory(task) + matrices * 8 * task.schema.space.width**2
