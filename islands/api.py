"""optimize, resume and load."""

import contextlib
import os
import secrets
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from islands.algorithms import Algorithm
from islands.core.notices import log
from islands.run import topologies
from islands.run.defaults import default_search, describe_choice
from islands.run.plan import Plan
from islands.run.result import Result
from islands.run.settings import LIMITS, Broods, Settings, Workers
from islands.run.state import RunState
from islands.runtime.launch import launch
from islands.storage.folder import RunFolder, holds_run, read_run
from problems.problem import Problem
from problems.programs.command import Command
from problems.start import Start, start_genes
from topology.builders import Tree
from topology.graph import Topology

Search = Topology | Tree | Algorithm
Folder = str | os.PathLike[str]
Schedule = Literal["async", "sync"] | Broods


def optimize(
    problem: Problem,
    topology: Search | None = None,
    *,
    evaluations: int | None = None,
    seconds: float | None = None,
    generations: int | None = None,
    seed: int | None = None,
    start: Start | None = None,
    runtime: Literal["ray", "local"] = "ray",
    address: str | None = None,
    workers: Sequence[Workers] | Workers | None = None,
    schedule: Schedule = "async",
    timeout: float | None = None,
    retries: int = 0,
    restarts: int = 10,
    give_up_after: int | None = None,
    archive: int = 10_000,
    reference: Sequence[float] | None = None,
    output: Folder | None = None,
    name: str | None = None,
    metrics_port: int | None = None,
    metrics_host: str = "127.0.0.1",
    pushgateway: str | None = None,
    linger: float = 0,
    progress: bool = False,
) -> Result:
    """Search for the problem's best trade-offs.

    Args:
        problem: What to optimise.
        topology: A topology, one algorithm, or None for the default search.
        evaluations: The exact number of designs to evaluate. The first limit reached ends the run.
        seconds: The time to search for, start-up aside.
        generations: Each island's evaluations, in multiples of its population.
        seed: Repeats a local run exactly. By default one is drawn, and kept in the summary.
        start: Designs to evaluate first: a list of dicts, a dict of columns, or a CSV file.
        runtime: "ray", or "local" for this process alone.
        address: A Ray cluster. By default Ray's own rule finds one, or Ray starts embedded.
        workers: Groups that evaluate for all islands. Without, islands evaluate for themselves.
        schedule: How workers get their work: "async", "sync" or `Broods`.
        timeout: Seconds after which one evaluation is ended and counted as failed.
        retries: Further attempts after an error, a time-out or a bad output.
        restarts: How often one actor may be replaced before the run fails.
        give_up_after: The run fails if this many evaluations fail before one works. By default
            that is 30, or 200 if they return NaN.
        archive: The size past which the front is thinned.
        reference: The hypervolume's reference point. By default it lies beyond the whole front.
        output: The run folder. By default nothing is written.
        name: The metrics' `run` label. By default the folder's name.
        metrics_port: Serve Prometheus metrics on this port.
        metrics_host: The address to serve them on.
        pushgateway: A Pushgateway's URL to push them to.
        linger: Seconds to go on serving after the run, for a last scrape.
        progress: Show progress on standard error.

    Raises:
        ValueError: The input is wrong, and nothing was evaluated.
        RunError: The run could not go on. It carries the result so far.
    """
    return start_run(**locals())


def resume(
    folder: Folder,
    problem: Problem,
    topology: Search | None = None,
    *,
    evaluations: int | None = None,
    seconds: float | None = None,
    generations: int | None = None,
    runtime: Literal["ray", "local"] | None = None,
    address: str | None = None,
    workers: Sequence[Workers] | Workers | None = None,
    schedule: Schedule | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    restarts: int | None = None,
    give_up_after: int | None = None,
    metrics_port: int | None = None,
    metrics_host: str | None = None,
    pushgateway: str | None = None,
    linger: float | None = None,
    progress: bool = False,
) -> Result:
    """Go on with a stored run, or extend a finished one.

    A keyword left out keeps its stored value. Limits are new totals, and giving any replaces them
    all. `problem`, and `topology` if it is given, must be as they were.
    """
    return resume_run(**locals())


