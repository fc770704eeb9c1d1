"""Ask and tell, for evaluations that happen elsewhere, such as in a laboratory."""

import contextlib
import math
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial as with_arguments
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from islands.algorithms import Auto, Sample
from islands.analysis.result import Result
from islands.core.errors import RunError
from islands.core.notices import log
from islands.engine.cases.assembly import Closed
from islands.engine.engine import Engine
from islands.engine.rebuilding import partial_results, standing_trials
from islands.engine.state import RunState
from islands.engine.submissions import Submission, Submissions
from islands.plan import changes
from islands.plan.definition import same
from islands.plan.plan import Plan
from islands.plan.study_problem import problem_of, restated
from islands.runtime.local.resident import ResidentIslands
from islands.storage.folder import RunFolder, check_is_free, holds_run
from islands.storage.following import Follower
from islands.storage.given import Given
from islands.storage.outputs import save_all
from islands.storage.reopening import Reopening, amend
from islands.storage.replanning import changed_plan, problem_difference
from islands.storage.starting import announce, new_state
from islands.storage.verifying import with_verification
from islands.trials.builder import table_of
from islands.trials.designs import DesignTable
from islands.trials.entries import Entry, Event
from islands.trials.live import HeldTable
from islands.trials.noise import has_noise
from islands.trials.table import Trials
from problems.arrays import Floats
from problems.cases import Cases
from problems.fidelity import Fidelity
from problems.problem import Problem
from problems.space.rules import Repair, Rule, Rules
from problems.space.start import Start, read_designs
from problems.space.variables import Variable

