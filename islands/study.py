"""Ask and tell, for evaluations that happen elsewhere, such as in a laboratory."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from islands import api
from islands.core.batch import Batch
from islands.core.notices import log
from islands.evaluation.evaluator import non_finite_failures
from islands.run.result import Result
from islands.run.state import Entry, RunState
from islands.run.summary import summarise
from islands.search.island import IslandLoop
from islands.storage import exports, journal
from islands.storage.folder import RunFolder, holds_run
from problems.arrays import Floats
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
    """A design to evaluate. Its `id` stays valid until it is told, in any process."""

    id: int
    variables: dict[str, Any]
    genes: Floats = field(repr=False)


class Study:
    """The default search, without a function. All that it knows is in its run folder.

    The arguments are those of `Problem` and `optimize`. With the folder alone, it opens an existing
    study, and `evaluations` then sets a new total. Rules and a repair that are functions cannot be
    stored, so give them again in order to ask.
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
        noisy: bool = False,
        evaluations: int | None = None,
        seed: int | None = None,
        start: Start | None = None,
        known: Any = None,
    ) -> None:
        self._path, self._problem = Path(folder).absolute(), None
        if variables is not None or objectives is not None:
            options: dict[str, Any] = {"extras": extras, "rules": rules, "repair": repair}
            self._problem = Problem(
                _elsewhere, variables or {}, objectives or {}, constraints, noisy=noisy, **options
            )
        if not holds_run(self._path):
            if self._problem is None or evaluations is None:
                raise ValueError(
                    f"{folder} holds no study; to start one, give variables, objectives and "
                    "evaluations"
                )
            settings: dict[str, Any] = {
                "evaluations": evaluations,
                "seed": seed,
                "runtime": "local",
            }
            state = api.new_state(
                self._problem, None, self._path, start, known, study=True, **settings
            )
            with contextlib.closing(RunFolder(self._path, LOCK_SECONDS)) as held:
                if not holds_run(self._path):  # another process may have been quicker
                    self._save(held, state)
        self._open(rules, repair, evaluations)

    def __repr__(self) -> str:
        return f"Study({str(self._path)!r})"

    def ask(self, count: int = 1) -> list[Trial]:
        """New trials: fewer than `count` if the budget, less the trials under way, has no room."""
        if not isinstance(count, Integral) or isinstance(count, bool) or count < 1:
            raise ValueError(f"count must be a whole number of at least 1, not {count!r}")
        with self._held() as (folder, state):
            plan, room = state.plan, state.budget.evaluations_left(_ISLAND) - len(state.trials)
            if self._lacks_functions:
                raise ValueError(
                    f"this study's rules or repair are the functions {plan.rule_functions}, "
                    "which a folder cannot hold; give them to Study again in order to ask"
                )
            if room < count:
                log.warning(
                    f"The budget of {plan.settings.evaluations} evaluations has room for "
                    f"{max(room, 0)} more trials, with {len(state.trials)} under way. "
                    "Give evaluations a new total to go on."
                )
            if room <= 0:
                return []
            (spec,), record = plan.island_specs(state.budget), state.islands[_ISLAND]
            island = IslandLoop(spec, self._rules)
            island.restore(record.snapshot, record.backlog())
            island.catch_up(
                under_way=np.reshape([*state.trials.values()], (-1, plan.schema.space.width))
            )
            genes = island.ask(min(int(count), room))
            ids = list(range(state.last_trial + 1, state.last_trial + 1 + len(genes)))
            batch = Batch(genes, np.empty((len(genes), 0)), [], {})
            self._record(folder, state, Entry(_ISLAND, batch, None, False, False, ids))
            record.keep(island.snapshot(), island.told)
            self._save(folder, state)
            return self._trials({each: state.trials[each] for each in ids})

    def tell(self, trial: Trial | int, outputs: Any) -> None:
        """`outputs` is what a function would return. NaN or None says that the trial failed."""
        tell_all(self, {trial_id(trial): outputs})

    def pending(self) -> list[Trial]:
        """The trials that have been asked for and not told."""
        with self._held() as (_, state):
            return self._trials(state.trials)

    def result(self) -> Result:
        with self._held() as (folder, state):
            return Result(state, folder.history)

    def _open(self, rules: Sequence[Rule], repair: Repair | None, evaluations: int | None) -> None:
        """Given rules replace the stored ones, but a function is never dropped in silence."""
        with self._held() as (folder, state):
            plan, changes = state.plan, dict[str, Any]()
            if not plan.study:
                raise ValueError(f"{self._path} holds a run with a function, and not a study")
            self.schema = plan.schema
            texts = [] if any(isinstance(each, str) for each in rules) else plan.rule_texts
            given = [*texts, *rules]
            self._rules = Rules(plan.schema.space, given, repair) if given or repair else None
            names = api.rule_names(self._rules)
            self._lacks_functions = len(names["rule_functions"]) < len(plan.rule_functions)
            if not self._lacks_functions:
                changes |= names
            if evaluations is not None:
                changes["settings"] = replace(plan.settings, evaluations=evaluations)
                api.check_total(
                    self._path, changes["settings"], state.evaluations + len(state.trials)
                )
            if any(getattr(plan, name) != value for name, value in changes.items()):
                state.reopen(**changes)
                self._save(folder, state)

    @contextlib.contextmanager
    def _held(self) -> Iterator[tuple[RunFolder, RunState]]:
        """Each call reads the folder anew under its lock, so processes can share a study."""
        with contextlib.closing(RunFolder(self._path, LOCK_SECONDS)) as folder:
            state = folder.read()
            if self._problem is not None:
                api.check_same_problem(self._path, state.plan.schema, self._problem.schema)
                state.plan = replace(state.plan, schema=self._problem.schema)
            yield folder, state

    def _outputs(self, trial: int, outputs: Any) -> Floats:
        try:
            return read_outputs(np.nan if outputs is None else outputs, self.schema.outputs)
        except Failed as failed:
            why = failed.failure.message.replace("the function returned", "it was told")
            raise ValueError(f"trial {trial} stays under way: {why}") from None

    def _trials(self, genes: Mapping[int, Floats]) -> list[Trial]:
        space = self.schema.space
        designs = space.designs(np.reshape([*genes.values()], (-1, space.width)))
        return [Trial(*each) for each in zip(genes, designs, genes.values(), strict=True)]

    def _record(self, folder: RunFolder, state: RunState, entry: Entry) -> None:
        state.record(entry)
        folder.append(entry)

    def _save(self, folder: RunFolder, state: RunState) -> None:
        if done := state.budget.evaluations_left(_ISLAND) <= 0:
            state.finish()
        result = Result(state, folder.history)
        result.summary = summarise(state, extend_history=True)
        folder.save(state)
        with folder.writing():
            exports.write_outputs(folder.path, result, report=done)


