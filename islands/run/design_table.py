"""The table of trials with a row for each design, for a problem whose trials are single calls."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from islands.core.identity import keys
from islands.core.population import Population
from islands.run.trials import State, Trials
from problems.arrays import Floats
from problems.bounds import Bounds
from problems.failure import Failure
from problems.structure import Structure


def by_design(trials: Trials) -> Trials:
    """Those whose cases have all ended. Its extras are all the outputs and formulas."""
    schema, structure = trials.schema, trials.schema.structure
    if structure is None:
        return trials
    lasts, rows, failures = list[int](), list[dict[str, float]](), list[Failure | None]()
    layout = {name: np.array(name) for name in (*structure.outputs, *structure.derived)}
    measured = trials.measured_columns()
    for calls in _closed_designs(trials, len(structure.cases)):
        done = [row for row in calls if trials.states[row] == State.DONE]
        failure = next(filter(None, trials.failures[calls]), None)
        results = {
            trials.cases[row]: {e: trials.outputs[row, n] for e, n in measured.items()}
            for row in done
        }
        cells: dict[str, float] = {}
        if not failure:
            assessment = structure.assess(trials.genes[calls[0]], results)
            if not (failure := assessment.failure):
                cells = dict(zip(schema.outputs, assessment.shown().tolist(), strict=True))
                for name, value in assessment.values.items():
                    layout[name] = _labels(name, value, structure)
                    cells = dict(zip(layout[name].flat, value.shown().flat, strict=True)) | cells
        lasts.append(calls[-1])
        rows.append(cells)
        failures.append(failure)
    view, table = schema.showing(layout), trials.take(np.array(lasts, np.int64))
    outputs = np.array([[cells.get(label, np.nan) for label in view.outputs] for cells in rows])
    return replace(
        table,
        schema=view,
        names=view.outputs,
        ids=table.design_ids,
        states=np.array([State.FAILED if each else State.DONE for each in failures], np.int64),
        outputs=outputs.reshape(len(rows), len(view.outputs)),
        failures=np.fromiter(failures, object),
    )


def as_measured(designs: Population, table: Trials) -> Population:
    """With the table's outputs, and NaN for what was skipped. Repeats of a design are averaged."""
    rows: dict[bytes, list[int]] = {}
    for row, key in enumerate(keys(table.genes)):
        rows.setdefault(key, []).append(row)
    outputs = np.full((designs.size, len(table.names)), np.nan)
    for place, key in enumerate(keys(designs.genes)):
        outputs[place] = _mean(table.outputs[rows.get(key, [])])
    return Population.of(designs.genes, outputs, table.schema)


def _closed_designs(trials: Trials, cases: int) -> Iterator[list[int]]:
    calls: dict[int, list[int]] = {}
    for row in np.flatnonzero(trials.states != State.UNDER_WAY).tolist():
        own = calls.setdefault(trials.design_ids[row], [])
        own.append(row)
        if len(own) == cases:
            yield own


def _labels(name: str, value: Bounds, structure: Structure) -> np.ndarray:
    """Shaped like the value, as in "stress[hot][0]"."""
    cases = [f"[{case}]" for case in structure.cases] if value.by_case else [""]
    elements = [f"[{index}]" for index in range(value.low.shape[1])] if value.is_list else [""]
    labels = [name + case + element for case in cases for element in elements]
    return np.array(labels, object).reshape(value.shown().shape)


def _mean(values: Floats) -> Floats:
    present = ~np.isnan(values)
    counts = present.sum(axis=0)
    return np.where(
        counts, np.where(present, values, 0).sum(axis=0) / np.maximum(counts, 1), np.nan
    )
