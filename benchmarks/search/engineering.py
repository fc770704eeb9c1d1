"""Design problems from the literature, as plain functions.

They use public names only, so that an earlier release can run them too. Constraints are scaled to
ratios where their authors' were not.
"""

import math

from islands import Choice, Integer, Problem, Real


def problem(function, variables, objectives, constraints=0, **options):
    names = {f"f{k}": "min" for k in range(objectives)}
    return Problem(function, variables, names, [f"g{k}" for k in range(constraints)], **options)


def reals(*bounds):
    return {name: Real(*each) for name, each in zip("abcdefghij", bounds, strict=False)}


def four_bar_truss() -> Problem:
    root = math.sqrt(2)

    def function(a, b, c, d):
        volume = 200 * (2 * a + root * b + math.sqrt(c) + d)
        return volume, 0.01 * (2 / a + 2 * root / b - 2 * root / c + 2 / d)

    return problem(function, reals((1, 3), (root, 3), (root, 3), (1, 3)), 2)


def two_bar_truss() -> Problem:
    def function(a, b, c):
        long, short = math.hypot(4, c), math.hypot(1, c)
        stress = max(20 * long / (c * a), 80 * short / (c * b))
        return a * long + b * short, stress, stress - 1e5

    return problem(function, reals((1e-5, 0.01), (1e-5, 0.01), (1, 3)), 2, 1)


def disc_brake() -> Problem:
    def function(a, b, c, n):
        area, cubes = b * b - a * a, b**3 - a**3
        if area <= 0:
            return math.nan
        return (
            *(4.9e-5 * area * (n - 1), 9.82e6 * area / (c * n * cubes)),
            *(20 - (b - a), c / (3.14 * area) - 0.4, 2.22e-3 * c * cubes / area**2 - 1),
            900 - 2.66e-2 * c * n * cubes / area,
        )

    return problem(function, reals((55, 80), (75, 110), (1000, 3000)) | {"n": Integer(2, 11)}, 2, 4)


def pressure_vessel() -> Problem:
    def function(a, b, shell, head):
        s, h = shell / 16, head / 16
        cost = 0.6224 * s * a * b + 1.7781 * h * a * a + 3.1661 * s * s * b + 19.84 * s * s * a
        return cost, -math.pi * a * a * (b + 4 * a / 3), 0.0193 * a - s, 0.00954 * a - h

    plates = {"shell": Integer(1, 100), "head": Integer(1, 100)}
    return problem(function, reals((10, 200), (10, 240)) | plates, 2, 2)


def speed_reducer() -> Problem:
    def function(a, b, c, d, e, f, n):
        weight = 0.7854 * a * b * b * (10 * n * n / 3 + 14.933 * n - 43.0934)
        weight += -1.508 * a * (e * e + f * f) + 7.477 * (e**3 + f**3)
        weight += 0.7854 * (c * e * e + d * f * f)
        stress = math.sqrt((745 * c / (b * n)) ** 2 + 1.69e7) / (0.1 * e**3)
        second = math.sqrt((745 * d / (b * n)) ** 2 + 1.575e8) / (0.1 * f**3)
        return (
            *(weight, stress, 27 / (a * b * b * n) - 1, 397.5 / (a * b * b * n * n) - 1),
            *(1.93 * c**3 / (b * n * e**4) - 1, 1.93 * d**3 / (b * n * f**4) - 1, 5 - a / b),
            *(1.9 - c + 1.5 * e, 1.9 - d + 1.1 * f, stress - 1300, second - 1100),
        )

    bounds = (2.6, 3.6), (0.7, 0.8), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)
    return problem(function, reals(*bounds) | {"n": Integer(17, 28)}, 2, 9)


def coil_spring() -> Problem:
    def function(a, n, wire):
        index = a / wire
        factor = (4 * index - 1) / (4 * index - 4) + 0.615 / index
        rate = 11.5e6 * wire**4 / (8 * n * a**3)
        stress = 8 * factor * 1000 * a / (math.pi * wire**3)
        length = 1000 / rate + 1.05 * (n + 2) * wire
        volume = math.pi**2 * a * wire**2 * (n + 2) / 4
        return volume, stress, length - 14, 3 - index, 1.25 - 700 / rate, stress - 189e3

    wires = Choice([0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5])
    return problem(function, reals((0.6, 3)) | {"n": Integer(1, 32), "wire": wires}, 2, 4)


def vehicle_crash() -> Problem:
    def function(a, b, c, d, e):
        mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d
        shock = 6.5856 + 1.15 * a - 1.0427 * b + 0.9738 * c + 0.8364 * d - 0.3695 * a * d
        shock += 0.0861 * a * e + 0.3628 * b * d - 0.1106 * a * a - 0.3437 * c * c + 0.1764 * d * d
        dent = -0.0551 + 0.0181 * a + 0.1024 * b + 0.0421 * c - 0.0073 * a * b + 0.024 * b * c
        dent += -0.0118 * b * d - 0.0204 * c * d - 0.008 * c * e - 0.0241 * b * b + 0.0109 * d * d
        return mass + 4.4559504 * e, shock, dent

    return problem(function, reals(*[(1, 3)] * 5), 3)


def water_planning() -> Problem:
    def function(a, b, c):
        p = a * b
        return (
            *(106780.37 * (b + c) + 61704.67, 3000 * a, 305700 * 2289 * b / (0.06 * 2289) ** 0.65),
            *(250 * 2289 * math.exp(-39.75 * b + 9.9 * c + 2.74), 25 * (1.39 / p + 4940 * c - 80)),
            *(0.00139 / p + 4.94 * c - 1.08, 0.000306 / p + 1.082 * c - 1.0986),
            *(12.307 / p + 49408.24 * c - 45948.98, 2.098 / p + 8046.33 * c - 16696.71),
        )

    return problem(function, reals((0.01, 0.45), (0.01, 0.1), (0.01, 0.1)), 5, 4)


def heat_sink() -> Problem:
    """A lumped model of our own: thermal resistance, pumping power, mass and price."""
    metals = {"aluminium": (200, 2.7, 3), "copper": (390, 8.9, 10), "graphite": (300, 1.9, 40)}

    def function(a, b, c, n, metal):
        conductivity, density, price = metals[metal]
        gap = (0.1 - n * a) / n
        if gap < 2e-4:
            raise ValueError("the fins overlap")
        film = 12 * (c / (1 + 1e-3 / gap)) ** 0.6 + 3
        fin = b * math.sqrt(2 * film / (conductivity * a))
        resistance = 1 / (film * 0.2 * n * b * math.tanh(fin) / fin)
        mass = 1000 * density * 0.1 * (n * a * b + 3e-4)
        return resistance, 2e-5 * c * c * n * b / gap, mass, mass * price + 0.02 * n

    more = {"n": Integer(5, 60), "metal": Choice(list(metals))}
    return problem(function, reals((3e-4, 3e-3), (0.01, 0.08), (0.5, 8)) | more, 4)


def branin_currin(a: float, b: float) -> tuple[float, float]:
    x, y = 15 * a - 5, 15 * b
    branin = (y - 5.1 * x * x / (4 * math.pi**2) + 5 * x / math.pi - 6) ** 2
    branin += 10 * (1 - 1 / (8 * math.pi)) * math.cos(x) + 10
    currin = (2300 * a**3 + 1900 * a * a + 2092 * a + 60) / (100 * a**3 + 500 * a * a + 4 * a + 20)
    return branin, (1 - math.exp(-0.5 / max(b, 1e-9))) * currin
