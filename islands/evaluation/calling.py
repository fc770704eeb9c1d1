"""One call of the user's function, in this process."""

import traceback
from collections.abc import Iterator
from typing import Any, NamedTuple

from problems.arrays import Floats
from problems.failure import Failed
from problems.problem import Problem
from problems.reading.jacobians import Gradients, of_one_design, read_jacobian, split_pair
from problems.reading.returned import labelled, labelled_rows, read_output_columns, read_outputs
from problems.slopes import real_genes


class WithGradients(NamedTuple):
    outputs: Any
    gradients: list[Gradients]  # by design


def call(problem: Problem, values: dict[str, Any], count: int, case: str) -> Any:
    """The (designs, outputs) array for `values`, or with a structure each design's by label.

    If the problem has gradients, that comes `WithGradients`.
    """
    function = problem.function
    assert callable(function)
    try:
        returned = function(**values)
    except (Exception, SystemExit) as error:
        own_frames = error.__traceback__.tb_next if error.__traceback__ else None
        trace = "".join(traceback.format_exception(type(error), error, own_frames))
        raise Failed("error", f"{type(error).__name__}: {error}", trace) from error
    try:
        if not problem.gradients:
            return _read(problem, returned, count, case)
        returned, jacobian = split_pair(returned)
        outputs = _read(problem, returned, count, case)
        return WithGradients(outputs, [*_gradients(problem, jacobian, outputs)])
    except Failed as failed:
        reason, message, detail = failed.failure
        raise Failed(reason, f"the function {message}", detail) from None


def _read(problem: Problem, returned: Any, count: int, case: str) -> Any:
    schema = problem.schema
    if schema.structure:
        expected = schema.expected(case)
        if count > 1:
            return labelled_rows(returned, expected, count)
        return [labelled(returned, expected, problem.vectorized)]
    if problem.vectorized:
        return read_output_columns(returned, schema.expected(), count)
    return read_outputs(returned, schema.expected())


def _gradients(problem: Problem, jacobian: Any, outputs: Any) -> Iterator[Gradients]:
    schema, width = problem.schema, len(real_genes(problem.schema.space))
    for row, each in enumerate(outputs):
        given = of_one_design(jacobian, row, len(outputs)) if problem.vectorized else jacobian
        labels = schema.structure.labels_among(each) if schema.structure else schema.outputs
        labels = [label for label in labels if not schema.structure or label in each]
        yield read_jacobian(given, labels, len(labels) - len(schema.extras), width)


def arguments(problem: Problem, genes: Floats, case: str) -> dict[str, Any]:
    """What one call takes: all the rows if the function is vectorised, else the only one."""
    space = problem.schema.space
    values = space.decode(genes) if problem.vectorized else next(space.designs(genes))
    return values | problem.schema.cases[case]
