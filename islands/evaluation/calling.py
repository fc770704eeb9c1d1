"""One call of the user's function, in this process."""

import traceback
from typing import Any

from problems.arrays import Floats
from problems.failure import Failed
from problems.problem import Problem
from problems.reading.returned import read_output_columns, read_outputs


def call(problem: Problem, values: dict[str, Any], count: int) -> Floats:
    """The (count, outputs) array for `values`, or `Failed`."""
    function, names = problem.function, problem.schema.outputs
    assert callable(function)
    try:
        returned = function(**values)
    except (Exception, SystemExit) as error:
        own_frames = error.__traceback__.tb_next if error.__traceback__ else None
        trace = "".join(traceback.format_exception(type(error), error, own_frames))
        raise Failed("error", f"{type(error).__name__}: {error}", trace) from error
    if problem.vectorized:
        return read_output_columns(returned, names, count)
    return read_outputs(returned, names)


def arguments(problem: Problem, genes: Floats) -> dict[str, Any]:
    """What one call takes: all the rows if the function is vectorised, else the only one."""
    space = problem.schema.space
    return space.decode(genes) if problem.vectorized else next(space.designs(genes))
