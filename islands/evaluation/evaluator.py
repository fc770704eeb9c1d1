"""Turns designs into batches, with time-outs, retries and failures."""

from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np

from islands.evaluation.batch import Batch
from islands.evaluation.calling import arguments, call
from islands.evaluation.sandbox import Sandbox
from problems.arrays import Floats
from problems.command import Command
from problems.failure import Failed, Failure
from problems.problem import Problem

# The largest float often stands in for infinity, and any arithmetic on it would overflow.
AS_GOOD_AS_INFINITE = 1e300


class Evaluator:
    """Calls the function here, or in a child process if it may have to be ended or may crash."""

    def __init__(self, problem: Problem, timeout: float | None = None, retries: int = 0) -> None:
        self.problem, self.timeout, self.retries = problem, timeout, retries
        self.isolate = False
        self.sandbox = Sandbox(problem)
        self._is_command = isinstance(problem.function, Command)

    def prepare(self) -> None:
        """Check and start what the first evaluation would otherwise wait for."""
        function = self.problem.function
        if isinstance(function, Command):
            if program := function._missing_program():
                raise ValueError(f"the program {program!r} is not installed, or not on the PATH")
        elif self.timeout is not None:
            self.sandbox.start()

    def run(self, genes: Floats) -> Iterator[Batch]:
        """A batch after each call, so that no finished evaluation waits for the next."""
        space = self.problem._schema.space
        if not self.problem.vectorized:
            for row, values in enumerate(space.designs(genes)):
                yield self._evaluate(genes[row : row + 1], values)
        elif len(genes):
            yield self._evaluate(genes, space.decode(genes))

    def close(self) -> None:
        self.sandbox.close()

    def _evaluate(self, genes: Floats, values: dict[str, Any]) -> Batch:
        began, count, retried = perf_counter(), len(genes), 0
        while True:
            try:
                outputs = self.attempt(genes, values)
                failures = self._non_finite(outputs)
                break
            except Failed as failed:
                # A process can be killed through no fault of its design.
                if retried >= max(self.retries, failed.failure.reason == "crash"):
                    outputs = np.full((count, len(self.problem._schema.outputs)), np.nan)
                    failures = dict.fromkeys(range(count), failed.failure)
                    break
                retried += 1
                values = arguments(self.problem, genes)
        return Batch(genes, outputs, [(count, perf_counter() - began)], failures)

    def attempt(self, genes: Floats, values: dict[str, Any]) -> Floats:
        """The one stretch of a local run that a signal may break into."""
        if self._is_command or not (self.isolate or self.timeout):
            return call(self.problem, values, len(genes), self.timeout)
        return self.sandbox.call(genes, self.timeout and self.timeout * len(genes))

    def _non_finite(self, outputs: Floats) -> dict[int, Failure]:
        if len(outputs) == 1 and sum(map(abs, outputs[0].tolist())) < AS_GOOD_AS_INFINITE:
            return {}
        finite = np.abs(outputs) < AS_GOOD_AS_INFINITE
        if np.count_nonzero(finite) == finite.size:
            return {}
        names = self.problem._schema.outputs
        causes = [Failure("non_finite", f"{name} is NaN or infinite") for name in names]
        rows = np.flatnonzero(~finite.all(axis=1))
        columns = finite[rows].argmin(axis=1).tolist()
        return {row: causes[column] for row, column in zip(rows.tolist(), columns, strict=True)}
