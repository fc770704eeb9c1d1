"""Sharing out whole evaluations, exactly."""

from collections.abc import Sequence
from fractions import Fraction


def split(total: int, weights: Sequence[float]) -> list[int]:
    """Whole numbers in proportion to `weights` that add up to `total`, by largest remainder."""
    whole_weight = sum(map(Fraction, weights))
    exact = [total * Fraction(weight) / whole_weight for weight in weights]
    parts = [int(share) for share in exact]
    by_remainder = sorted(range(len(parts)), key=lambda index: parts[index] - exact[index])
    for index in by_remainder[: total - sum(parts)]:
        parts[index] += 1
    return parts
