"""Random numbers inside kernels.

Handing numba a numpy generator costs more than most kernels do. So a kernel takes one seed from
the island's generator and runs SplitMix64 (Steele, Lea and Flood) from it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from islands.operators.compiled import helper

Stream = NDArray[np.uint64]


def draw_seed(rng: np.random.Generator) -> int:
    return rng.bit_generator.random_raw() >> 1


@helper
def seed_of(draw: Any) -> int:
    """What `draw_seed` makes of one raw draw."""
    return int(np.int64(draw >> np.uint64(1)))


@helper
def open_stream(seed: int) -> Stream:
    stream = np.empty(1, np.uint64)
    stream[0] = seed
    return stream


@helper
def scramble(word: Any) -> Any:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@helper
def random_bits(stream: Stream) -> Any:
    """64 of them."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return scramble(stream[0])


@helper
def fraction(bits: Any) -> float:
    """The highest 53 bits, as a number from [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@helper
def uniform(stream: Stream) -> float:
    return fraction(random_bits(stream))


@helper
def below(stream: Stream, limit: int) -> int:
    return int(uniform(stream) * limit)


@helper
def log_of_a_miss(rate: float) -> float:
    return math.log1p(-rate) if rate < 1 else -math.inf


@helper
def gap(stream: Stream, log_miss: float) -> int:
    """How many trials miss before one hits, so that rare hits cost no loop."""
    if log_miss == -math.inf:
        return 0
    if log_miss >= 0:
        return 2**60
    return int(min(math.log(1 - uniform(stream)) / log_miss, 2.0**60))
