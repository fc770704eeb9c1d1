"""What a run's latest results say of its function: that it never works, is away, or has noise."""

from pathlib import Path

from islands.core.errors import RunError
from islands.engine.cases.assembly import Closed
from islands.engine.health.failures import RecentFailures
from islands.engine.health.outages import Outages
from islands.engine.health.repetitions import Repetitions
from islands.engine.state import RunState
from islands.trials.entries import Entry


class Health:
    def __init__(self, state: RunState) -> None:
        plan = state.plan
        self._state = state
        self.outages = Outages(state.evaluations, state.failures.total)
        self.has_proved_noisy = False
        self._failures = RecentFailures(plan.schema.space, plan.settings.give_up_after)
        self._repetitions = None if plan.noisy else Repetitions(plan.schema, state.archive)
        self._failed_folders: dict[int, Path] = {}  # by design, until it has ended

    def add(self, entry: Entry, first: int, closed: list[Closed], kept: dict[int, Path]) -> None:
        """`first` is the id of its first row, and `kept` are its folders, by row."""
        batch, state, whole = entry.batch, self._state, [each.entry for each in closed]
        if state.assembly is not None:
            self.outages.add_cases(entry, [(each.designs, each.entry.batch) for each in closed])
            if batch.failures and entry.designs and kept:
                self._failed_folders[entry.designs[0]] = kept[0]
        elif batch.calls:
            whole = [entry]
            self._failures.add(batch, kept)
            self.outages.add_calls(entry, first, state.plan.schema.vectorized)
        for each in closed:
            folder = self._failed_folders.pop(each.designs[0], None)
            self._failures.add(each.entry.batch, {0: folder} if folder else {})
        if self._repetitions and any(
            self._repetitions.differ_in(e.batch) for e in whole if e.for_front
        ):
            self.has_proved_noisy, self._repetitions = state.lists(0), None
        if self._failures.is_hopeless() and not self.outages.is_suspected:
            self.give_up()

    def give_up(self) -> None:
        raise RunError(self._failures.explanation(self._state.failures))
