"""Whether an evaluation that starts now is likely to end before the run must."""

import math
import os
import time
from collections import deque

from islands.core.batch import Batch

RECENT, LIKELY_SHARE = 50, 0.8
WORTH_SAVING_SECONDS = 0.5  # a shorter call that is cut off is no loss
NOTICE_SECONDS = 0.5  # a shorter wait after Ctrl-C needs no word
# Before a batch job ends. job.sh asks for a signal a minute before, which can be a minute early.
SAVING_SECONDS = 120.0


class CallTimes:
    """The latest calls' seconds. `likely` is a time within which four in five ended."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=RECENT)
        self._likely: float | None = None

    def add(self, batch: Batch) -> None:
        """A solver that fails at once says nothing of how long a solve takes."""
        if batch.calls and not batch.failures:
            self._recent.extend(seconds for _, seconds in batch.calls[-RECENT:])
            self._likely = None

    @property
    def likely(self) -> float | None:
        if self._likely is None and self._recent:
            self._likely = sorted(self._recent)[int(LIKELY_SHARE * len(self._recent))]
        return self._likely


class Deadlines:
    """The end of the run's `seconds` and that of its batch job, on the monotonic clock."""

    def __init__(self, own: float = math.inf, job: float = math.inf, usual: float = 0.0) -> None:
        """`usual` is a call's time before this start."""
        self.own, self.job, self._usual = own, job, usual
        self.exist = min(own, job) < math.inf

    def are_near(self, now: float, likely: float | None) -> bool:
        """Each job tries at least one call, or a run could be queued again for ever."""
        if likely is None:
            return self._usual > max(WORTH_SAVING_SECONDS, self.own - now)
        return likely > max(WORTH_SAVING_SECONDS, min(self.own, self.job) - now)


def end_of_batch_job() -> float:
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    if not end.isdecimal() or int(end) <= time.time():  # none, or the limit has been raised
        return math.inf
    return time.monotonic() + int(end) - time.time() - SAVING_SECONDS


def waiting_notice(count: int, seconds: float | None) -> str:
    what = "1 evaluation that is" if count == 1 else f"{count:,} evaluations that are"
    if seconds is None or seconds <= 0:
        need = "It is not known how long that takes"
    else:
        need = "That takes about "
        need += f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:,.0f} minutes"
    return f"Stopping. Waiting for {what} under way. {need}. Press Ctrl-C again to stop at once."