def load(folder: Folder) -> Result:
    """A stored run's result, with all that its journal holds. No user code is run."""
    return Result(read_run(Path(folder)).state)


def start_run(
    problem: Problem,
    topology: Search | None = None,
    start: Start | None = None,
    output: Folder | None = None,
    source: dict[str, str] | None = None,
    **keywords: Any,
) -> Result:
    schema = _checked(problem).schema
    settings = Settings(**_with_worker_list(keywords))
    seed = secrets.randbelow(2**31) if settings.seed is None else settings.seed
    name = settings.name or (output and Path(output).absolute().name) or "islands"
    settings, by_default = replace(settings, seed=seed, name=name), topology is None
    if topology is None:
        topology, settings = default_search(schema, settings)
    resolved, genes = topologies.resolve(topology, schema), start_genes(start, schema.space)
    plan = Plan(schema, resolved, settings, genes, source=source, **_from_problem(problem))
    plan.check()
    state = RunState(plan)
    with contextlib.ExitStack() as stack:
        folder = None
        if output is not None:
            folder = stack.enter_context(contextlib.closing(RunFolder(Path(output).absolute())))
            if holds_run(folder.path):
                raise ValueError(
                    f"{output} already holds a run; resume it, or choose another folder"
                )
        if by_default:
            default_workers = bool(settings.workers) and keywords.get("workers") is None
            log.info(describe_choice(plan, state.budget, default_workers))
        if left_out := plan.start_points_left_out(state.budget):
            log.warning(
                f"generations={settings.generations} leaves no room for {left_out} of the "
                f"{len(genes)} start points. They are evaluated if the run is extended."
            )
        return launch(problem, state, folder, resumed=False)


def resume_run(
    folder: Folder,
    problem: Problem,
    topology: Search | None = None,
    source: dict[str, str] | None = None,
    **keywords: Any,
) -> Result:
    schema = _checked(problem).schema
    if not holds_run(Path(folder)):
        raise ValueError(f"{folder} holds no run to resume")
    with contextlib.closing(RunFolder(Path(folder).absolute())) as held:
        state = held.read(problem.repair_genes)
        stored = state.plan
        changed = topologies.difference(stored.schema.describe(), schema.describe(), "problem")
        if not topologies.difference(stored.schema.describe(), schema.describe(earlier=True), ""):
            changed = None
        if topology is not None and not changed:
            was, now = map(
                topologies.describe, (stored.topology, topologies.resolve(topology, schema))
            )
            changed = topologies.difference(was, now, "topology")
        if changed:
            raise ValueError(f"cannot resume {folder}: {changed}")
        settings = _resumed_settings(stored.settings, _with_worker_list(keywords))
        if (settings.evaluations or state.evaluations) < state.evaluations:
            raise ValueError(
                f"{folder} has already made {state.evaluations:,} evaluations; "
                f"evaluations is a new total, so {settings.evaluations:,} is too few"
            )
        source = source or stored.source
        state.reopen(schema=schema, settings=settings, source=source, **_from_problem(problem))
        state.plan.check()
        return launch(problem, state, held, resumed=True)


def _from_problem(problem: Problem) -> dict[str, Any]:
    command = problem.function if isinstance(problem.function, Command) else None
    return {
        "noisy": problem.noisy,
        "dear": command is not None,
        "keep": command and command.keep,
        "repair": problem.repair_genes,
    }


def _resumed_settings(stored: Settings, keywords: dict[str, Any]) -> Settings:
    changes = {key: value for key, value in keywords.items() if value is not None}
    if changes.keys() & LIMITS:
        changes = dict.fromkeys(LIMITS) | changes
    if changes.get("runtime") == "local" or changes.get("workers") == []:
        changes = {"workers": None, "schedule": "async"} | changes
    return replace(stored, **changes)


def _with_worker_list(keywords: dict[str, Any]) -> dict[str, Any]:
    workers = keywords.get("workers")
    return keywords | {"workers": [workers]} if isinstance(workers, Workers) else keywords


def _checked(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise ValueError(
            f"expected an islands.Problem, not {problem!r:.100}; "
            "islands.wrap() makes one from a pymoo or pygmo problem"
        )
    return problem
