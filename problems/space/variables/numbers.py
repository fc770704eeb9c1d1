"""Real and integer variables, on a plain or a log scale, or in steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Floats
from problems.space.variables.base import OutOfRange, Variable, is_finite

# Genes are float64, and the operators reach half a step past an integer's bounds.
LARGEST_INTEGER = 2**51
LOG_DIGITS = 13  # all that survive the way to a logarithm and back
STEP_TOLERANCE = 1e-6  # of a step


@dataclass(frozen=True)
class _Bounded(Variable):
    """A gene is the value; or its logarithm; or with a step, the number of steps above `low`.

    With a list of bounds it is an array, whose work is done by a variable for each element.
    """

    low: Any
    high: Any
    size: int | None = None
    log: bool = field(default=False, kw_only=True)
    step: float | None = field(default=None, kw_only=True)
    when: str | None = field(default=None, kw_only=True)
    tolerance: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("low", "high", "tolerance"):
            end = getattr(self, name)
            if isinstance(end, list | tuple | range) or getattr(end, "ndim", 0) == 1:
                object.__setattr__(self, "size", len(end) if self.size is None else self.size)
                if not isinstance(end, range):
                    object.__setattr__(self, name, tuple(end))

    def element(self, index: int) -> "_Bounded":
        return self._elements[index] if self._elements else self

    @cached_property
    def _elements(self) -> list["_Bounded"]:
        """Empty if all elements have the same bounds."""
        ends = self.low, self.high, self.tolerance
        if not any(isinstance(end, tuple | range) for end in ends) or self.size is None:
            return []
        lows, highs, tolerances = (
            end if isinstance(end, tuple | range) else [end] * self.size for end in ends
        )
        if not len(lows) == len(highs) == self.size:
            raise ValueError(
                f"it has {len(lows)} lows and {len(highs)} highs for {self.size} elements"
            )
        if len(tolerances) != self.size:
            raise ValueError(f"it has {len(tolerances)} tolerances for {self.size} elements")
        return [
            replace(self, low=low, high=high, tolerance=tolerance, size=None)
            for low, high, tolerance in zip(lows, highs, tolerances, strict=True)
        ]

    def _by_element(self, convert: Callable[[Any, Floats], Any], array: Floats) -> NDArray[Any]:
        columns = [convert(each, array[..., index]) for index, each in enumerate(self._elements)]
        return np.stack(columns, axis=-1)

    @cached_property
    def bounds(self) -> tuple[Any, Any]:
        if self._elements:
            lows, highs = np.array([each.bounds for each in self._elements]).T
            return lows, highs
        if self.log:
            least, most = np.log([float(self.low), float(self.high)]).tolist()
            return least, most
        if self.step is not None:
            steps = (_typed(self.high) - _typed(self.low)) / _typed(self.step)
            return 0.0, float(math.floor(steps + Decimal("1e-9")))
        return float(self.low), float(self.high)

    @property
    def ordered_genes(self) -> bool:
        return True

    @property
    def genes_are_values(self) -> bool:
        return not self.log and self.step in (None, 1)

    def check(self) -> None:
        super().check()
        for index, each in enumerate(self._elements):
            try:
                each.check()
            except ValueError as error:
                raise ValueError(f"element {index}: {error}") from None
        if not self._elements:
            self._check_bounds()
            self._check_tolerance()

    def unrounded_genes(self, values: Floats) -> Floats:
        low = np.array(self.low, float)
        if self.log:
            return np.asarray(np.log(np.maximum(values, low)))
        return values if self.step is None else np.asarray((values - low) / self.step)

    def _check_bounds(self) -> None:
        if not (is_finite(self.low) and is_finite(self.high)):
            raise ValueError(f"bounds must be finite numbers, not [{self.low!r}, {self.high!r}]")
        if self.low > self.high:
            raise ValueError(f"bounds [{self.low}, {self.high}] have low above high")
        if not math.isfinite(float(self.high) - float(self.low)):
            raise ValueError(f"bounds [{self.low}, {self.high}] are too far apart for a float")
        if not isinstance(self.log, bool):
            raise ValueError(f"log must be True or False, not {self.log!r}")
        if self.log and self.step is not None:
            raise ValueError("give log or step, not both; or list the values in an ordered Choice")
        if self.log and self.low <= 0:
            raise ValueError(f"a log scale needs bounds above 0, not [{self.low}, {self.high}]")
        if self.step is not None:
            if not is_finite(self.step) or self.step <= 0:
                raise ValueError(f"step must be a number above 0, not {self.step!r}")
            if self.bounds[1] > LARGEST_INTEGER or (self.low < self.high and not self.bounds[1]):
                raise ValueError(f"a step of {self.step} does not suit [{self.low}, {self.high}]")

    def _check_tolerance(self) -> None:
        if (size := self.tolerance) is None:
            return
        if not is_finite(size) or isinstance(size, bool) or size < 0:
            raise ValueError(
                f"tolerance must be a number from 0, in the variable's own unit, not {size!r}"
            )
        if size and 2 * size > self.high - self.low:
            raise ValueError(
                f"a tolerance of plus or minus {size} is wider than the range "
                f"[{self.low}, {self.high}]"
            )
        if self.log and size >= self.low:
            raise ValueError(
                f"a tolerance of {size} takes {self.low} to 0 or below, which a log scale lacks"
            )

    def encode(self, value: Any) -> float:
        number = self._within(value, self.low, self.high)
        if self.log:
            return float(np.clip(np.log(number), *self.bounds))
        if self.step is None:
            return number
        steps = (number - self.low) / self.step
        if abs(steps - round(steps)) > STEP_TOLERANCE:
            raise OutOfRange(
                f"{value} is not {self.low} plus a whole number of steps of {self.step}"
            )
        return float(round(steps))

    def describe(self) -> dict[str, Any]:
        options = {"log": self.log, "step": self.step and float(self.step)}
        if np.any(self.tolerance):
            options["tolerance"] = np.nan_to_num(np.array(self.tolerance, float)).tolist()
        bounds = {name: np.array(getattr(self, name), float).tolist() for name in ("low", "high")}
        return super().describe() | bounds | {key: each for key, each in options.items() if each}


class Real(_Bounded):
    """A float from `low` to `high`. `size`, or a list of bounds, makes it an array.

    With `log`, each order of magnitude gets the same attention. With `step`, it takes only the
    values `low`, `low + step`, ..., exactly as one would type them. With `tolerance`, the part as
    made may lie anywhere within plus or minus that much, and the constraints must hold throughout.
    """

    kind = "real"

    @property
    def whole_genes(self) -> bool:
        return self.step is not None

    def decode(self, genes: Floats) -> NDArray[Any]:
        if self._elements and (self.log or self.step):
            return self._by_element(Real.decode, genes)
        if self.log:
            values = np.clip(_significant(np.exp(genes)), self.low, self.high)
            least, most = self.bounds
            values = np.where(genes <= least, self.low, np.where(genes >= most, self.high, values))
            is_beyond = bool(self.tolerance) & ((genes < least) | (genes > most))  # as made
            return np.where(is_beyond, np.exp(genes), values) * 1.0
        if self.step is None:
            return genes.copy()
        first, step, scale = self._in_whole_numbers
        high = np.where(genes > self.bounds[1], np.inf, self.high) if self.tolerance else self.high
        return np.asarray(np.minimum((first + genes * step) / scale, high))

    @cached_property
    def _in_whole_numbers(self) -> tuple[float, float, float]:
        """`low` and `step` times a power of ten.

        Sums of those are exact, where 0.1 + 0.2 is not.
        """
        assert self.step is not None
        low, step = _typed(self.low), _typed(self.step)
        places = max(0, *(-int(each.normalize().as_tuple().exponent) for each in (low, step)))
        scale = Decimal(10) ** min(places, 22)
        return float(low * scale), float(step * scale), float(scale)


class Integer(_Bounded):
    """An int from `low` to `high`, both included. `size`, or a list of bounds, makes it an array.

    With `log`, each order of magnitude gets the same attention. With `step`, it takes only the
    values `low`, `low + step`, ...
    """

    kind = "integer"

    @property
    def whole_genes(self) -> bool:
        return not self.log

    @property
    def needs_snapping(self) -> bool:
        return self.log

    @property
    def is_continuous(self) -> bool:
        return False

    def _check_bounds(self) -> None:
        super()._check_bounds()
        if self.tolerance is not None:
            raise ValueError("only a Real has a tolerance; for whole sizes, use Real with step=1")
        if any(end != int(end) or abs(end) > LARGEST_INTEGER for end in (self.low, self.high)):
            raise ValueError(
                f"bounds [{self.low}, {self.high}] must be whole numbers within 2**51 of zero"
            )
        if self.step is not None and self.step != int(self.step):
            raise ValueError(f"step must be a whole number, not {self.step}")

    def encode(self, value: Any) -> float:
        self._within(value, self.low, self.high, whole=True)
        return super().encode(value)

    def decode(self, genes: Floats) -> NDArray[Any]:
        if self._elements and self.step:
            return self._by_element(Integer.decode, genes)
        if self.log:
            return np.asarray(np.clip(np.rint(np.exp(genes)), self.low, self.high), np.int64)
        values = genes.astype(np.int64)
        return values if self.step is None else int(self.low) + int(self.step) * values

    def snap(self, genes: Floats) -> Floats:
        if not self.log:
            return genes
        return np.asarray(np.clip(np.log(self.decode(genes) * 1.0), *self.bounds))

    def levels(self, most: int) -> Floats | None:
        if not self.log:
            return super().levels(most)
        few = self.high - self.low < most
        return self.snap(np.log(np.arange(self.low, self.high + 1.0))) if few else None


def _typed(number: float) -> Decimal:
    return Decimal(repr(float(number)))


def _significant(values: Floats) -> Floats:
    """Rounded to `LOG_DIGITS`, so that 0.001 comes back from its logarithm as 0.001."""
    places = np.clip(LOG_DIGITS - 1 - np.floor(np.log10(values)), -300, 300)
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    return np.asarray(np.rint(values * up / down) * down / up)