LOCK_SECONDS = 120.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A design to evaluate. Its `id` stays valid until it is told, in any process.

    It is one call: `variables` includes the values of its `case`, and its level of fidelity.
    """

    id: int
    variables: dict[str, Any]
    genes: Floats = field(repr=False)
    study: str | None = field(default=None, repr=False)
    case: str | None = field(default=None, repr=False)


class Study:
    """The default search, without a function. All that it knows is in its run folder.

    The arguments are those of `Problem` and `optimize`. If the folder holds a study, an argument
    that is left out keeps its stored value: `evaluations` sets a new total, `start`, `known` and
    `similar` add what is new, and the others replace what was stored. The problem itself changes
    only with `allow_changes`. Rules and a repair that are functions cannot be stored, so give them
    again in order to ask. `topology` may be a `Sample`, and later `Auto()` to go on as a search.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        variables: Mapping[str, Variable] | None = None,
        objectives: Mapping[str, str] | None = None,
        constraints: Sequence[str] = (),
        *,
        extras: Sequence[str] = (),
        rules: Sequence[Rule] = (),
        repair: Repair | None = None,
        noisy: bool | None = None,
        evaluations: int | None = None,
        seed: int | None = None,
        topology: Sample | Auto | None = None,
        baseline: Start | None = None,
        start: Start | None = None,
        known: Any = None,
        similar: Any = None,
        assume: Mapping[str, Any] | None = None,
        goals: Mapping[str, float] | None = None,
        outputs: Sequence[str] | None = None,
        derived: Mapping[str, str] | None = None,
        cases: Cases | None = None,
        fidelity: Fidelity | None = None,
        allow_changes: bool = False,
    ) -> None:
        self._path = Path(folder).absolute()
        self._problem: Problem | None = None
        self._follower = Follower()
        if not isinstance(rules, list | tuple):
            raise ValueError(f"rules must be a list of texts or functions, not {rules!r}")
        stated: dict[str, Any] = {"variables": variables, "objectives": objectives}
        stated |= {"constraints": constraints, "extras": extras, "outputs": outputs}
        stated |= {"derived": derived, "cases": cases, "fidelity": fidelity}
        stated = {key: None if isinstance(e, tuple) and not e else e for key, e in stated.items()}
        limits: dict[str, Any] = {"evaluations": evaluations, "seed": seed, "goals": goals}
        given = Given(start, known, similar, assume, baseline=baseline)
        if not isinstance(topology, Sample | Auto | None):
            raise ValueError(f"a study's topology is a Sample or Auto(), not {topology!r:.100}")
        limits["topology"] = topology
        if not holds_run(self._path):
            if (variables is None and objectives is None) or evaluations is None:
                raise ValueError(
                    f"{folder} holds no study; to start one, give variables, objectives and "
                    "evaluations"
                )
            problem = problem_of(stated, rules, repair, False if noisy is None else noisy)
            if self._create(problem, limits, given):
                return
        with self._held() as (held, state):
            problem = restated(state.plan, stated, rules, repair, noisy, allow_changes)
            reopening = self._reopening(held, state, problem, limits, allow_changes, given)
            self._take_up(held, reopening, problem)

    def __repr__(self) -> str:
        return f"Study({str(self._path)!r})"

    def ask(self, count: int = 1) -> list[Trial]:
        """New trials: fewer than `count` if the budget, less the trials under way, has no room."""
        if not isinstance(count, Integral) or isinstance(count, bool) or count < 1:
            raise ValueError(f"count must be a whole number of at least 1, not {count!r}")
        with self._held() as (folder, state):
            rules = self._rules_for(state.plan)
            waiting = self._table(folder, state, state.under_way)
            return self._hand_out(
                folder, state, int(count), with_arguments(_designs, rules, waiting)
            )

    def tell(
        self,
        trial: Trial | int,
        outputs: Any,
        *,
        partial: bool = False,
        replace: bool = False,
        variables: Mapping[str, Any] | None = None,
        errors: Mapping[str, Any] | None = None,
    ) -> None:
        """`outputs` is what a function would return. NaN or None says that the trial failed.

        Args:
            partial: `outputs` is a dict of some of them. The trial counts once all are in.
            replace: It corrects what was told before.
            variables: The values that it was made with, where they are not those that were asked.
                The trial is then withdrawn, and that design is added.
            errors: The standard errors of some outputs, by name. The study is noisy from then on.
        """
        told = Submission(_id(trial), outputs, partial, replace, variables, errors)
        tell_all(self, [told], [trial] if isinstance(trial, Trial) else [])

    def add(self, variables: Mapping[str, Any], outputs: Any) -> int:
        """The result of a design that was never asked for. It counts as an evaluation."""
        if not isinstance(variables, Mapping):
            raise ValueError(f"a design is a dict by variable, not {variables!r:.100}")
        return tell_all(self, [Submission(None, outputs, variables=variables)])[-1]

    def withdraw(self, trial: Trial | int, reason: str) -> None:
        """Take back a result, or a trial under way. It no longer counts, and is no failure."""
        with self._held() as (folder, state):
            trials = self._table(folder, state, [_id(trial)])
            _check_origin(state, trials, [trial] if isinstance(trial, Trial) else [])
            self._commit(folder, state, [Submissions(state, trials).withdrawal(_id(trial), reason)])

    def verify(self, design: int, samples: int = 30) -> list[Trial]:
        """Trials for so many parts within one design's tolerances. The budget grows by as many.

        Once they are told, `result().verifications` has the outcome.
        """
        with self._held() as (folder, state):
            state, count = with_verification(folder, state, design, samples)
            self._save(folder, state)
        return self.ask(count * len(self.schema.cases))

    def pending(self) -> list[Trial]:
        """The trials that have been asked for, and whose result is not all in."""
        with self._held() as (folder, state):
            return self._trials(folder, state, list(state.under_way))

    def result(self) -> Result:
        """The front so far."""
        with self._held() as (folder, state):
            return Result(state, folder.table)

    def _hand_out(
        self,
        folder: RunFolder,
        state: RunState,
        count: int,
        designs: Callable[[Engine, int], Floats],
    ) -> list[Trial]:
        """First the calls that designs still lack, and then those of so many new `designs`."""
        engine, (name,) = _engine(folder, state), state.plan.names
        calls = [*islice(iter(engine.ask, None), count)]
        if lacking := count - len(calls):
            engine.propose(name, designs(engine, math.ceil(lacking / len(self.schema.cases))))
            calls += islice(iter(engine.ask, None), lacking)
        if not calls:
            self._save(folder, state)
            return []
        entry = engine.as_trials(calls)
        self._commit(folder, state, [entry])
        return self._trials(folder, state, entry.trials or [])

    def _create(self, problem: Problem, limits: dict[str, Any], given: Given) -> bool:
        """False if another process has been quicker."""
        identity = secrets.token_hex(8)
        state = new_state(
            problem, folder=self._path, study=identity, runtime="local", **given._asdict(), **limits
        )
        with contextlib.closing(RunFolder(self._path, LOCK_SECONDS)) as folder:
            if holds_run(self._path):
                return False
            check_is_free(self._path)
            folder.restate(state, *state.given)
            self._problem, self.schema = problem, problem.schema
            self._save(folder, state)
        return True

    def _reopening(
        self,
        folder: RunFolder,
        state: RunState,
        problem: Problem,
        limits: dict[str, Any],
        allow_changes: bool,
        given: Given,
    ) -> Reopening:
        stored, rules = state.plan, problem.checked_rules
        limits = {key: each for key, each in limits.items() if each is not None}
        topology, settings = limits.pop("topology", None), replace(stored.settings, **limits)
        plan = changed_plan(self._path, state, problem, topology, settings, allow_changes, given)
        facts = changes.rule_facts(rules)
        if missing := changes.missing_functions(stored.functions, rules):
            facts["functions"] = stored.functions
        plan = replace(plan, noisy=problem.noisy or stored.repeats_differ, **facts)
        return Reopening(folder, state, plan, problem, given, allow_changes, not missing)

    def _take_up(self, folder: RunFolder, reopening: Reopening, problem: Problem) -> None:
        state = reopening.commit()
        announce(reopening)
        self._problem, self.schema = problem, problem.schema
        if reopening.has_other_settings:
            folder.restate(state)
        if folder.checkpoint_is_behind:
            self._save(folder, state)

    @contextlib.contextmanager
    def _held(self) -> Iterator[tuple[RunFolder, RunState]]:
        """Each call reads the folder anew under its lock, so processes can share a study."""
        with contextlib.closing(RunFolder(self._path, LOCK_SECONDS)) as folder:
            state = folder.read()
            if not state.plan.study:
                raise ValueError(f"{self._path} holds a run with a function, and not a study")
            if self._problem is not None:
                if changed := problem_difference(self.schema, state.plan.schema):
                    raise ValueError(f"{self._path} has been changed, so open it again: {changed}")
                state.plan = replace(state.plan, schema=self.schema)
            _engine(folder, state).skip_left_over()
            state.finish_if_spent()
            yield folder, state

    def _rules_for(self, plan: Plan, needs_all: bool = True) -> Rules | None:
        """Another process may have changed the stored rules since this one opened the study."""
        assert self._problem is not None
        problem, rules = self._problem, self._problem.checked_rules
        if needs_all and (missing := changes.missing_functions(plan.functions, rules)):
            raise ValueError(
                f"this study has {' and '.join(map(str, missing))}. A folder cannot hold "
                "functions, so give them to Study again in order to ask"
            )
        if plan.rule_texts == (rules.texts if rules else []):
            return rules
        functions = [each for each in problem.rules if callable(each)]
        implied = self.schema.structure.rules if self.schema.structure else []
        return Rules(
            self.schema.space, [*plan.rule_texts, *functions], problem.repair, None, implied
        )

    def _events(
        self, folder: RunFolder, state: RunState, ids: Iterable[int], genes: Floats | None = None
    ) -> list[Event]:
        """Those about the designs of these trials, and about any with these genes."""
        genes = state.plan.start[:0] if genes is None else genes
        return self._follower.up_to(folder.table).about(state.plan.schema, ids, genes)

    def _table(self, folder: RunFolder, state: RunState, ids: Iterable[int]) -> Trials:
        return standing_trials(HeldTable(self._events(folder, state, ids)), state)

    def _shows_noise(self, folder: RunFolder, state: RunState, entries: list[Entry]) -> bool:
        if state.plan.noisy or not (told := [each for each in entries if each.kind == "results"]):
            return False
        events = self._events(folder, state, (), np.vstack([each.batch.genes for each in told]))
        return has_noise(DesignTable(table_of([*events, *entries], state.plan.schema)), True)

    def _trials(self, folder: RunFolder, state: RunState, ids: list[int]) -> list[Trial]:
        trials = self._table(folder, state, ids)
        places = {trial: row for row, trial in enumerate(trials.ids.tolist())}
        rows, names = [places[each] for each in ids], list(self.schema.cases)
        cases = [
            names[trials.slots[row]] if trials.slots[row] >= 0 else trials.cases[row]
            for row in rows
        ]
        return [
            Trial(trial, variables, genes, state.plan.study, case or None)
            for trial, variables, genes, case in zip(
                ids, trials.variables(rows), trials.genes[rows], cases, strict=True
            )
        ]

    def _commit(self, folder: RunFolder, state: RunState, entries: list[Entry]) -> None:
        was_running = state.status == "running"
        if any(each.rebuilds for each in entries) or self._shows_noise(folder, state, entries):
            state = amend(folder, state, entries)
        else:
            folder.restate(state, *entries)
            for entry in entries:
                state.record(entry)
        with contextlib.suppress(RunError):  # the result is recorded, and the next call tries again
            _engine(folder, state).skip_left_over()
        self._save(folder, state)
        if was_running and state.status != "running" and (missed := state.missed_goals()):
            log.warning(missed)

    def _save(self, folder: RunFolder, state: RunState) -> None:
        """The journal has it all already, so this may fail."""
        state.finish_if_spent()
        try:
            save_all(folder, state, with_arguments(self._events, folder, state, ()))
        except RunError as error:
            cause = str(error).partition(". ")[0]
            log.warning(
                f"That is recorded, but front.csv and the other files are not up to date: {cause}. "
                "They are written when the study is next opened."
            )


