"""`islands check`: one evaluation, with everything that went in and came out."""

import contextlib
import os
import shlex
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from islands import api
from islands.core.notices import log
from islands.evaluation.evaluator import Evaluator
from islands.evaluation.shipping import pack_problem
from islands.run.plan import Plan
from islands.storage.folder import holds_run
from problems.failure import Failure
from problems.problem import Problem
from problems.programs.command import STREAM, Attempt, Command
from problems.programs.inputs import write_file
from problems.reading.found import quoted

MAX_LINES_SHOWN, MAX_MATCHES_SHOWN = 200, 20


def check(options: dict[str, Any]) -> bool:
    """Evaluate the first start point, or else the middle of the space. Whether that worked."""
    problem: Problem = options["problem"]
    schema, rules = problem.schema, problem.checked_rules
    start, genes = _plan(options).start, schema.space.middle()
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
        evaluator.keep = "failed"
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
    if attempt is not None and isinstance(problem.function, Command):
        for line in _matches(attempt, problem.function, schema.outputs):
            print(line)
    if failure is not None:
        print(_failure(failure))
    for folder in batch.folders.values():
        kept = Path(tempfile.mkdtemp(prefix="islands-check-"))
        for name, (content, mode) in folder.files.items():
            write_file(kept / name, content, mode)
        print(f"\nIts folder is kept: {kept}")
    return failure is None


def _plan(options: dict[str, Any]) -> Plan:
    """Checked as `islands run` would check it."""
    keywords = dict(options)
    problem, topology, output = (
        keywords.pop(key, None) for key in ("problem", "topology", "output")
    )
    keywords.pop("callback", None)
    plan = api.new_state(problem, topology, output, **keywords).plan
    if plan.settings.runtime == "ray":
        pack_problem(problem)
    if output is not None and holds_run(output):
        log.warning(f"{output} already holds a run, so `islands run` needs another --output.")
    return plan


def _matches(attempt: Attempt, command: Command, names: list[str]) -> Iterator[str]:
    for name in names:
        found = command.matches(name, attempt.results) if attempt.results else []
        if len(found) > 1:
            yield f"\nThe pattern for {name} matches {len(found):,} times, and the last one counts"
            if len(found) > MAX_MATCHES_SHOWN:
                yield f"  (the last {MAX_MATCHES_SHOWN})"
            yield from (
                f"  {number:4} | {line[:200]}" for number, line in found[-MAX_MATCHES_SHOWN:]
            )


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
