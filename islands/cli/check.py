"""`islands check`: one evaluation, with everything that went in and came out."""

import contextlib
import itertools
import os
import shlex
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from islands import api
from islands.analysis.result import plan_of, trials_of
from islands.cli.gradients import check_gradients
from islands.core.batch import Batch
from islands.core.notices import log
from islands.evaluation.evaluator import Evaluator
from islands.evaluation.shipping import pack_problem
from islands.plan.plan import Plan
from islands.storage.folder import holds_run
from islands.storage.starting import new_state
from islands.trials.table import Trials
from problems.arrays import Floats
from problems.failure import Failure
from problems.fingerprint import edited
from problems.problem import Problem
from problems.programs.chain import Setting
from problems.programs.command import Attempt, Command
from problems.programs.deck import STREAM
from problems.programs.inputs import write_file
from problems.programs.steps import Steps
from problems.reading.found import quoted
from problems.schema import Schema
from problems.structure import Assessment, Structure
from problems.tables.records import Record

MAX_LINES_SHOWN, MAX_MATCHES_SHOWN = 200, 20


def check(options: dict[str, Any], folder: Path | None = None, design: int | None = None) -> bool:
    """Evaluate a stored design, the first start point, or else the middle. Whether that worked."""
    problem: Problem = options["problem"]
    schema, kept, stored = problem.schema, None, dict[int, dict[str, float]]()
    if folder is None or design is None:
        genes = _first_design(options)
    else:
        result = api.load(folder)
        genes, stored = _stored_design(folder, trials_of(result), design, problem)
        kept = _free(folder / "checks", design)
        if parts := edited(plan_of(result).fingerprint, problem.fingerprint()):
            print(f"Edited since the run's results were made: {', '.join(parts):.1000}\n")
    print("Design" if design is None else f"Design {design}")
    for name, value in schema.space.plain(genes)[0].items():
        print(f"  {name} is off" if value is None else f"  {name} = {value}")
    for group in options.get("workers", [])[:1]:
        os.environ.update(group.env or {})
    with contextlib.ExitStack() as stack:
        sharing = Setting(keys=problem.steps.keys({}, "") if problem.steps else None)
        stack.callback(sharing.coordinator.close, True)
        evaluator = Evaluator(problem, options.get("timeout"), sharing=sharing)
        stack.callback(evaluator.close)
        evaluator.keep = "failed" if kept is None else "all"
        evaluator.prepare()
        if (structure := schema.structure) is None:
            batch = _call(evaluator, genes, "", kept, stored.get(0, {}))
            return not batch.failures and _has_sound_gradients(evaluator, genes, "", batch)
        results, is_sound = {}, True
        for place, case in enumerate(structure.cases):
            if structure.has_cases:
                values = (f"{name} = {value}" for name, value in structure.cases[case].items())
                print(f"\nCase {case}: {', '.join(values)}")
            own = kept / f"case-{place + 1}" if kept and structure.has_cases else kept
            batch = _call(evaluator, genes, case, own, stored.get(place, {}))
            if batch.failures:
                return False
            results[case] = batch.measured[0]
            is_sound &= _has_sound_gradients(evaluator, genes, case, batch)
            if misfit := structure.misfit(
                results[case], [e for r in results.values() for e in r if r is not results[case]]
            ):
                print(_failure(misfit))
                return False
    return _judge(structure.assess(genes, structure.raw(results)), schema, structure) and is_sound


def _has_sound_gradients(evaluator: Evaluator, genes: Floats, case: str, batch: Batch) -> bool:
    return not evaluator.problem.gradients or check_gradients(evaluator, genes, case, batch)


def _first_design(options: dict[str, Any]) -> Floats:
    problem: Problem = options["problem"]
    start, genes, rules = _plan(options).start, problem.schema.space.middle(), problem.checked_rules
    if rules is not None:
        genes, passed = rules.apply(genes)
        genes = genes if passed[0] else rules.examples[:1]
    return start[:1] if len(start) else genes


def _stored_design(
    folder: Path, trials: Trials, design: int, problem: Problem
) -> tuple[Floats, dict[int, dict[str, float]]]:
    """And its stored outputs, by the place of today's case."""
    if not len(rows := np.flatnonzero(trials.ids == design)):
        raise ValueError(
            f"{folder} has no design {design}; its ids go up to {trials.ids.max(initial=0)}"
        )
    stated = trials.definitions[trials.sources[rows[0]]]
    variables = stated.assumed | trials.definitions[-1].assumed | trials.variables(rows.tolist())[0]
    place = f"design {design} does not fit the run file's problem"
    calls = trials.take((trials.design_ids == trials.design_ids[rows[0]]) & trials.is_measured)
    outputs, cases = dict[int, dict[str, float]](), [*problem.schema.cases]
    for case, values in zip(calls.cases, calls.outputs.tolist(), strict=True):
        if case in cases:
            known = {n: e for n, e in zip(calls.names, values, strict=True) if not np.isnan(e)}
            outputs.setdefault(cases.index(case), {}).update(known)
    return np.array([Record(place, variables).genes(problem.schema.space)]), outputs


def _free(folder: Path, design: int) -> Path:
    names = (f"{design:06}" + f"-{n}" * (n > 1) for n in itertools.count(1))
    return next(folder / name for name in names if not (folder / name).exists())