def _id(trial: object) -> int:
    if isinstance(trial, Trial):
        return trial.id
    if not isinstance(trial, Integral) or isinstance(trial, bool):
        raise ValueError(f"expected a trial or its id, not {trial!r:.100}")
    return int(trial)


def _engine(folder: RunFolder, state: RunState) -> Engine:
    def record(entry: Entry) -> list[Closed]:
        folder.restate(state, entry)
        return state.record(entry)

    return Engine(state, record)


def _designs(rules: Rules | None, waiting: Trials, engine: Engine, count: int) -> Floats:
    """The island is woken from its snapshot for each step."""
    state, ((name, source),) = engine.state, engine.sources.items()
    under_way, room = engine.under_way(name), max(source.room, 0)
    if room < count:
        log.warning(
            f"The budget of {state.plan.settings.evaluations} evaluations has room for {room} more "
            f"{'designs' if state.assembly else 'trials'}, with {len(under_way)} under way. "
            "Give evaluations a new total to go on."
        )
    if not room:
        return under_way[:0]
    islands = ResidentIslands(engine, rules)
    island = islands.loops[name]
    island.catch_up(len(state.changes), under_way)
    if parts := partial_results(waiting):
        island.learn_aside(parts)
    genes = island.ask(min(count, room))
    islands.keep_states()
    return genes


