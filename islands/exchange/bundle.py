"""One design as a folder that can be handed over: its numbers, its inputs, and what made it."""

import json
import re
import shutil
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from islands.analysis.designs import columns_of, designs_in
from islands.analysis.result import Result, plan_of, trials_of
from islands.core.codec import FORMAT
from islands.exchange.exports import write_table
from islands.trials.designs import DesignTable
from problems.fingerprint import edited
from problems.problem import Problem
from problems.programs.command import Command
from problems.programs.deck import STREAM, Filled
from problems.programs.steps import Steps
from problems.tables.cells import to_cell


def write_bundle(
    result: Result,
    design: int,
    problem: Problem | None,
    kept: list[Path],
    target: Path,
    version: str,
) -> bool:
    """`kept` are the design's folders in the run. Whether it has a script that runs it again."""
    table, plan = DesignTable(trials_of(result)), plan_of(result)
    if not len(rows := np.flatnonzero(table.ids == design)):
        raise ValueError(f"the run has no design {design}; front.csv has the ids, under run.id")
    if table.first.is_of_another_model[rows[0]]:
        raise ValueError(f"design {design} is of an earlier model, which cannot be run again")
    steps = problem and problem.steps
    if problem and steps and (parts := edited(plan.fingerprint, problem.fingerprint())):
        raise ValueError(
            f"edited since design {design} was made: {', '.join(parts):.1000}. The bundle would "
            "not hold what made it; undo the edit, or resume with --old-results"
        )
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise ValueError(f"{target} is not empty; give a new folder with --output")
    target.mkdir(parents=True, exist_ok=True)
    write_table(target / "values.csv", ["name", "role", "value", "margin"], _values(table, rows))
    times = table.calls.times[table.owners == rows[0]]
    origin = {
        "format": FORMAT,
        "islands": version,
        "run": plan.settings.name,
        "design": design,
        "on_the_front": design in result.ids,
        "recorded": datetime.fromtimestamp(times.max(), UTC).isoformat(timespec="seconds"),
        "problem": plan.schema.describe(),
        "fingerprint": plan.fingerprint,
        "changes": result.summary["changes"],
    }
    _write_json(target / "made-by.json", origin)
    for folder in kept:
        shutil.copytree(folder, target / "stored" / folder.name)
    if not steps or len(steps.commands) < len(steps.steps):
        return False
    made = table.first.variables(rows.tolist())[0]
    variables = {name: made[name] for name in made.keys() & plan.schema.space.variables.keys()}
    cases = [
        _case(steps, name, variables, values, target, f"case-{number}", plan.schema.returned)
        for number, (name, values) in enumerate(plan.schema.cases.items(), 1)
    ]
    _write_json(target / "steps.json", {"format": FORMAT, "cases": cases})
    shutil.copy(Path(__file__).with_name("rerun.py"), target / "run.py")
    return True


def _values(table: DesignTable, rows: Any) -> Iterator[list[Any]]:
    """A constraint's margin is how far it is within its limit, at its worst case."""
    designs = designs_in(table, rows)
    schema, columns = designs.schema, columns_of(designs)
    roles = dict.fromkeys(schema.extras, "output") | dict.fromkeys(schema.objectives, "objective")
    roles |= {label: "variable" for label, _ in schema.space.columns()}
    for name, (value,) in columns.items():
        cell = "" if value != value else to_cell(value)
        if name in schema.constraints:
            margin = -float(designs.constraints[0, schema.constraints.index(name)])
            yield [to_cell(name), "constraint", cell, "" if cell == "" else margin]
        elif name != "run.id":
            yield [to_cell(name), roles.get(name, "case"), cell, ""]


def _case(
    steps: Steps,
    name: str,
    variables: dict[str, Any],
    values: dict[str, Any],
    target: Path,
    folder: str,
    outputs: list[str],
) -> dict[str, Any]:
    found = []
    for place, command in steps.commands.items():
        given = variables | (values if place >= steps.shared else {})
        attempts = [
            _attempt(command, given | each, target, f"{folder}/step-{place + 1}/attempt-{number}")
            for number, each in enumerate(command.attempts, 1)
        ]
        found.append(
            {
                "name": steps.names[place],
                "attempts": attempts,
                "stdin": command.stdin,
                "output": command.output,
                "needs_env": [each for each in command.deck.env if each not in attempts[0]["env"]],
                "fail_if": [[each.pattern, each.flags] for each in command.fail_if],
                "read": {n: [each.source, each.flags] for n, each in command.patterns.items()},
                "is_shown": not {*outputs} <= steps.readers.keys(),
            }
        )
    return {"name": name, "folder": folder, "steps": found}


def _attempt(command: Command, values: dict[str, Any], target: Path, inputs: str) -> dict[str, Any]:
    """Of `env`, only numbers are handed over. Any other value may be a secret."""
    (target / inputs).mkdir(parents=True)
    command.deck.lay_out(values, target / inputs, filled := Filled())
    numbers = {
        n: each for n, each in filled.env.items() if re.fullmatch(r"-?\d{1,6}(\.\d+)?", each)
    }
    stdin = filled.written.get(STREAM, "")
    return {"inputs": inputs, "arguments": filled.arguments, "stdin": stdin, "env": numbers}


def _write_json(path: Path, content: object) -> None:
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False, default=str) + "\n", "utf-8")
