"""A hollow cantilever that should be light and stiff. Replace it with your own problem."""

import islands

LENGTH, LOAD = 1.5, 4000.0  # m, N
# Density in kg/m^3; Young's modulus and allowed stress in Pa.
ALLOYS = {
    "steel": (7850, 210e9, 250e6),
    "aluminium": (2700, 69e9, 160e6),
    "titanium": (4430, 114e9, 550e6),
}


def beam(width, height, wall, alloy):
    """Sizes are in mm. Returns the objectives, and then the constraints."""
    density, modulus, allowed = ALLOYS[alloy]
    b, h, t = width / 1000, height / 1000, wall / 1000
    area = b * h - (b - 2 * t) * (h - 2 * t)
    inertia = (b * h**3 - (b - 2 * t) * (h - 2 * t) ** 3) / 12
    mass = density * area * LENGTH  # kg
    stiffness = 3 * modulus * inertia / LENGTH**3 / 1000  # N/mm
    stress = LOAD * LENGTH * h / 2 / inertia
    return mass, stiffness, stress / allowed - 1, height / wall - 40


problem = islands.Problem(
    beam,
    variables={
        "width": islands.Real(30, 120),
        "height": islands.Real(30, 200),
        "wall": islands.Integer(2, 12),
        "alloy": islands.Choice(list(ALLOYS)),
    },
    objectives={"mass": "min", "stiffness": "max"},
    constraints=["stress", "buckling"],  # each is met when it is at most 0
)


def sagging_beam(width, height, wall, alloy):
    """The same beam, judged by how far its tip sags in mm. That front has a clear knee."""
    mass, stiffness, *constraints = beam(width, height, wall, alloy)
    return mass, LOAD / stiffness, *constraints


cantilever = islands.Problem(
    sagging_beam, problem.variables, {"mass": "min", "sag": "min"}, problem.constraints
)
