"""Objective values with many ties and repeats, which is where fast code goes wrong."""

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32)


@st.composite
def objective_sets(draw, widths=(1, 2, 3, 5), least=1, most=70):
    rng = np.random.default_rng(draw(seeds))
    shape = draw(st.integers(least, most)), draw(st.sampled_from(widths))
    levels = draw(st.sampled_from([2, 5, 17, None]))
    return rng.random(shape) if levels is None else rng.integers(levels, size=shape) / (levels - 1)


@st.composite
def fronts(draw, widths=(2, 3), least=3, most=30):
    """Distinct points on the unit sphere, so none dominates another."""
    rng = np.random.default_rng(draw(seeds))
    points = rng.random((draw(st.integers(least, most)), draw(st.sampled_from(widths))))
    return points / np.linalg.norm(points, axis=1, keepdims=True)
