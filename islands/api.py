"""optimize, resume, verify and load."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from islands.algorithms import Algorithm, Sample
from islands.algorithms.sample.listed import MOST_DESIGNS
from islands.analysis.result import Result
from islands.analysis.verification import Verification
from islands.core.notices import log
from islands.engine.rebuilding import with_known
from islands.engine.state import RunState
from islands.plan import changes, defaults, edits, topologies
from islands.plan.credentials import with_secrets
from islands.plan.edits import OldResults
from islands.plan.plan import Plan
from islands.plan.review import Review
from islands.plan.samples import with_listed_designs
from islands.plan.settings import LIMITS, Broods, Settings, Workers
from islands.runtime.launch import launch
from islands.storage import live
from islands.storage.amending import entries_for
from islands.storage.folder import RunFolder, check_is_free, holds_run
from islands.storage.given import Given
from islands.storage.outputs import save_all
from islands.storage.reading import load_result, read_plan
from islands.storage.reopening import Reopening, amend
from islands.storage.replanning import changed_plan
from islands.storage.verifying import with_verification
from islands.trials.builder import table_of
from monitoring.summary import idle
from problems.problem import Problem
from problems.space.start import Start
from topology.builders import Tree
from topology.graph import Topology

Search = Topology | Tree | Algorithm
Folder = str | os.PathLike[str]
Schedule = Literal["async", "sync"] | Broods
WAIT_SECONDS = 2.0  # for the lock, which a study holds only for a moment


def optimize(
    problem: Problem,
    topology: Search | None = None,
    *,
    evaluations: int | None = None,
    seconds: float | None = None,
    generations: int | None = None,
    seed: int | None = None,
    baseline: Start | None = None,
    start: Start | None = None,
    known: Any = None,
    similar: Any = None,
    assume: Mapping[str, Any] | None = None,
    old_results: OldResults | None = None,
    callback: Callable[[Result], object] | None = None,
    patience: int | None = None,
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
    goals: Mapping[str, float] | None = None,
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
        topology: A topology, one algorithm, a `Sample`, or None for the default search.
        evaluations: The exact number of designs to evaluate. The first limit reached ends the run.
        seconds: The time to search for, start-up aside.
        generations: Each island's evaluations, in multiples of its population.
        seed: Repeats a local run exactly. By default one is drawn, and kept in the summary.
        baseline: The design in use today, as a dict by variable. It is evaluated first, at every
            case, even if it breaks a rule. The result gives each design's change from it.
        start: Designs to evaluate first: a list of dicts, a dict of columns, or a CSV file.
        known: Designs that have been evaluated, with their outputs: any of those forms, a
            DataFrame, a Result, a run folder, or a list of these. They teach the search, and
            cost no budget.
        similar: Results of a related problem, in any of those forms. They teach the search as
            far as its own results bear them out, and never reach the front.
        old_results: Needed if a `known` run was made before the function or the command was
            edited: "keep" if the edit changes no result, or "redo" to take that run as `similar`.
        assume: The value that a variable had in all known designs that lack it; or the value that
            one of theirs has now, which this problem lacks.
        callback: Gets the Result so far as evaluations come in. Returning True stops the run.
        patience: Stop after this many evaluations without a real gain in the front.
        runtime: "ray", or "local" for this machine alone, without Ray.
        address: A Ray cluster. By default Ray's own rule finds one, or Ray starts embedded.
        workers: Groups that evaluate for all islands. Without, islands evaluate for themselves.
        schedule: How workers get their work: "async", "sync" or `Broods`.
        timeout: Seconds after which one evaluation is ended and counted as failed.
        retries: Further attempts after an error, a time-out or a bad output.
        restarts: How often in a row one actor may die without progress before the run fails.
        give_up_after: The run fails if this many evaluations fail before one works. By default
            that is 30, or 200 if they return NaN.
        archive: The size past which the front is thinned.
        reference: The hypervolume's reference point. By default it lies beyond the whole front.
        goals: The worst value that is of any use, for some or all objectives. The budget is spent
            within them, and they fix the reference point.
        output: The run folder. Without one, a run whose evaluations have taken a minute is stored
            in the user's state folder until it ends.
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
    return start_run(
        problem,
        topology,
        output=output,
        callback=callback,
        evaluations=evaluations,
        seconds=seconds,
        generations=generations,
        seed=seed,
        baseline=baseline,
        start=start,
        known=known,
        similar=similar,
        assume=assume,
        old_results=old_results,
        patience=patience,
        runtime=runtime,
        address=address,
        workers=workers,
        schedule=schedule,
        timeout=timeout,
        retries=retries,
        restarts=restarts,
        give_up_after=give_up_after,
        archive=archive,
        reference=reference,
        goals=goals,
        name=name,
        metrics_port=metrics_port,
        metrics_host=metrics_host,
        pushgateway=pushgateway,
        linger=linger,
        progress=progress,
    )


def resume(
    folder: Folder,
    problem: Problem,
    topology: Search | None = None,
    *,
    evaluations: int | None = None,
    seconds: float | None = None,
    generations: int | None = None,
    callback: Callable[[Result], object] | None = None,
    patience: int | None = None,
    runtime: Literal["ray", "local"] | None = None,
    address: str | None = None,
    workers: Sequence[Workers] | Workers | None = None,
    schedule: Schedule | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    restarts: int | None = None,
    goals: Mapping[str, float] | None = None,
    give_up_after: int | None = None,
    metrics_port: int | None = None,
    metrics_host: str | None = None,
    pushgateway: str | None = None,
    linger: float | None = None,
    progress: bool = False,
    allow_changes: bool = False,
    assume: Mapping[str, Any] | None = None,
    old_results: OldResults | None = None,
    baseline: Start | None = None,
    start: Start | None = None,
    known: Any = None,
    similar: Any = None,
) -> Result:
    """Go on with a stored run, or extend a finished one.

    A keyword left out keeps its stored value. Limits are new totals, and giving any replaces them
    all. `problem`, and `topology` if it is given, must be as they were, unless you `allow_changes`.
    Earlier trials are then judged by the new problem. `assume` has the value that a new variable
    had in all of them, or that a dropped one keeps.

    If the function, the command or its files have been edited, `old_results` must say what that
    means: "keep" if it changes no result, or "redo" to evaluate the old front again and let the
    old results only teach. `start`, `known` and `similar` add the rows that are new. A `Sample`
    goes on as a search if you give one as `topology`.
    """
    return resume_run(
        folder,
        problem,
        topology,
        callback=callback,
        allow_changes=allow_changes,
        assume=assume,
        old_results=old_results,
        baseline=baseline,
        start=start,
        known=known,
        similar=similar,
        evaluations=evaluations,
        seconds=seconds,
        generations=generations,
        patience=patience,
        runtime=runtime,
        address=address,
        workers=workers,
        schedule=schedule,
        timeout=timeout,
        retries=retries,
        restarts=restarts,
        goals=goals,
        give_up_after=give_up_after,
        metrics_port=metrics_port,
        metrics_host=metrics_host,
        pushgateway=pushgateway,
        linger=linger,
        progress=progress,
    )


def load(folder: Folder) -> Result:
    """A stored run's result, with all that its journal holds. No user code is run."""
    return load_result(Path(folder))