def _call(
    evaluator: Evaluator, genes: Floats, case: str, keep_in: Path | None, stored: dict[str, float]
) -> Batch:
    batch, schema = next(evaluator.run(genes, case)), evaluator.problem.schema
    chain, failure = evaluator.last_chain, batch.failures.get(0)
    steps, structure = evaluator.problem.steps, schema.structure
    attempts = chain.attempts if chain else []
    for attempt in attempts:
        assert steps is not None
        print(*_attempt(attempt, steps, is_last=attempt is attempts[-1]), sep="\n")
    if failure is None or (failure.reason == "non_finite" and not structure):
        print(f"\nOutputs, after {batch.calls[0][1]:.3g} s")
        values = batch.measured.get(0) or dict(zip(schema.outputs, batch.outputs[0], strict=True))
        for name, value in list(values.items())[:MAX_LINES_SHOWN]:
            verdict = _verdict(value) if name in schema.constraints and not structure else ""
            source = f"    read from {quoted(chain.outputs[name].line)}" if chain else ""
            beside = ""
            if name in stored:
                beside = " (as stored)" if stored[name] == value else f" (stored: {stored[name]})"
            print(f"  {name} = {value}{verdict}{beside}{source}")
    for attempt in attempts:
        if steps and (command := steps.commands.get(attempt.step)):
            for line in _matches(attempt, command):
                print(line)
    if failure is not None:
        print(_failure(failure))
    for folder in batch.folders.values():
        kept = keep_in or Path(tempfile.mkdtemp(prefix="islands-check-"))
        for name, (content, mode) in folder.files.items():
            write_file(kept / name, content, mode)
        print(f"\nIts folder is kept: {kept}")
    return batch


def _judge(assessment: Assessment, schema: Schema, structure: Structure) -> bool:
    if structure.derived:
        print("\nFormulas")
    for name in structure.derived:
        print(f"  {name} = {assessment.values[name].shown()[0].tolist()!s:.2000}")
    print("\nObjectives and constraints, each at its worst")
    for name, value in zip(schema.outputs, assessment.outputs[0], strict=True):
        is_limit = name in schema.constraints
        print(f"  {name}: {value}{_verdict(value)}" if is_limit else f"  {name} = {value}")
    for failure in assessment.failures.values():
        print(_failure(failure))
    return not assessment.failures


def _verdict(excess: float) -> str:
    return " (met)" if excess <= 0 else " (not met)" if np.isfinite(excess) else ""


def _plan(options: dict[str, Any]) -> Plan:
    """Checked as `islands run` would check it."""
    keywords = dict(options)
    problem, topology, output = (
        keywords.pop(key, None) for key in ("problem", "topology", "output")
    )
    keywords.pop("callback", None)
    if keywords.pop("allow_changes", False) and not keywords.keys() & {"known", "similar"}:
        keywords.pop("assume", None)
    plan = new_state(problem, topology, output, **keywords).plan
    if plan.settings.runtime == "ray":
        pack_problem(problem)
    if output is not None and holds_run(output):
        log.warning(f"{output} already holds a run, so `islands run` needs another --output.")
    return plan


def _matches(attempt: Attempt, command: Command) -> Iterator[str]:
    for name, pattern in command.patterns.items():
        found = pattern.matches(attempt.results.text) if attempt.results else []
        if len(found) > 1:
            yield f"\nThe pattern for {name} matches {len(found):,} times, and the last one counts"
            if len(found) > MAX_MATCHES_SHOWN:
                yield f"  (the last {MAX_MATCHES_SHOWN})"
            yield from (
                f"  {number:4} | {line[:200]}" for number, line in found[-MAX_MATCHES_SHOWN:]
            )


def _attempt(attempt: Attempt, steps: Steps, is_last: bool) -> Iterator[str]:
    command = steps.commands.get(attempt.step)
    tries = len(command.attempts) if command else 1
    if len(steps.steps) > 1 or tries > 1:
        which = f", attempt {attempt.number + 1} of {tries}" * (tries > 1)
        once = ", once for the design" * (attempt.step < steps.shared)
        yield f"\nIn {steps.label(attempt.step)}{which}{once}: {attempt.seconds:.3g} s"
    if command is not None:
        yield from _inputs(attempt, command)
    if len(steps.steps) > 1 and attempt.outputs:
        yield f"It gave {', '.join(attempt.outputs):.500}"
    if attempt.failed is not None and not is_last:
        yield f"It failed: {attempt.failed.failure.message}"


def _inputs(attempt: Attempt, command: Command) -> Iterator[str]:
    for name, text in attempt.filled.written.items():
        yield f"\n{'Standard input' if name == STREAM else f'File {name}'}"
        lines = text.encode("utf-8", "surrogateescape").decode("utf-8", "replace").splitlines()
        shown = list(enumerate(lines, 1))
        if len(lines) > MAX_LINES_SHOWN and (template := command.deck.template(name)):
            unfilled = set(template.splitlines())
            shown = [(number, line) for number, line in shown if line not in unfilled]
            yield f"  (of {len(lines):,} lines, those that were filled in)"
        yield from (f"  {number:4} | {line}" for number, line in shown[:MAX_LINES_SHOWN])
    yield f"\nCommand\n  {shlex.join(attempt.filled.arguments)}"


def _failure(failure: Failure) -> str:
    detail = "".join(f"\n  {line}" for line in failure.detail.strip().splitlines())
    return f"\nThe evaluation failed ({failure.reason}): {failure.message}{detail}"
