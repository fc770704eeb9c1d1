"""A constrained engineering design."""

import numpy as np

from problems.arrays import Floats
from problems.problem import Problem
from problems.space.variables import Real


def welded_beam() -> Problem:
    """Deb's two-objective welded beam: a 14 inch cantilever under 6,000 lb. Sizes in inches."""
    return Problem(
        _welded_beam,
        variables={
            "weld": Real(0.125, 5),
            "length": Real(0.1, 10),
            "height": Real(0.1, 10),
            "width": Real(0.125, 5),
        },
        objectives={"cost": "min", "deflection": "min"},
        constraints=["shear", "bending", "fit", "buckling"],
        vectorized=True,
    )


def _welded_beam(weld: Floats, length: Floats, height: Floats, width: Floats) -> tuple[Floats, ...]:
    load, span = 6000, 14
    throat = np.sqrt(2) * weld * length
    radius = np.hypot(length, weld + height) / 2
    direct = load / throat
    torsion = load * (span + length / 2) * radius
    torsion /= throat * (length**2 / 12 + (weld + height) ** 2 / 4)
    shear = np.sqrt(direct**2 + torsion**2 + direct * torsion * length / radius)
    critical = 64746.022 * (1 - 0.0282346 * height) * height * width**3
    return (
        1.10471 * weld**2 * length + 0.04811 * height * width * (span + length),
        2.1952 / (width * height**3),
        shear / 13_600 - 1,
        6 * load * span / (width * height**2) / 30_000 - 1,
        (weld - width) / 4.875,
        1 - critical / load,
    )
