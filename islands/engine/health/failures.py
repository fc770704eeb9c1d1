"""A run's failed evaluations: counted, shown at once, and a reason to stop if nothing works."""

import re
from collections import deque
from collections.abc import Mapping

import numpy as np

from islands.core.batch import Batch
from islands.core.notices import log
from monitoring.summary import FailureRecord
from problems.failure import REASONS, Failure
from problems.space.layout import Space

KEPT, KINDS_SHOWN, LINES_SHOWN = 100, 20, 12
# NaN gets more patience, since it is also how a function says that a design is outside its domain.
ERRORS_TO_GIVE_UP, FAILURES_TO_GIVE_UP = 30, 200


class FailureLog:
    """What a run folder keeps: the counts, and the latest failures with their designs."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.counts = dict.fromkeys(REASONS, 0)
        self.latest: deque[FailureRecord] = deque(maxlen=KEPT)

    @property
    def total(self) -> int:
        return sum(self.counts.values())

    def add(self, island: str, batch: Batch) -> None:
        for failure in batch.failures.values():
            self.counts[failure.reason] += 1
        rows = list(batch.failures)[-KEPT:]
        for row, design in zip(
            rows, self._space.plain(np.nan_to_num(batch.genes[rows])), strict=True
        ):
            design = {} if np.isnan(batch.genes[row, 0]) else design  # the variables have changed
            reason, message, detail = batch.failures[row]
            self.latest.append(
                {
                    "island": island,
                    "reason": reason,
                    "message": message,
                    "detail": detail,
                    "design": design,
                }
            )


class RecentFailures:
    """The failures since a run was started or resumed."""

    def __init__(self, space: Space, give_up_after: int | None) -> None:
        self._space = space
        self._most_errors = give_up_after or ERRORS_TO_GIVE_UP
        self._most_failures = give_up_after or FAILURES_TO_GIVE_UP
        self._kinds: set[tuple[str, str]] = set()
        self.successes = self.failures = self._errors = 0
        self._folder: object = None  # of the latest failure that has one

    def add(self, batch: Batch, folders: Mapping[int, object]) -> None:
        """`folders` are those that were kept, by row."""
        for row in batch.failures.keys() & folders.keys():
            self._folder = folders[row]
        if not self.successes:
            self.successes = batch.evaluations - len(batch.failures)
            self.failures += len(batch.failures)
            self._errors += sum(each.reason != "non_finite" for each in batch.failures.values())
        rows = {failure: row for row, failure in reversed(batch.failures.items())}
        for failure, row in reversed(rows.items()):
            if len(self._kinds) < KINDS_SHOWN and (kind := _kind(failure)) not in self._kinds:
                self._kinds.add(kind)
                detail = failure.detail.strip().splitlines()[-LINES_SHOWN:]
                lines = [f"Its design: {self._space.plain(batch.genes[[row]])[0]!r:.500}", *detail]
                if row in folders:
                    lines.append(f"Its folder: {folders[row]}")
                log.warning(
                    f"An evaluation failed, and more of its kind will only be counted: "
                    f"{failure.message}" + "".join(f"\n  {line}" for line in lines)
                )

    def is_hopeless(self) -> bool:
        too_many = self._errors >= self._most_errors or self.failures >= self._most_failures
        return too_many and not self.successes

    def explanation(self, failures: FailureLog) -> str:
        last, count = failures.latest[-1], self.failures or failures.total
        lines = [
            f"all {count} evaluations failed. The last: {last['message']}",
            f"Its design: {last['design']!r:.500}",
            last["detail"].rstrip(),
            f"A failed evaluation's folder: {self._folder}" if self._folder else "",
        ]
        if 2 * sum(each["reason"] == "timeout" for each in failures.latest) > len(failures.latest):
            lines.append("They ran out of time, so give a longer timeout, or none.")
        else:
            lines.append(
                "If only a small part of the space works, give a design that does with start=, or "
                f"allow more failures with give_up_after={10 * count}."
            )
        return "\n".join(filter(None, lines))


def _kind(failure: Failure) -> tuple[str, str]:
    """An exception's type and place; or else the message without what differs between designs."""
    if places := re.findall(r'File ".*", line \d+', failure.detail) * (failure.reason == "error"):
        return failure.message.partition(":")[0], places[-1]
    if failure.reason in ("exit", "crash"):
        return failure.reason, failure.message
    return failure.reason, re.sub(r"""'.*'|".*"|[-+]?\d[\d.e+-]*""", "", failure.message)