def verify(
    folder: Folder,
    problem: Problem,
    design: int,
    samples: int = 30,
    *,
    runtime: Literal["ray", "local"] | None = None,
    address: str | None = None,
    workers: Sequence[Workers] | Workers | None = None,
    progress: bool = False,
) -> Verification:
    """Evaluate so many parts within the tolerances of one design, given by its id.

    The calls are made as the run's were, unless you say otherwise. They join its record and teach
    its models, and its budget grows by as many. A design leaves the front if a part does not hold.
    The outcome counts the parts of all the design's verifications.
    """
    options = {"runtime": runtime, "address": address, "workers": workers, "progress": progress}
    return verify_run(folder, problem, design, samples, **options).verifications[design]


def verify_run(folder: Folder, problem: Problem, design: int, samples: int, **given: Any) -> Result:
    with _reopened(folder, problem, None, **given) as (held, reopening):
        state, count = with_verification(held, reopening.commit(), design, samples)
        settings = defaults.with_default_workers(state.plan.schema, state.plan.settings)
        if state.incomplete:
            settings = defaults.with_workers_for_calls(state.plan.schema, settings, True)
        limit = {"stops_at": state.committed() + count, "status_before": reopening.status_before}
        state.reopen(settings=settings, provisional=False, **limit)
        return launch(problem, state, held, True, None)


