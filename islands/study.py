"""Ask and tell, for evaluations that happen elsewhere, such as in a laboratory."""

import contextlib
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from islands import api
from islands.core.batch import Batch
from islands.core.errors import RunError
from islands.core.identity import rows_beyond
from islands.core.notices import log
from islands.run import changes
from islands.run.entries import Entry
from islands.run.plan import Plan
from islands.run.result import Result
from islands.run.state import RunState
from islands.run.study_calls import StudyCalls
from islands.run.summary import summarise
from islands.search.island import IslandLoop
from islands.storage import exports
from islands.storage.folder import RunFolder, holds_run
from islands.storage.reopening import reopen
from problems.arrays import Floats
from problems.cases import Cases
from problems.failure import Failed
from problems.problem import Problem
from problems.reading.returned import read_outputs
from problems.rules import Repair, Rule, Rules
from problems.start import Start
from problems.variables import Variable

LOCK_SECONDS = 120.0
_ISLAND = "main"


@dataclass(frozen=True, eq=False)
class Trial:
    """A design to evaluate. Its `id` stays valid until it is told, in any process.

    With cases it is one call: `variables` includes the values of its `case`.
    """

    id: int
    variables: dict[str, Any]
    genes: Floats = field(repr=False)
    study: str | None = field(default=None, repr=False)
    case: str | None = field(default=None, repr=False)