def trial_id(trial: object) -> int:
    if isinstance(trial, Trial):
        return trial.id
    if not isinstance(trial, Integral) or isinstance(trial, bool):
        raise ValueError(f"expected a trial or its id, not {trial!r:.100}")
    return int(trial)


def check_under_way(state: RunState, trial: int) -> None:
    if 1 <= trial <= state.last_trial and trial not in state.trials:
        raise ValueError(f"trial {trial} has been told already, and its first result stands")
    if trial not in state.trials:
        raise ValueError(f"unknown trial {trial}; those under way are {list(state.trials)!r:.200}")


def _elsewhere(**variables: Any) -> None:
    raise NotImplementedError("a study's designs are evaluated elsewhere")


def trials_so_far(study: Study) -> tuple[dict[int, Floats], dict[int, Any]]:
    """The genes of all trials, and the outputs of those that have been told."""
    with study._held() as (_, state):
        asked, told = dict(state.trials), dict[int, Any]()
        for entry in (frame.entry for frame in journal.read(study._path / journal.NAME)):
            asked |= zip(entry.trials or (), entry.batch.genes, strict=False)
            if entry.batch.calls:
                told |= zip(entry.trials or (), entry.batch.outputs, strict=False)
        return asked, told


def remember_source(study: Study, source: dict[str, str]) -> None:
    """The run file that has this study's functions."""
    with study._held() as (folder, state):
        state.plan = replace(state.plan, source=source)
        folder.save(state)


def tell_all(study: Study, results: Mapping[int, Any]) -> None:
    """All of the results are recorded, or none."""
    with study._held() as (folder, state):
        for each in results:
            check_under_way(state, each)
        outputs = np.vstack([study._outputs(*each) for each in results.items()])
        genes = np.array([state.trials[each] for each in results])
        failures = non_finite_failures(outputs, study.schema)
        batch = Batch(genes, outputs, [(1, 0.0)] * len(genes), failures)
        study._record(folder, state, Entry(_ISLAND, batch, trials=list(results)))
        study._save(folder, state)
