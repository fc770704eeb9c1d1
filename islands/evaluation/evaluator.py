"""Turns designs into batches, with time-outs, retries and failures."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from islands.core.batch import Batch
from islands.evaluation.calling import WithGradients, arguments, call
from islands.evaluation.forks import reset_signals_in_forks
from islands.evaluation.programs import design_name, run_chain
from islands.evaluation.sandbox import Sandbox
from islands.evaluation.units import OutputUnits
from problems.arrays import Floats
from problems.failure import Failed, Failure
from problems.problem import Problem
from problems.programs.chain import Chain, Setting
from problems.programs.command import Attempt
from problems.programs.steps import Steps
from problems.reading.found import quoted
from problems.scoring import AS_GOOD_AS_INFINITE


class Evaluator:
    """Calls the function here, or in a child process if it may have to be ended or may crash.

    `keeps_folders` is off when there is no run folder to keep a program's folders in.
    `environment` is added to that of a program, or of the function's own process. `sharing`
    has what a chain's calls share with those of other workers.
    """

    def __init__(
        self,
        problem: Problem,
        timeout: float | None = None,
        retries: int = 0,
        keeps_folders: bool = False,
        salt: int = 0,
        environment: dict[str, str] | None = None,
        sharing: Setting | None = None,
    ) -> None:
        self.problem, self.timeout, self.retries = problem, timeout, retries
        self.isolate = False
        # Once a run is stopping, a call that these rule out raises `KeyboardInterrupt`.
        self.may_retry = self.may_fail = True
        self._added = environment
        self._env = os.environ | environment if environment else None
        self.sandbox = Sandbox(problem, salt, self._env)
        self.units: OutputUnits | None = None  # if results are used before the driver has them
        self.last_chain: Chain | None = None
        self._schema = problem.schema
        self._steps = problem.steps
        self._setting = replace(
            sharing or Setting(),
            timeout=timeout,
            env=self._env,
            may_wait=lambda: self.may_retry,
            may_go_on=lambda: self.may_fail,
        )
        self.keep = self._steps.keep if self._steps and keeps_folders else "none"
        self._attempts: list[Attempt] = []  # of the present call
        self.call_began = 0.0
        self._orientation_is_known = False
        reset_signals_in_forks()

    def prepare(self) -> None:
        """Check and start what the first evaluation would otherwise wait for."""
        if self._steps is not None:
            if program := self._steps.missing_program():
                raise ValueError(f"the program {program!r} is not installed, or not on the PATH")
        elif self.timeout is not None or self.isolate:
            self.sandbox.start()

    def run(self, genes: Floats, case: str = "") -> Iterator[Batch]:
        """A batch after each call, so that no finished evaluation waits for the next."""
        schema = self._schema
        if self._orientation_is_known and len(genes) and not schema.structure:
            # It is one call, for which a generator is slow.
            return iter([self._evaluate(genes, case, schema.space.decode(genes))])
        return (self._first_calls if schema.vectorized else self._call_by_row)(genes, case)

    def isolated_copy(self) -> "Evaluator":
        """It takes seats like any other, and runs every step anew."""
        shared = replace(self._setting, keys=None)
        copy = Evaluator(self.problem, self.timeout, self.retries, False, 0, self._added, shared)
        copy.isolate = True
        return copy

    def probe(self, genes: Floats, case: str) -> Batch:
        """In a new process if it has one, since a function may keep a dead connection."""
        with contextlib.closing(self):
            return next(self.run(genes, case))

    def drain(self) -> None:
        """Ctrl-C also reaches what a function in this process has started, which then fails."""
        self.may_retry = False
        self.may_fail &= bool(self._steps or self.isolate or self.timeout)

    def close(self) -> None:
        self.sandbox.close()

    def attempt(self, genes: Floats, case: str, values: dict[str, Any]) -> Any:
        """The only code in a local run that a signal may interrupt."""
        if self._steps is not None:
            return self._run_chain(self._steps, genes, case)
        if self.isolate or self.timeout:
            return self.sandbox.call(genes, case, self.timeout and self.timeout * len(genes))
        return call(self.problem, values, len(genes), case)

    def _call_by_row(self, genes: Floats, case: str) -> Iterator[Batch]:
        given = self._schema.cases[case]
        for row, values in enumerate(self._schema.space.designs(genes)):
            yield self._evaluate(genes[row : row + 1], case, values | given if given else values)

    def _first_calls(self, genes: Floats, case: str) -> Iterator[Batch]:
        """A square array reads either way, so the first answer that we accept is not square."""
        while len(genes):
            square = not self._orientation_is_known and len(genes) <= len(self._schema.returned)
            now, genes = (genes[:1], genes[1:]) if square else (genes, genes[:0])
            batch = self._evaluate(now, case, arguments(self.problem, now, case))
            self._orientation_is_known |= len(batch.failures) < len(now)
            yield batch

    def _evaluate(self, genes: Floats, case: str, values: dict[str, Any]) -> Batch:
        began, count, retried = perf_counter(), len(genes), 0
        structure, measured, self.call_began = self._schema.structure, [], began
        self._attempts, self.last_chain, gradients = [], None, None
        while True:
            try:
                outputs = self.attempt(genes, case, values)
                if self.problem.gradients:
                    outputs, gradients = outputs
                if structure is None:
                    failures = self._schema.scoring.failures(outputs)
                else:
                    measured = outputs
                    outputs = np.full((count, len(self._schema.outputs)), np.nan)
                    flaws = (structure.unusable(each, case) for each in measured)
                    failures = {row: each for row, each in enumerate(flaws) if each}
                break
            except Failed as failed:
                # A process can be killed through no fault of its design.
                is_last = retried >= max(self.retries, failed.failure.reason == "crash")
                if not is_last and not self.may_retry:
                    raise KeyboardInterrupt from None
                if is_last:
                    outputs = np.full((count, len(self._schema.outputs)), np.nan)
                    failures = dict.fromkeys(range(count), failed.failure)
                    break
                retried += 1
                values = arguments(self.problem, genes, case)
        if failures and not self.may_fail:
            raise KeyboardInterrupt
        batch = Batch(genes, outputs, [(count, perf_counter() - began)], failures)
        if measured:
            batch.measured = {row: e for row, e in enumerate(measured) if row not in failures}
        if gradients:
            batch.gradients = {n: {case: e} for n, e in enumerate(gradients) if n not in failures}
        if self.last_chain is not None:
            self._add_chain(batch, self.last_chain)
        return batch

    def _run_chain(self, steps: Steps, genes: Floats, case: str) -> Any:
        setting = replace(self._setting, keep=self.keep)
        is_retry = self.last_chain is not None
        chain = self.last_chain = run_chain(self.problem, steps, setting, genes, case, is_retry)
        self._attempts += chain.attempts
        if chain.failed is not None:
            raise chain.failed
        numbers = {label: found.value for label, found in chain.outputs.items()}
        outputs = [numbers] if self._schema.structure else np.array([[*numbers.values()]])
        return WithGradients(outputs, [chain.gradients]) if self.problem.gradients else outputs

    def _add_chain(self, batch: Batch, chain: Chain) -> None:
        assert self._steps is not None
        if self._setting.keys:  # the driver says when the design's other cases have ended
            name = design_name(batch.genes[0])
            has_others = len(self._schema.cases) > 1
            self._setting.coordinator.forget(name, chain.own_keys if has_others else None)
        if len(self._steps.steps) > 1 or any(
            len(e.attempts) > 1 for e in self._steps.commands.values()
        ):
            names = self._steps.names
            batch.steps = [(names[e.step], e.seconds, bool(e.failed)) for e in self._attempts]
        if not batch.failures:
            batch.units[0] = [found.unit for found in chain.outputs.values()]
            if self.units is not None and not batch.measured:
                self.units.enforce(batch)
        elif chain.failed is None:
            values = chain.outputs.values()
            line = next(f.line for f in values if not abs(f.value) < AS_GOOD_AS_INFINITE)
            message = f"{batch.failures[0].message}: the program wrote {quoted(line)}"
            batch.failures[0] = Failure("non_finite", message)
        if chain.folder is not None and (batch.failures or self.keep in ("all", "front")):
            batch.folders[0] = chain.folder
