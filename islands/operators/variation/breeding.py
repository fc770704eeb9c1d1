"""Crossover and mutation for a whole design, each kind of gene by an operator that suits it."""

import numpy as np

from islands.operators.layout import Layout
from islands.operators.streams import draw_seed
from islands.operators.variation.coding import from_bits, to_bits
from islands.operators.variation.crossover import spread_table
from islands.operators.variation.generation import breed_numbers
from islands.operators.variation.options import (
    SBX,
    BitFlip,
    Bits,
    Crossover,
    Mutation,
    PolynomialMutation,
    TwoPoint,
    Uniform,
)
from islands.operators.variation.orders import order_crossover, reorder
from problems.arrays import Flags, Floats, Ints
from problems.space.layout import Space
from problems.space.variables import Binary


class Variation:
    """A given operator takes the genes it can, and the defaults take the rest."""

    def __init__(
        self,
        space: Space,
        crossover: Crossover | None = None,
        mutation: Mutation | None = None,
        coding: Bits | None = None,
    ) -> None:
        self.layout = self._varied = Layout(space)
        self._coding = coding
        if coding is not None:
            for name, variable in space.variables.items():
                if variable.whole_genes or variable.needs_snapping:
                    raise ValueError(
                        "coding=Bits() needs variables that are all Real without a step, unlike "
                        f"{name!r}"
                    )
            bits = space.width * coding.length
            self._varied = Layout(Space({"bits": Binary(bits)}, most_genes=bits))
        self._order_rates = (
            (crossover.rate if crossover else 1.0),
            _reorder_rate(mutation, self.layout),
        )
        self._crossovers = _crossovers(crossover, self._varied)
        self._mutations = _mutations(mutation, self._varied)
        self.kernel_arguments = self._one_kernel_arguments()

    def children(self, genes: Floats, mates: Ints, rng: np.random.Generator) -> Floats:
        """What `breed` makes of these rows."""
        if self.kernel_arguments is None:
            return self.breed(genes.take(mates, axis=0), rng)
        children = breed_numbers(
            genes, mates, *self.kernel_arguments, draw_seed(rng), draw_seed(rng)
        )
        if self.layout.rounds:
            self.layout.round(children)
        return children

    def breed(self, parents: Floats, rng: np.random.Generator) -> Floats:
        """Two children for rows 2k and 2k + 1 of `parents`, which this may overwrite."""
        if self._coding is None:
            return self.mutate(self.cross(parents, rng), rng)
        code = self.layout.low, self.layout.high, self._coding.length, self._coding.gray
        return from_bits(self.mutate(self.cross(to_bits(parents, *code), rng), rng), *code)

    def cross(self, genes: Floats, rng: np.random.Generator) -> Floats:
        for operator, columns in self._crossovers:
            operator.apply(genes, columns, self._varied, draw_seed(rng))
        for span in self.layout.permutations:
            order_crossover(genes, span.start, span.stop, self._order_rates[0], draw_seed(rng))
        return genes

    def mutate(self, genes: Floats, rng: np.random.Generator) -> Floats:
        for operator in self._mutations:
            operator.apply(genes, self._varied, draw_seed(rng))
        for span in self.layout.permutations:
            reorder(genes, span.start, span.stop, self._order_rates[1], draw_seed(rng))
        self._varied.round(genes)
        return genes

    def _one_kernel_arguments(self) -> tuple[Ints, Floats, Floats, Flags, Floats, Floats] | None:
        """For the usual case: numbers alone, by SBX and polynomial mutation."""
        layout = self._varied
        if len(layout.numeric) < len(layout.everything):
            return None
        sbx, mutation = self._crossovers[0][0], self._mutations[0]
        if not (isinstance(sbx, SBX) and isinstance(mutation, PolynomialMutation)):
            return None
        settings = np.array([sbx.eta, sbx.rate, mutation.eta, mutation.rate_for(layout)])
        return layout.numeric, *layout.reach, layout.whole, spread_table(sbx.eta), settings


def _reorder_rate(given: Mutation | None, layout: Layout) -> float:
    """A permutation counts as one gene. Alone, it is changed in every child."""
    if given is not None and given.rate is not None:
        return given.rate
    return max(layout.mutation_rate, 0.25) if len(layout.independent) else 1.0


def _crossovers(given: Crossover | None, layout: Layout) -> list[tuple[Crossover, Ints]]:
    if not len(layout.independent):
        if given is not None:
            raise ValueError(
                f"{type(given).__name__} cannot cross a Permutation, which has its own crossover"
            )
        return []
    if given is not None and not given.numeric_only:
        return [(given, layout.independent)]
    if not len(layout.numeric):
        if given is not None:
            raise ValueError(
                f"{type(given).__name__} needs Real or Integer variables that are not coded in "
                "bits; use OnePoint, TwoPoint or Uniform"
            )
        return [(TwoPoint(), layout.independent)]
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
