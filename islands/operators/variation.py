"""Crossover and mutation for a whole design, each kind of gene by an operator that suits it."""

import numpy as np

from islands.operators.coding import from_bits, to_bits
from islands.operators.layout import Layout
from islands.operators.options import (
    SBX,
    BitFlip,
    Bits,
    Crossover,
    Mutation,
    PolynomialMutation,
    TwoPoint,
    Uniform,
)
from islands.operators.streams import draw_seed
from problems.arrays import Floats, Ints
from problems.space import Space


class Variation:
    """A given operator takes the genes it can, and the defaults take the rest."""

    def __init__(
        self,
        space: Space,
        crossover: Crossover | None = None,
        mutation: Mutation | None = None,
        coding: Bits | None = None,
    ) -> None:
        self.layout = self._varied = Layout.of(space)
        self._coding = coding
        if coding is not None:
            if space.whole.any():
                raise ValueError("coding=Bits() needs a problem whose variables are all Real")
            bits = space.width * coding.length
            self._varied = Layout(
                np.zeros(bits), np.ones(bits), np.full(bits, True), np.full(bits, False)
            )
        self._crossovers = _crossovers(crossover, self._varied)
        self._mutations = _mutations(mutation, self._varied)

    def breed(self, parents: Floats, rng: np.random.Generator) -> Floats:
        """Two children for rows 2k and 2k + 1 of `parents`, which this may overwrite."""
        if self._coding is None:
            return self.mutate(self.cross(parents, rng), rng)
        code = self.layout.low, self.layout.high, self._coding.length, self._coding.gray
        return from_bits(self.mutate(self.cross(to_bits(parents, *code), rng), rng), *code)

    def cross(self, genes: Floats, rng: np.random.Generator) -> Floats:
        for operator, columns in self._crossovers:
            operator.apply(genes, columns, self._varied, draw_seed(rng))
        return genes

    def mutate(self, genes: Floats, rng: np.random.Generator) -> Floats:
        for operator in self._mutations:
            operator.apply(genes, self._varied, draw_seed(rng))
        self._varied.round(genes)
        return genes


def _crossovers(given: Crossover | None, layout: Layout) -> list[tuple[Crossover, Ints]]:
    if given is not None and not given.numeric_only:
        return [(given, layout.everything)]
    if not len(layout.numeric):
        if given is not None:
            raise ValueError(
                f"{type(given).__name__} needs Real or Integer variables that are not coded in "
                "bits; use OnePoint, TwoPoint or Uniform"
            )
        return [(TwoPoint(), layout.everything)]
    numeric = given or SBX()
    chosen = [(numeric, layout.numeric), (Uniform(rate=numeric.rate), layout.unordered)]
    return [(operator, columns) for operator, columns in chosen if len(columns)]


def _mutations(given: Mutation | None, layout: Layout) -> list[Mutation]:
    kinds = {PolynomialMutation: layout.numeric, BitFlip: layout.unordered}
    chosen: list[Mutation] = [
        given if given and isinstance(given, kind) else kind(rate=given.rate if given else None)
        for kind, columns in kinds.items()
        if len(columns)
    ]
    if isinstance(given, BitFlip) and given not in chosen:
        raise ValueError("BitFlip needs Binary or Choice variables, or coding=Bits()")
    if given is not None and given not in chosen:
        raise ValueError(
            "PolynomialMutation needs Real or Integer variables that are not coded in bits; "
            "use BitFlip"
        )
    return chosen
