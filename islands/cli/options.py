"""A run's options and folder, from its run file and the flags."""

import inspect
import itertools
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from islands.algorithms import Sample
from islands.api import resume
from islands.cli.source import digests_of_designs
from islands.plan.plan import Plan
from islands.plan.problem_changes import changed_arguments
from islands.plan.settings import LIMITS
from islands.storage.folder import holds_run


def resume_options(stated: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """The folder has the limits and runtime, which flags may have set. The file has the rest."""
    known = inspect.signature(resume).parameters.keys() - {*LIMITS, "runtime", "metrics_port"}
    options = {key: value for key, value in stated.items() if key in known}
    if plan.is_sample != isinstance(options.get("topology"), Sample):  # a flag has chosen
        options.pop("topology", None)
    if (count := (plan.source or {}).get("workers")) and len(options.get("workers", ())) == 1:
        options["workers"] = [replace(options["workers"][0], count=int(count))]  # as steered
    return options


def for_a_resume(options: dict[str, Any], plan: Plan, assumed: dict[str, Any]) -> dict[str, Any]:
    """Rows that the folder has read need not be there any more, nor fit a changed problem."""
    unchanged = dict(digests_of_designs(options, plan.source).items() & (plan.source or {}).items())
    options = {key: each for key, each in options.items() if key not in unchanged}
    if not options.keys() & {"known", "similar"}:
        names = changed_arguments(plan, options["problem"].schema)
        options["assume"] = {n: e for n, e in options.get("assume", {}).items() if n in names}
    return options | {"assume": options.get("assume", {}) | assumed}


def with_flags(options: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """A limit on the command line replaces the file's limits, and "local" those of Ray."""
    given = {key: value for key, value in flags.items() if value is not None}
    replaced = [*LIMITS] if given.keys() & LIMITS else []
    if given.get("runtime") == "local" != options.get("runtime"):
        replaced += ["workers", "schedule", "address"]
        if options.get("workers"):
            print('[[workers]] is unused, since the file lacks runtime = "local".', file=sys.stderr)
    return {"progress": True} | {k: v for k, v in options.items() if k not in replaced} | given


def free_folder(here: Path, name: str) -> Path:
    names = (Path("runs", name if n == 1 else f"{name}-{n}") for n in itertools.count(1))
    return next(path for path in names if not holds_run(here / path))


def only_folder(here: Path, name: str) -> Path:
    first, free = Path("runs", name), free_folder(here, name)
    if free.name not in (name, f"{name}-2"):
        raise ValueError(f"there are several runs named like {first}; say which with --output")
    return first
