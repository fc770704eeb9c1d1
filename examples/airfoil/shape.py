"""Writes a four-digit NACA airfoil, from its camber, the camber's place and its thickness."""

import math
import sys
from pathlib import Path

POINTS = 80
camber, place, thickness = map(float, sys.argv[1:])


def surface(x, side):
    terms = 0.2969 * math.sqrt(x) - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1015 * x**4
    half = side * 5 * thickness * terms
    reach = place if x < place else 1 - place
    middle = camber * (1 - ((x - place) / reach) ** 2)
    slope = math.atan(-2 * camber * (x - place) / reach**2)
    return f"{x - half * math.sin(slope):.6f} {middle + half * math.cos(slope):.6f}"


chord = [(1 - math.cos(math.pi * n / POINTS)) / 2 for n in range(POINTS + 1)]
outline = [surface(x, 1) for x in chord[::-1]] + [surface(x, -1) for x in chord[1:]]
Path("airfoil.dat").write_text("\n".join(["airfoil", *outline, ""]))
print("area =", 0.685 * thickness)