class Study:
    """The default search, without a function. All that it knows is in its run folder.

    The arguments are those of `Problem` and `optimize`. If the folder holds a study, an argument
    that is left out keeps its stored value: `evaluations` sets a new total, `start` and `known` add
    what is new, and the others replace what was stored. Rules and a repair that are functions
    cannot be stored, so give them again in order to ask.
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
        start: Start | None = None,
        known: Any = None,
        assume: Mapping[str, Any] | None = None,
        goals: Mapping[str, float] | None = None,
        outputs: Sequence[str] | None = None,
        derived: Mapping[str, str] | None = None,
        cases: Cases | None = None,
    ) -> None:
        self._path = Path(folder).absolute()
        self._problem: Problem | None = None
        if not isinstance(rules, list | tuple):
            raise ValueError(f"rules must be a list of texts or functions, not {rules!r}")
        stated = {"variables": variables, "objectives": objectives}
        named: dict[str, Any] = {"constraints": constraints, "extras": extras}
        named |= {"outputs": outputs, "derived": derived, "cases": cases}
        limits = {"evaluations": evaluations, "seed": seed, "goals": goals}
        if not holds_run(self._path):
            if (variables is None and objectives is None) or evaluations is None:
                raise ValueError(
                    f"{folder} holds no study; to start one, give variables, objectives and "
                    "evaluations"
                )
            problem = _problem(stated | named, rules, repair, False if noisy is None else noisy)
            if self._create(problem, limits, start=start, known=known, assume=assume):
                return
        with self._held() as (held, state):
            plan, schema = state.plan, state.plan.schema
            if variables is None and objectives is None:
                stated = {"variables": schema.space.variables, "objectives": schema.objectives}
                described = schema.describe()
                named = {key: each or described.get(key) for key, each in named.items()}
            texts = [] if any(isinstance(each, str) for each in rules) else plan.rule_texts
            noisy = plan.noisy if noisy is None else noisy
            problem = _problem(stated | named, [*texts, *rules], repair, noisy)
            api.check_same_problem(self._path, schema, problem.schema)
            self._reopen(
                held, state, problem, limits, api.given_designs(problem, start, known, assume)
            )

    def __repr__(self) -> str:
        return f"Study({str(self._path)!r})"

    def ask(self, count: int = 1) -> list[Trial]:
        """New trials: fewer than `count` if the budget, less the trials under way, has no room."""
        if not isinstance(count, Integral) or isinstance(count, bool) or count < 1:
            raise ValueError(f"count must be a whole number of at least 1, not {count!r}")
        with self._held() as (folder, state):
            rules, count = self._rules_for(state.plan), int(count)
            if state.assembly is None:
                genes = self._new_designs(state, rules, count)
                ids = list(range(state.last_trial + 1, state.last_trial + 1 + len(genes)))
                batch = Batch(genes, np.empty((len(genes), 0)), [], {})
                entry = Entry(_ISLAND, batch, trials=ids, kind="asked") if ids else None
            else:
                calls = StudyCalls(state)
                entry = calls.ask(count, self._new_designs(state, rules, calls.designs_for(count)))
            if entry is None:
                return []
            self._commit(folder, state, entry)
            return self._trials(state, entry.trials or [])

    def tell(self, trial: Trial | int, outputs: Any) -> None:
        """`outputs` is what a function would return. NaN or None says that the trial failed."""
        tell_all(self, {trial: outputs} if isinstance(trial, Trial) else {_id(trial): outputs})

    def pending(self) -> list[Trial]:
        """The trials that have been asked for and not told."""
        with self._held() as (_, state):
            return self._trials(state, list(state.under_way))

    def result(self) -> Result:
        with self._held() as (folder, state):
            return Result(state, folder.events)

    def _create(self, problem: Problem, limits: dict[str, Any], **designs: Any) -> bool:
        """False if another process has been quicker."""
        identity = secrets.token_hex(8)
        state = api.new_state(
            problem, None, self._path, study=identity, runtime="local", **designs, **limits
        )
        with contextlib.closing(RunFolder(self._path, LOCK_SECONDS)) as folder:
            if holds_run(self._path):
                return False
            folder.restate(state, state.known)
            self._problem, self.schema = problem, problem.schema
            self._save(folder, state)
        return True

    def _reopen(
        self,
        folder: RunFolder,
        state: RunState,
        problem: Problem,
        limits: dict[str, Any],
        designs: tuple[Floats, Batch | None],
    ) -> None:
        stored, rules, (start, known) = state.plan, problem.checked_rules, designs
        settings = replace(stored.settings, **{k: v for k, v in limits.items() if v is not None})
        api.check_total(self._path, settings, state.committed())
        facts = changes.rule_facts(rules)
        if missing := changes.missing_functions(stored.functions, rules):
            facts["functions"] = stored.functions
        start = np.vstack([stored.start, start[rows_beyond(start, stored.start)]])
        plan = replace(
            stored,
            schema=problem.schema,
            settings=settings,
            start=start,
            noisy=problem.noisy,
            **facts,
        )
        plan.check()
        reopen(folder, state, plan, rules, known, has_all_rules=not missing)
        self._problem, self.schema = problem, problem.schema
        if any(getattr(plan, each) != getattr(stored, each) for each in ("settings", *facts)):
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
                api.check_same_problem(self._path, state.plan.schema, self.schema)
                state.plan = replace(state.plan, schema=self.schema)
            self._skip(folder, state)
            state.finish_if_spent()
            yield folder, state

    def _rules_for(self, plan: Plan) -> Rules | None:
        """Another process may have changed the stored rules since this one opened the study."""
        assert self._problem is not None
        problem, rules = self._problem, self._problem.checked_rules
        if missing := changes.missing_functions(plan.functions, rules):
            raise ValueError(
                f"this study has {' and '.join(map(str, missing))}. A folder cannot hold "
                "functions, so give them to Study again in order to ask"
            )
        if plan.rule_texts == (rules.texts if rules else []):
            return rules
        functions = [each for each in problem.rules if callable(each)]
        return Rules(self.schema.space, [*plan.rule_texts, *functions], problem.repair)

    def _outputs(self, trial: int, outputs: Any) -> Floats:
        try:
            return read_outputs(np.nan if outputs is None else outputs, self.schema.outputs)
        except Failed as failed:
            why = failed.failure.message.replace("the function returned", "it was told")
            raise ValueError(f"trial {trial} stays under way: {why}") from None

    def _new_designs(self, state: RunState, rules: Rules | None, count: int) -> Floats:
        budget, under_way = state.plan.settings.evaluations or 0, state.genes_under_way(_ISLAND)
        room = max(budget - state.committed(), 0)
        if room < count:
            log.warning(
                f"The budget of {budget} evaluations has room for {room} more "
                f"{'designs' if state.assembly else 'trials'}, with {len(under_way)} under way. "
                "Give evaluations a new total to go on."
            )
        if not room or not count:
            return under_way[:0]
        (spec,), record = state.island_specs(), state.islands[_ISLAND]
        island = IslandLoop(spec, rules)
        island.restore(record.snapshot, record.backlog())
        island.catch_up(under_way=under_way)
        genes = island.ask(min(count, room))
        record.keep(island.snapshot(), island.told)
        return genes

    def _trials(self, state: RunState, ids: list[int]) -> list[Trial]:
        space, structure = self.schema.space, self.schema.structure
        genes = np.reshape([state.under_way[each] for each in ids], (-1, space.width))
        rows = zip(ids, space.designs(genes), genes, strict=True)
        trials = [Trial(*each, state.plan.study) for each in rows]
        if structure is None or not structure.has_cases:
            return trials
        calls = StudyCalls(state).under_way()
        return [
            replace(trial, variables=trial.variables | structure.cases[case], case=case)
            for trial in trials
            for case in [calls[trial.id].case]
        ]

    def _commit(self, folder: RunFolder, state: RunState, entry: Entry) -> None:
        folder.commit(state, entry)
        state.record(entry)
        with contextlib.suppress(RunError):  # the result is recorded, and the next call tries again
            self._skip(folder, state)
        if state.evaluations >= (state.plan.settings.evaluations or 0) and state.missed_goals():
            log.warning(state.missed_goals())
        self._save(folder, state)

    def _skip(self, folder: RunFolder, state: RunState) -> None:
        if state.assembly is not None and (skipped := StudyCalls(state).skip()):
            folder.commit(state, skipped)
            state.record(skipped)

    def _save(self, folder: RunFolder, state: RunState) -> None:
        """The journal has it all already, so this may fail.

        The checkpoint goes last. If it is behind, the next opening knows to write everything again.
        """
        state.finish_if_spent()
        result = Result(state, folder.events)
        result.summary = summarise(state, extend_history=True)
        try:
            with folder.writing():
                exports.write_outputs(folder.path, result, report=state.status != "running")
            folder.save(state)
        except RunError as error:
            cause = str(error).partition(". ")[0]
            log.warning(
                f"That is recorded, but front.csv and the other files are not up to date: {cause}. "
                "They are written when the study is next opened."
            )


def _problem(
    names: dict[str, Any], rules: Sequence[Rule], repair: Repair | None, noisy: bool
) -> Problem:
    names = names | {key: names[key] or {} for key in ("variables", "objectives")}
    return Problem(_elsewhere, **names, rules=rules, repair=repair, noisy=noisy)


def _elsewhere(**variables: Any) -> None:
    raise NotImplementedError("a study's designs are evaluated elsewhere")


def _id(trial: object) -> int:
    if not isinstance(trial, Integral) or isinstance(trial, bool):
        raise ValueError(f"expected a trial or its id, not {trial!r:.100}")
    return int(trial)


def _id_under_way(state: RunState, trial: Trial | int) -> int:
    number, waiting = trial.id if isinstance(trial, Trial) else trial, state.under_way
    if isinstance(trial, Trial):
        # A copy of the folder has the same identity, and may have asked for other designs since.
        differs = number in waiting and not np.array_equal(trial.genes, waiting[number])
        if differs or trial.study not in (None, state.plan.study):
            raise ValueError(f"trial {number} was asked of another study, so nothing was recorded")
    if 1 <= number <= state.last_trial and number not in waiting:
        raise ValueError(f"trial {number} has been told already, and its first result stands")
    if number not in waiting:
        raise ValueError(f"unknown trial {number}; those under way are {list(waiting)!r:.200}")
    return number


def remember_source(study: Study, source: dict[str, str]) -> None:
    """The run file that has this study's functions."""
    with study._held() as (folder, state):
        if state.plan.source != source:
            state.plan = replace(state.plan, source=source)
            folder.restate(state)
            study._save(folder, state)


def tell_all(study: Study, results: Mapping[Any, Any]) -> None:
    """By trial or id. All of the results are recorded, or none."""
    with study._held() as (folder, state):
        ids = [_id_under_way(state, each) for each in results]
        if state.assembly is not None:
            entry = StudyCalls(state).tell(dict(zip(ids, results.values(), strict=True)))
            study._commit(folder, state, entry)
            return
        outputs = np.vstack([*map(study._outputs, ids, results.values())])
        genes = np.array([state.under_way[each] for each in ids])
        batch = Batch(genes, outputs, [(1, 0.0)] * len(ids), study.schema.scoring.failures(outputs))
        study._commit(folder, state, Entry(_ISLAND, batch, trials=ids))
