"""Stands in for the people at the bench: fills in the empty cells of a sheet of trials.

The chemistry is made up. Use it as `python laboratory.py < trials.csv > results.csv`.
"""

import csv
import math
import sys


def measure(row):
    resin, hardener, filler, solvent = (float(row[f"recipe[{part}]"]) for part in range(4))
    catalyst, heat, minutes = (float(row[name]) for name in ("catalyst", "temperature", "minutes"))
    grit = ["fine", "medium", "coarse"].index(row["grit"])
    cure = 1 - math.exp(-minutes * math.sqrt(catalyst) * math.exp((heat - 140) / 40) / 2)
    balance = math.exp(-8 * (hardener / resin - 0.35) ** 2)
    return {
        "hardness": round(
            90 * cure * balance * (1 - solvent) * (1 + filler * (0.3 + 0.1 * grit)), 1
        ),
        "cost": round(
            9 * resin
            + 14 * hardener
            + 2 * filler
            + solvent
            + 60 * catalyst
            + heat * minutes / 8000,
            2,
        ),
        "cracking": round(filler * (1 + 0.3 * grit) + 3 * catalyst - solvent - 0.3, 3),
        "gloss": round(95 - 80 * filler - 8 * grit),
    }


if __name__ == "__main__":
    trials = csv.DictReader(sys.stdin)
    results = csv.DictWriter(sys.stdout, trials.fieldnames, lineterminator="\n")
    results.writeheader()
    results.writerows(row | measure(row) for row in trials)
