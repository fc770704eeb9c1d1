"""optimize, resume, verify and load."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from islands.analysis.result import Result
from islands.analysis.verification import Verification
from islands.core.notices import log
from islands.plan import changes, defaults
from islands.plan.edits import OldResults
from islands.plan.settings import Broods, Workers
from islands.runtime.launch import launch
from islands.storage import live
from islands.storage.amending import entries_for
from islands.storage.folder import RunFolder, check_is_free, holds_run
from islands.storage.outputs import save_all
from islands.storage.reading import load_result, read_plan
from islands.storage.reopening import amend
from islands.storage.starting import Folder, Search, announce, checked_problem, new_state, reopened
from islands.storage.verifying import with_verification
from monitoring.summary import idle
from problems.problem import Problem
from problems.space.start import Start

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
    with reopened(folder, problem, None, **given) as (held, reopening):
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
    state = new_state(checked_problem(problem), topology, path, **keywords)
    with contextlib.ExitStack() as stack:
        folder = None if path is None else stack.enter_context(contextlib.closing(RunFolder(path)))
        if path is not None:
            check_is_free(path)
        if topology is None:
            default_workers = bool(state.plan.settings.workers) and keywords.get("workers") is None
            log.info(defaults.describe_choice(state.plan, state.budget, default_workers))
        return launch(problem, state, folder, False, callback)


def resume_run(
    folder: Folder,
    problem: Problem,
    topology: Search | None = None,
    callback: Callable[[Result], object] | None = None,
    **keywords: Any,
) -> Result:
    _check_callback(callback)
    with reopened(folder, problem, topology, **keywords) as (held, reopening):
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
    with reopened(folder, problem, topology, is_preview=True, **keywords) as (_, reopening):
        undecided = "need --old-results keep or --old-results redo"
        return [e.replace(changes.KEPT, undecided) if is_undecided else e for e in reopening.words]


def _check_callback(callback: object) -> None:
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of the Result so far, not {callback!r}")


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
