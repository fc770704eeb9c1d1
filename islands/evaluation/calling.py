"""One call of the user's function, in this process."""

import traceback
from typing import Any

from problems.arrays import Floats
from problems.failure import Failed
from problems.problem import Problem
from problems.reading.lists import labelled
from problems.reading.returned import read_output_columns, read_outputs


def call(problem: Problem, values: dict[str, Any], count: int) -> Any:
    """The (count, outputs) array for `values`, or with a structure the numbers by label."""
    function, names = problem.function, problem.schema.outputs
    assert callable(function)
    try:
        returned = function(**values)
    except (Exception, SystemExit) as error:
        own_frames = error.__traceback__.tb_next if error.__traceback__ else None
        trace = "".join(traceback.format_exception(type(error), error, own_frames))
        raise Failed("error", f"{type(error).__name__}: {error}", trace) from error
    if problem.schema.structure:
        return labelled(returned, problem.schema.structure.outputs, problem.vectorized)
    if problem.vectorized:
        return read_output_columns(returned, names, count)
    return read_outputs(returned, names)


def arguments(problem: Problem, genes: Floats) -> dict[str, Any]:
    """What one call takes: all the rows if the function is vectorised, else the only one.

    With a structure, the row's last column is the number of its case.
    """
    space, structure = problem.schema.space, problem.schema.structure
    values = space.decode(genes) if problem.vectorized else next(space.designs(genes))
    if structure is None:
        return values
    return values | structure.cases[structure.case_names[int(genes[0, -1])]]