def _check_origin(state: RunState, trials: Trials, given: Sequence[Trial]) -> None:
    """A copy of the folder has the same identity, and may have asked for other designs since."""
    for trial in given:
        rows = np.flatnonzero(trials.ids == trial.id).tolist()
        differs = bool(rows) and not np.array_equal(trial.genes, trials.genes[rows[0]])
        if differs and len(trials.definitions) > 1:
            asked = trials.variables(rows)[0]
            names = asked.keys() & trial.variables.keys()
            differs = not all(_is_near(asked[name], trial.variables[name]) for name in names)
        if differs or trial.study not in (None, state.plan.study):
            raise ValueError(
                f"trial {trial.id} was asked of another study, so nothing was recorded"
            )


def _is_near(one: Any, other: Any) -> bool:
    with contextlib.suppress(TypeError, ValueError):
        return bool(np.allclose(one, other, 1e-9, 0))
    return same(one, other)


def remember_source(study: Study, source: dict[str, str]) -> None:
    """The run file that has this study's functions."""
    with study._held() as (folder, state):
        if state.plan.source != source:
            state.plan = replace(state.plan, source=source)
            folder.restate(state)
            study._save(folder, state)


def preview(path: Path, problem: Problem, limits: dict[str, Any], given: Given) -> list[str]:
    """What opening the study with this problem would change, in words. Nothing is written."""
    study = Study.__new__(Study)
    study._path = path.absolute()
    with contextlib.closing(RunFolder(study._path, LOCK_SECONDS)) as folder:
        return study._reopening(folder, folder.read(), problem, limits, True, given).words


def expect(study: Study, designs: Sequence[Mapping[str, Any]]) -> list[Trial]:
    """Trials for designs that somebody else has chosen, so that the search goes elsewhere."""
    genes = read_designs(designs, "designs", study.schema.space)
    with study._held() as (folder, state):
        return study._hand_out(folder, state, len(genes), lambda _, count: genes[:count])


def tell_all(study: Study, told: Sequence[Submission], given: Sequence[Trial] = ()) -> list[int]:
    """All of the results are recorded, or none. Returns the ids of their trials."""
    with study._held() as (folder, state):
        if any(each.variables is not None for each in told):  # any design may lack their case
            trials = standing_trials(folder.table, state)
        else:
            trials = study._table(folder, state, [each.trial or 0 for each in told])
        _check_origin(state, trials, given)
        entries = Submissions(state, trials, study._rules_for(state.plan, False)).entries(told)
        study._commit(folder, state, entries)
        return [trial for entry in entries for trial in entry.trials or ()]
