"""Carries out the commands that reach a live run through its folder."""

from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING, Protocol

import numpy as np

from islands.core.identity import distinct_rows, rows_beyond
from islands.core.notices import log
from islands.plan.plan import Plan
from islands.plan.settings import Workers
from islands.storage.amending import entries_for
from islands.storage.folder import RunFolder, statement_of
from islands.storage.live import Command, Inbox
from islands.storage.reopening import amend
from islands.trials.entries import Entry
from problems.arrays import Floats
from problems.space.rules import Rules

if TYPE_CHECKING:
    from islands.runtime.session import Session

POLL_SECONDS = 0.25
WHILE_STOPPING = {"stop", "known", "withdraw", "problem", "reason"}  # keys that it still takes


class Runner(Protocol):
    """What carries a run's calls. None of this may lose a call that is under way."""

    def hold(self) -> None:
        """Bring the state up to date."""

    def under_way(self) -> list[tuple[Floats, float]]:
        """Each call's design, and the seconds that it has taken."""

    def reserved(self) -> dict[str, int]:
        """By island, the designs that have been proposed and have no result."""

    def follow(self) -> None:
        """The session's state has other limits, or has been built again."""

    def check_workers(self, group: Workers) -> str:
        """Refuses what it cannot have. Else it says when they come, unless that is at once."""

    def set_workers(self) -> None: ...

    def set_pause(self) -> None: ...


class Steering:
    def __init__(self, session: "Session", rules: Rules | None) -> None:
        self._session, self._rules = session, rules
        self._inbox: Inbox | None = None
        self._next_poll = 0.0

    def poll(self) -> None:
        session, runner = self._session, self._session.runner
        if runner is None or session.folder is None or monotonic() < self._next_poll:
            return
        self._inbox = self._inbox or Inbox(session.folder.path)
        if not self._inbox.has_any():
            self._next_poll = monotonic() + POLL_SECONDS
        elif not session.must_rebuild:
            runner.hold()
            for path, command in self._inbox.take():
                try:
                    self._inbox.answer(path, self._carry_out(command, session.folder, runner))
                except ValueError as error:
                    self._inbox.answer(path, str(error), is_refused=True)
            session.show_now()

    def _carry_out(self, command: Command | None, folder: RunFolder, runner: Runner) -> str:
        """Everything is checked before anything is done."""
        session, state = self._session, self._session.state
        if command is None:
            raise ValueError("the run cannot read the command; steer it with its own version")
        if command.get("problem", (own := repr(state.plan.schema.describe()))) != own:
            raise ValueError("the run's problem has just changed; give the command again")
        changes_search = bool(command.keys() & {"evaluations", "try", "known", "withdraw"})
        if session.is_ending and command.keys() - WHILE_STOPPING:
            raise ValueError("the run is stopping; resume it once it has")
        if state.plan.stops_at and (changes_search or "source" in command):
            raise ValueError("a verification is under way; wait until it has ended")
        plan, notes = self._changed_plan(command, runner)
        entries: list[Entry] = []
        if command.keys() & {"known", "withdraw"}:
            entries, words = entries_for(command | {"is_live": True}, folder, state, self._rules)
            notes.append(words)
        said = " ".join(notes)
        notes = [] if "withdraw" in command else notes  # its entries have their own
        session.read_clock()
        if entries or "try" in command:
            session.adopt(amend(folder, state, entries, replace(plan, provisional=False), notes))
        else:
            statement = statement_of(state)._replace(plan=plan, notes=notes)
            folder.commit([statement])
            state.note(statement)
            session.go_on_under(plan)
        if changes_search:
            session.state.budget.share_out(runner.reserved())
            runner.follow()
        if "workers" in command:
            runner.set_workers()
        if command.keys() & {"stop", "source"}:
            session.stop_gently()
        if command.keys() & {"pause", "go", "stop", "source"}:
            session.set_pause("pause" in command)
            runner.set_pause()
        session.save()
        log.info(said)
        return said

    def _changed_plan(self, command: Command, runner: Runner) -> tuple[Plan, list[str]]:
        session, plan, notes = self._session, self._session.plan, []
        taken, calls = (
            session.state.spent + sum(runner.reserved().values()),
            len(runner.under_way()),
        )
        ending = f" The {calls:,} under way end first." if calls else ""
        if (total := command.get("evaluations")) is not None:
            plan = replace(plan, settings=replace(plan.settings, evaluations=total))
            if total < taken:
                raise ValueError(
                    f"evaluations is a new total, and the run has made or begun {taken:,}; to end "
                    "it now, give --stop"
                )
            notes.append(f"The budget is now {total:,} evaluations.")
        if "workers" in command:
            plan, words = self._with_workers(plan, command["workers"], runner)
            notes.append(words)
        if "try" in command:
            plan, words = self._with_designs(plan, command["try"], taken, runner)
            notes.append(words)
        if "source" in command:
            if not plan.is_from_command:
                raise ValueError("the run was started from Python; stop it, and resume it there")
            plan = replace(plan, source=(plan.source or {}) | command["source"])
            notes.append(f"The run goes on with the changed problem.{ending}")
        if "pause" in command and session.is_paused:
            raise ValueError("the run is paused already")
        if "go" in command and not session.is_paused:
            raise ValueError("the run is not paused")
        words_by_key = {
            "pause": f"The run is paused.{ending}",
            "go": "The run goes on.",
            "stop": f"The run stops, and can be resumed.{ending}",
        }
        return plan, notes + [each for key, each in words_by_key.items() if key in command]

    def _with_workers(self, plan: Plan, count: int, runner: Runner) -> tuple[Plan, str]:
        group, *others = plan.settings.workers or [Workers()]
        if others:
            raise ValueError(
                "the run has several groups of workers; stop it, and resume with others"
            )
        group = replace(group, count=count)
        words = f"The run now has {count:,} worker{'s' * (count > 1)}.{runner.check_workers(group)}"
        source = plan.source and plan.source | {"workers": str(count)}  # it outranks the run file
        settings = replace(plan.settings, workers=[group])
        return replace(plan, settings=settings, source=source, provisional=False), words

    def _with_designs(
        self, plan: Plan, genes: Floats, taken: int, runner: Runner
    ) -> tuple[Plan, str]:
        given = len(genes)
        if self._rules is not None:
            genes = self._rules.repaired(genes, are_typed=True)
            genes = genes[self._rules.first_broken(genes) < 0]
        barred, trials = given - len(genes), self._session.trials()
        done = [*trials.genes[trials.fits], *(each for each, _ in runner.under_way())]
        done_before = np.reshape(done, (-1, genes.shape[1]))
        genes = genes[distinct_rows(genes)]
        genes = genes[rows_beyond(genes, done_before)]
        reasons = {"break a rule": barred, "are not new": given - barred - len(genes)}
        passed = "".join(f" Passed over: {n:,} that {why}." for why, n in reasons.items() if n)
        if not len(genes):
            raise ValueError(f"no design is left to try.{passed}")
        if len(genes) > (room := (plan.settings.evaluations or np.inf) - taken):
            raise ValueError(
                f"the budget has room for {room:,.0f} more designs, not {len(genes):,}; give "
                "--evaluations too"
            )
        waiting = plan.start[rows_beyond(plan.start, np.vstack([done_before, genes]))]
        words = f"{len(genes):,} design{'s are' if len(genes) > 1 else ' is'} tried next.{passed}"
        start = np.vstack([genes, waiting])[: int(min(room, len(genes) + len(waiting)))]
        return replace(plan, start=start), words
