"""The kinds of variable, and how each maps to genes."""

from problems.space.variables.arrays import Fractions, Permutation
from problems.space.variables.base import OutOfRange, Variable
from problems.space.variables.choices import Binary, Choice, storable
from problems.space.variables.numbers import Integer, Real

KINDS: dict[str, type[Variable]] = {
    cls.kind: cls for cls in (Real, Integer, Binary, Choice, Fractions, Permutation)
}

__all__ = [
    "KINDS", "Binary", "Choice", "Fractions", "Integer", "OutOfRange", "Permutation", "Real",
    "Variable", "storable",
]  # fmt: skip
