"""`islands predict`: a table of designs, with what they would give."""

from pathlib import Path

import numpy as np

from islands.analysis.result import Result, plan_of
from islands.exchange import exports
from problems.space.conversion import cells_beyond
from problems.space.start import read_designs
from problems.tables.cells import to_cell
from problems.tables.table import csv_line


def write_predictions(result: Result, designs: Path, output: Path | None) -> None:
    """Each output's column is followed by the two ends of its interval."""
    guess, space = result.predict(designs), plan_of(result).schema.space
    genes = read_designs(designs, "designs", space, is_lenient=True)
    labels = [label for label, _ in space.columns()]
    columns = dict(zip(labels, cells_beyond(space, genes), strict=True))
    for name in (each for each in guess.mean if each not in columns):
        parts = np.ravel(result.schema.layout.get(name, name)).tolist()
        for place, label in enumerate(parts):
            for ending, values in (("", guess.mean), (".low", guess.low), (".high", guess.high)):
                columns[label + ending] = values[name].reshape(len(genes), -1)[:, place].tolist()
    header, rows = exports.table_of_columns(columns | {"run.feasible": guess.feasible.tolist()})
    if output is None:
        print(*map(csv_line, [[*map(to_cell, header)], *rows]), sep="\n")
    else:
        exports.write_table(output, header, rows)
