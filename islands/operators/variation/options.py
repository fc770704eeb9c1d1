"""The operators as users name them: small checked records that call the kernels."""

from dataclasses import fields
from typing import Annotated, Any, ClassVar

from pydantic import Field

from islands.operators.layout import Layout
from islands.operators.variation import crossover, mutation
from problems.arrays import Floats, Ints
from topology.checking import checked

Probability = Annotated[float, Field(ge=0, le=1)]
NonNegative = Annotated[float, Field(ge=0)]


@checked(kw_only=True)
class Part:
    """A record of options, known in run files and checkpoints by `key`."""

    key: ClassVar[str]

    def describe(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {"kind": self.key} | {
            name: value.describe() if isinstance(value, Part) else value
            for name, value in values.items()
        }


@checked(kw_only=True)
class Crossover(Part):
    """`rate` is the chance that a pair is crossed at all."""

    numeric_only: ClassVar[bool] = False
    rate: Probability = 1.0

    def apply(self, genes: Floats, columns: Ints, layout: Layout, seed: int) -> None:
        raise NotImplementedError


@checked(kw_only=True)
class SBX(Crossover):
    """Simulated binary crossover. A larger `eta` keeps children nearer their parents."""

    key = "sbx"
    numeric_only = True
    eta: Annotated[float, Field(ge=0, le=1e6)] = 20.0

    def apply(self, genes: Floats, columns: Ints, layout: Layout, seed: int) -> None:
        table = crossover.spread_table(self.eta)
        crossover.simulated_binary(genes, columns, *layout.reach, self.eta, table, self.rate, seed)


@checked(kw_only=True)
class BLX(Crossover):
    """Blend crossover, reaching `alpha` times the parents' distance beyond them."""

    key = "blx"
    numeric_only = True
    alpha: NonNegative = 0.3

    def apply(self, genes: Floats, columns: Ints, layout: Layout, seed: int) -> None:
        crossover.blend(genes, columns, *layout.reach, self.alpha, self.rate, seed)


@checked(kw_only=True)
class OnePoint(Crossover):
    """Swaps all genes after one cut."""

    key = "one-point"

    def apply(self, genes: Floats, columns: Ints, layout: Layout, seed: int) -> None:
        crossover.swap_segment(genes, columns, 1, self.rate, seed)


@checked(kw_only=True)
class TwoPoint(Crossover):
    """Swaps the genes between two cuts."""

    key = "two-point"

    def apply(self, genes: Floats, columns: Ints, layout: Layout, seed: int) -> None:
        crossover.swap_segment(genes, columns, 2, self.rate, seed)


@checked(kw_only=True)
class Uniform(Crossover):
    """Swaps each gene on a coin toss."""

    key = "uniform"

    def apply(self, genes: Floats, columns: Ints, layout: Layout, seed: int) -> None:
        crossover.swap_uniformly(genes, columns, self.rate, seed)


@checked(kw_only=True)
class Mutation(Part):
    """`rate` is each gene's chance; by default 1 / genes, and at most 1/2."""

    rate: Probability | None = None

    def rate_for(self, layout: Layout) -> float:
        return layout.mutation_rate if self.rate is None else self.rate

    def apply(self, genes: Floats, layout: Layout, seed: int) -> None:
        raise NotImplementedError


@checked(kw_only=True)
class PolynomialMutation(Mutation):
    """For reals and integers. A larger `eta` takes smaller steps."""

    key = "polynomial"
    eta: NonNegative = 20.0

    def apply(self, genes: Floats, layout: Layout, seed: int) -> None:
        rate = self.rate_for(layout)
        mutation.polynomial(
            genes, layout.numeric, *layout.reach, layout.whole, self.eta, rate, seed
        )


@checked(kw_only=True)
class BitFlip(Mutation):
    """Flips bits, and changes choices to another option."""

    key = "bit-flip"

    def apply(self, genes: Floats, layout: Layout, seed: int) -> None:
        mutation.flip(genes, layout.unordered, layout.high, self.rate_for(layout), seed)


@checked(kw_only=True)
class Bits(Part):
    """Varies each real variable as a string of `length` bits, plain or Gray coded."""

    key = "bits"
    length: Annotated[int, Field(ge=1, le=48)] = 20
    gray: bool = False


OPERATORS: dict[str, dict[str, type[Part]]] = {
    "crossover": {cls.key: cls for cls in (SBX, BLX, OnePoint, TwoPoint, Uniform)},
    "mutation": {cls.key: cls for cls in (PolynomialMutation, BitFlip)},
    "coding": {Bits.key: Bits},
}
