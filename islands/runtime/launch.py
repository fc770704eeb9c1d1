"""A run from its first checkpoint to its result, however it ends."""

import contextlib
import signal
import time
from collections.abc import Callable

from islands.analysis.result import Result
from islands.core.errors import Interrupted, RunError
from islands.engine.state import RunState
from islands.runtime.local.parallel import ParallelRun
from islands.runtime.local.turns import LocalRun
from islands.runtime.session import Session
from islands.runtime.signals import Signals
from islands.storage.folder import RunFolder
from problems.problem import Problem
from problems.programs.coordinator import Coordinator


def launch(
    problem: Problem,
    state: RunState,
    folder: RunFolder | None,
    resumed: bool,
    callback: Callable[[Result], object] | None,
) -> Result:
    with Signals() as signals, contextlib.ExitStack() as displays:
        session = Session(state, folder, signals, resumed, callback, problem.checked_rules)
        displays.callback(session.close)
        session.open_displays(displays)
        # The runtime closes last: what matters is on disk before Ray takes its time to stop.
        with contextlib.ExitStack() as runtime:
            try:
                if folder is not None and not resumed:
                    folder.restate(state, *state.given)
                    session.save()
                signals.starting = True
                try:
                    _run(session, problem, runtime)
                finally:
                    session.note_state(problem.fingerprint())
                session.check_outcome()
            except KeyboardInterrupt as interrupt:
                _finish(session, interrupt)
            except Exception as error:
                if session.began is None and folder is not None and not resumed:
                    folder.discard()
                if session.began is None:
                    session.writes = False  # nothing has changed
                result = _finish(session, error)
                if isinstance(error, RunError):
                    error.result = result
                raise
            result = _finish(session, None)
        if signals.received is None:
            _linger(state.plan.settings.linger, signals)
            return result
    if signals.received != signal.SIGINT:
        raise SystemExit(128 + signals.received)
    interrupted = Interrupted()
    interrupted.result = result
    raise interrupted


def _run(session: Session, problem: Problem, runtime: contextlib.ExitStack) -> None:
    if session.plan.settings.runtime == "local":
        session.coordinate(problem.steps, Coordinator, runtime)
        goes_on = True
        while goes_on:
            kind = ParallelRun if session.plan.settings.is_parallel else LocalRun
            goes_on = not kind(session, problem).run()
            session.runner = None
            if session.must_rebuild:
                goes_on = session.start_again()
    else:
        from islands.runtime.on_ray.driver import run_on_ray

        run_on_ray(session, problem, runtime)


def _finish(session: Session, cause: BaseException | None) -> Result:
    try:
        return session.finish(cause)
    except RunError as unwritten:
        unwritten.result = session.finish(unwritten)
        raise


def _linger(seconds: float, signals: Signals) -> None:
    """Keep the final figures up for a last scrape."""
    until = time.monotonic() + seconds
    while signals.received is None and time.monotonic() < until:
        time.sleep(0.05)
