"""Increasing transforms that make an output easier to model.

All are asinh((value - centre) / width). With the centre below the values that is a logarithm, among
them it reins in outliers on both sides, and with a large width it changes nothing.
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats

COUNT, TIES = 12, 3


class Warp(NamedTuple):
    centre: float
    width: float

    def apply(self, values: Floats) -> Floats:
        return np.asarray(np.arcsinh(np.clip(values - self.centre, *self._limits()) / self.width))

    def undo(self, warped: Floats) -> Floats:
        return np.asarray(self.centre + self.width * np.sinh(np.clip(warped, -235, 235)))

    def log_slope(self, values: Floats) -> float:
        """Summed over the values, so that likelihoods under different warps can be compared."""
        return float(-np.log(np.hypot(values - self.centre, self.width)).sum())

    def _limits(self) -> tuple[float, float]:
        return -1e100 * self.width, 1e100 * self.width


def candidates(values: Floats) -> list[Warp]:
    """`COUNT` warps, always in the same order, for values that are not all equal."""
    distinct = np.unique(values)
    least, most, last = float(distinct[0]), float(distinct[-1]), len(distinct) - 1
    low, middle, high = (float(distinct[round(share * last)]) for share in (0.25, 0.5, 0.75))
    span = most - least
    floor = max(span * 1e-90, 1e-200)
    below, above = max(middle - least, floor) if middle > least else span, (most - middle) or span
    plain = Warp(middle, 100 * span)
    warps = [plain, Warp(0.0, least / 100) if least > floor else plain]
    warps.append(Warp(0.0, -most / 100) if most < -floor else plain)
    warps += [Warp(least - share * below, share * below / 100) for share in (3, 0.7, 0.15, 0.03)]
    warps += [Warp(most + share * above, share * above / 100) for share in (2, 0.3)]
    warps += [Warp(middle, max(high - low, floor) if high > low else span), Warp(low, below)]
    # A constraint is often a ratio less one.
    warps.append(Warp(-1.0, (least + 1) / 100) if -1 < least < 0 else plain)
    if has_floor(values):  # a logarithm would turn the step down to it into a cliff
        warps[1] = warps[5] = warps[6] = warps[11] = plain
    return warps


def has_floor(values: Floats) -> bool:
    """Whether several designs share the least value, as when a bound or a zero limits it."""
    least = values.min()
    tied = values - least <= 1e-7 * (np.quantile(values, 0.75, method="higher") - least)
    return bool(np.count_nonzero(tied) >= TIES)
