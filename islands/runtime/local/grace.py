"""Ends a call in this process that outlasts the run's seconds."""

import contextlib
import threading
from collections.abc import Iterator
from math import inf
from time import monotonic

from islands.core.notices import log
from islands.engine.deadlines import NOTICE_SECONDS
from islands.evaluation.evaluator import Evaluator
from islands.runtime.session import Session
from problems.programs import processes

LEAST_GRACE_SECONDS, GRACE_SHARE = 5.0, 0.1  # of the run's seconds


@contextlib.contextmanager
def within_the_grace(session: Session, evaluator: Evaluator) -> Iterator[None]:
    """A call that is under way when the run's time is up may hang for ever."""
    over, is_cut_off = threading.Event(), threading.Event()
    grace = max(LEAST_GRACE_SECONDS, GRACE_SHARE * (session.plan.settings.seconds or 0))

    def watch() -> None:
        if over.wait(
            min(session.deadlines.own - monotonic(), threading.TIMEOUT_MAX / 2) + NOTICE_SECONDS
        ):
            return
        log.warning(f"Time is up. The evaluation under way has {grace:,.0f} s more to end.")
        if not over.wait(grace):
            is_cut_off.set()
            evaluator.may_retry = evaluator.may_fail = False
            processes.end_all([caller])
            session.signals.cut_off()

    caller, thread = threading.get_ident(), threading.Thread(target=watch, daemon=True)
    if session.deadlines.own < inf:
        thread.start()
    try:
        yield
    except KeyboardInterrupt:
        if not is_cut_off.is_set():
            raise
        log.warning("It was cut off, and is made again if the run is extended.")
    finally:
        over.set()
        if thread.is_alive():
            thread.join()