def start_run(
    problem: Problem,
    topology: Search | None = None,
    output: Folder | None = None,
    callback: Callable[[Result], object] | None = None,
    **keywords: Any,
) -> Result:
    _check_callback(callback)
    path = None if output is None else Path(output).absolute()
    state = new_state(_checked(problem), topology, path, **keywords)
    with contextlib.ExitStack() as stack:
        folder = None if path is None else stack.enter_context(contextlib.closing(RunFolder(path)))
        if path is not None:
            check_is_free(path)
        if topology is None:
            default_workers = bool(state.plan.settings.workers) and keywords.get("workers") is None
            log.info(defaults.describe_choice(state.plan, state.budget, default_workers))
        return launch(problem, state, folder, False, callback)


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


def resume_run(
    folder: Folder,
    problem: Problem,
    topology: Search | None = None,
    callback: Callable[[Result], object] | None = None,
    **keywords: Any,
) -> Result:
    _check_callback(callback)
    with _reopened(folder, problem, topology, **keywords) as (held, reopening):
        state = reopening.commit()
        announce(reopening)
        if state.incomplete:
            settings = defaults.with_workers_for_calls(state.plan.schema, state.plan.settings, True)
            state.reopen(settings=settings, provisional=False)
        return launch(problem, state, held, True, callback)


def preview(
    folder: Folder,
    problem: Problem,
    topology: Search | None = None,
    is_strict: bool = False,
    **keywords: Any,
) -> list[str]:
    """What a resume would change, in words. If it `is_strict`, it refuses what that would."""
    keywords.pop("callback", None)
    keywords["allow_changes"] = keywords.get("allow_changes", False) or not is_strict
    is_undecided = not (is_strict or keywords.get("old_results") or keywords.get("assume"))
    keywords["old_results"] = "keep" if is_undecided else keywords.get("old_results")
    with _reopened(folder, problem, topology, is_preview=True, **keywords) as (_, reopening):
        undecided = "need --old-results keep or --old-results redo"
        return [e.replace(changes.KEPT, undecided) if is_undecided else e for e in reopening.words]


def announce(reopening: Reopening) -> None:
    if reopening.is_changed:
        log.warning("\n  ".join(["The problem has changed:", *reopening.words]))


@contextlib.contextmanager
def _reopened(
    folder: Folder,
    problem: Problem,
    topology: Search | None,
    source: dict[str, str] | None = None,
    allow_changes: bool = False,
    is_preview: bool = False,
    **keywords: Any,
) -> Iterator[tuple[RunFolder, Reopening]]:
    schema, given = _checked(problem).schema, _given(keywords)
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


def _check_callback(callback: object) -> None:
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of the Result so far, not {callback!r}")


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


def _checked(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise ValueError(
            f"expected an islands.Problem, not {problem!r:.100}; "
            "islands.wrap() makes one from a pymoo or pygmo problem"
        )
    return problem


def withdraw(folder: Folder, ids: Sequence[int], reason: str) -> Result:
    """From a study or a run, live or not."""
    amend_run(folder, {"withdraw": [*ids], "reason": reason})
    return load(folder)


def amend_run(folder: Folder, command: live.Command) -> str:
    """A live run does it itself. Returns what was done, in words."""
    path = Path(folder).absolute()
    if not holds_run(path):
        raise ValueError(f"{folder} holds no run")
    plan = read_plan(path)
    if not plan.study and (answer := live.send(path, command)) is not None:
        return answer
    if "known" in command and plan.functions:
        raise ValueError(f"only a resume can apply {plan.functions[0]}, so give it these as known")
    with contextlib.closing(RunFolder(path, WAIT_SECONDS)) as held:
        state = held.read()
        entries, words = entries_for(command, held, state, None)
        stated = (state.plan, [words]) if "known" in command else (None, None)
        state = amend(held, state, entries, *stated)
        state.finish_if_spent()
        if state.status == "running" and not plan.study:
            state.activity = idle("died")
        save_all(held, state)
    return words
