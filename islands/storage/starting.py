"""From what the user gives to a run's state, for a new run or a stored one."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from islands.algorithms import Algorithm, Sample
from islands.algorithms.sample.listed import MOST_DESIGNS
from islands.core.notices import log
from islands.engine.rebuilding import with_known
from islands.engine.state import RunState
from islands.plan import changes, defaults, edits, topologies
from islands.plan.credentials import with_secrets
from islands.plan.plan import Plan
from islands.plan.review import Review
from islands.plan.samples import with_listed_designs
from islands.plan.settings import LIMITS, Settings, Workers
from islands.storage.folder import RunFolder, holds_run
from islands.storage.given import Given
from islands.storage.reopening import Reopening
from islands.storage.replanning import changed_plan
from islands.trials.builder import table_of
from problems.problem import Problem
from topology.builders import Tree
from topology.graph import Topology

Search = Topology | Tree | Algorithm
Folder = str | os.PathLike[str]


def new_state(
    problem: Problem,
    topology: Search | None,
    folder: Path | None,
    source: dict[str, str] | None = None,
    study: str | None = None,
    **keywords: Any,
) -> RunState:
    """A run that has been checked from end to end, and has made no evaluation."""
    schema, given = problem.schema, _given(keywords)
    if given.assume is not None and not given.has_results:
        raise ValueError("assume gives values for known designs, and there is no known")
    if isinstance(topology, Sample) and topology.is_listed and not any(map(keywords.get, LIMITS)):
        keywords["evaluations"] = MOST_DESIGNS
    settings = defaults.on_this_system(Settings(**_with_worker_list(keywords)))
    seed = secrets.randbelow(2**31) if settings.seed is None else settings.seed
    settings = replace(
        settings, seed=seed, name=settings.name or (folder and folder.name) or "islands"
    )
    facts = changes.facts_of(problem)
    facts["is_from_command"] = source is not None
    facts["fingerprint"] = {} if study else problem.fingerprint()
    if topology is None:
        topology, settings = defaults.default_search(schema, settings)
        facts["provisional"] = settings.runtime == "ray" and settings.workers is None
        facts["may_form_team"] = True
    elif isinstance(topology, Sample):
        settings = defaults.with_default_workers(schema, settings)
    settings = defaults.with_workers_for_calls(schema, settings, facts["is_coordinated"])
    resolved = topologies.resolve(topology, schema)
    genes, earlier = given.read(problem, facts["fingerprint"])
    review = facts["review"] = given.review(problem, Review())
    genes = genes[~review.are_baseline(genes)]
    plan = Plan(schema, resolved, settings, genes, source=source, study=study, **facts)
    if plan.is_sample:
        known = table_of(earlier, schema)
        plan = with_listed_designs(plan, problem.checked_rules, known.genes[known.fits])
    plan.check(is_new=not earlier)
    if review.misfit:
        log.warning(f"The baseline {review.misfit}. It is evaluated, and stays off the front.")
    state = with_known(plan, earlier, problem.checked_rules)
    if left_out := plan.start_points_left_out(state.budget):
        log.warning(
            f"generations={settings.generations} leaves no room for {left_out} of the "
            f"{len(genes)} start points. They are evaluated if the run is extended."
        )
    return state


def _given(keywords: dict[str, Any]) -> Given:
    """It takes them out of the keywords."""
    given = Given(*(keywords.pop(name, None) for name in Given._fields))
    return given._replace(old_results=edits.checked(given.old_results))


def announce(reopening: Reopening) -> None:
    if reopening.is_changed:
        log.warning("\n  ".join(["The problem has changed:", *reopening.words]))


@contextlib.contextmanager
def reopened(
    folder: Folder,
    problem: Problem,
    topology: Search | None,
    source: dict[str, str] | None = None,
    allow_changes: bool = False,
    is_preview: bool = False,
    **keywords: Any,
) -> Iterator[tuple[RunFolder, Reopening]]:
    schema, given = checked_problem(problem).schema, _given(keywords)
    if not holds_run(Path(folder)):
        raise ValueError(f"{folder} holds no run to resume")
    with contextlib.ExitStack() as stack:
        held = RunFolder.to_look_at(Path(folder).absolute())
        if not is_preview:
            held = stack.enter_context(contextlib.closing(RunFolder(held.path)))
        state = held.read()
        stored = state.plan
        if stored.study:
            raise ValueError(f"{folder} holds a study: go on with islands.Study, or `islands ask`")
        settings = _resumed_settings(stored.settings, _with_worker_list(keywords))
        settings = settings if is_preview else defaults.on_this_system(with_secrets(settings))
        facts: dict[str, Any] = changes.facts_of(problem) | {"source": source or stored.source}
        facts["is_from_command"] = source is not None
        settings = defaults.with_workers_for_calls(schema, settings, facts["is_coordinated"])
        if stored.settings.runtime == "local" and defaults.is_default(stored):
            settings = defaults.with_default_workers(schema, settings)
            facts["provisional"] = settings.runtime == "ray" and settings.workers is None
        plan = changed_plan(folder, state, problem, topology, settings, allow_changes, given)
        plan = edits.after_edit(folder, plan, problem.fingerprint(), given.verdict)
        facts["noisy"] |= stored.repeats_differ
        plan = replace(plan, may_form_team=topology is None, **facts)
        yield held, Reopening(held, state, plan, problem, given, allow_changes)


def _resumed_settings(stored: Settings, keywords: dict[str, Any]) -> Settings:
    given = {key: value for key, value in keywords.items() if value is not None}
    if given.keys() & LIMITS:
        given = dict.fromkeys(LIMITS) | given
    if given.get("goals"):  # they fix the reference point
        given["reference"] = None
    if given.get("runtime") == "local" != stored.runtime or given.get("workers") == []:
        given = {"workers": None, "schedule": "async"} | given
    return replace(stored, **given)


def _with_worker_list(keywords: dict[str, Any]) -> dict[str, Any]:
    workers = keywords.get("workers")
    return keywords | {"workers": [workers]} if isinstance(workers, Workers) else keywords


def checked_problem(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise ValueError(
            f"expected an islands.Problem, not {problem!r:.100}; "
            "islands.wrap() makes one from a pymoo or pygmo problem"
        )
    return problem
