"""The least that an algorithm has to be."""

from islands.algorithms.protocol import Algorithm, Search
from topology.checking import checked


@checked(kw_only=True)
class RandomSearch(Algorithm):
    key = "random"

    def new_search(self, task):
        return Sampler(self, task)


class Sampler(Search):
    def ask(self, count, rng):
        return self.sample(count, rng)
