"""`islands check`: one evaluation, with everything that went in and came out."""

import contextlib
import os
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np

from islands.evaluation.evaluator import Evaluator
from problems.failure import Failure
from problems.problem import Problem
from problems.programs.command import STREAM, Attempt, Command
from problems.reading.found import quoted
from problems.start import start_genes

MAX_LINES_SHOWN = 200


def check(options: dict[str, Any]) -> bool:
    """Evaluate the first start point, or else the middle of the space. Whether that worked."""
    problem: Problem = options["problem"]
    schema, rules = problem.schema, problem.checked_rules
    start, genes = start_genes(options.get("start"), schema.space, rules), schema.space.middle()
    if rules is not None:
        genes, passed = rules.apply(genes)
        genes = genes if passed[0] else rules.examples[:1]
    genes = start[:1] if len(start) else genes
    print("Design")
    for name, value in schema.space.plain(genes)[0].items():
        print(f"  {name} = {value}")
    for group in options.get("workers", [])[:1]:
        os.environ.update(group.env or {})
    with contextlib.closing(Evaluator(problem, options.get("timeout"))) as evaluator:
        evaluator.prepare()
        batch = next(evaluator.run(genes))
    attempt, failure = evaluator.last_attempt, batch.failures.get(0)
    if attempt is not None and isinstance(problem.function, Command):
        print(*_inputs(attempt, problem.function), sep="\n")
    if failure is None or failure.reason == "non_finite":
        print(f"\nOutputs, after {batch.calls[0][1]:.3g} s")
        for place, name in enumerate(schema.outputs):
            value = batch.outputs[0, place]
            verdict = " (met)" if value <= 0 else " (not met)" if np.isfinite(value) else ""
            source = f"    read from {quoted(attempt.outputs[place].line)}" if attempt else ""
            print(f"  {name} = {value}{verdict * (name in schema.constraints)}{source}")
    if failure is not None:
        print(_failure(failure))
    return failure is None


def _inputs(attempt: Attempt, command: Command) -> Iterator[str]:
    for name, text in attempt.written.items():
        yield f"\n{'Standard input' if name == STREAM else f'File {name}'}"
        lines = text.encode("utf-8", "surrogateescape").decode("utf-8", "replace").splitlines()
        shown = list(enumerate(lines, 1))
        if len(lines) > MAX_LINES_SHOWN and (template := command.template(name)):
            unfilled = set(template.splitlines())
            shown = [(number, line) for number, line in shown if line not in unfilled]
            yield f"  (of {len(lines):,} lines, those that were filled in)"
        yield from (f"  {number:4} | {line}" for number, line in shown[:MAX_LINES_SHOWN])
    yield f"\nCommand\n  {shlex.join(attempt.arguments)}"


def _failure(failure: Failure) -> str:
    detail = "".join(f"\n  {line}" for line in failure.detail.strip().splitlines())
    return f"\nThe evaluation failed ({failure.reason}): {failure.message}{detail}"
