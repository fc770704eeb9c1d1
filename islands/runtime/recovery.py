"""What a driver does about an outage: it probes, gives the budget back, and waits."""

from collections.abc import Callable
from time import monotonic

from islands.core.batch import Batch
from islands.core.errors import RunError
from islands.core.notices import log
from islands.engine.calls import Call
from islands.runtime.session import Session

# A run waits ten times as long as its evaluations have taken, within these.
PATIENCE, PATIENCE_SECONDS = 10, (60.0, 6 * 3600.0)
PAUSE_SHARE, PAUSE_SECONDS = 0.1, (0.2, 60.0)  # between probes, as a share of the wait so far
POLL_SECONDS = 0.04

Probe = Callable[[Call], Batch | None]  # None if the run must stop meanwhile


def check_for_outage(session: Session, probe: Probe) -> None:
    """If there is one, the session says to stop, and starts again without its failures."""
    outages = session.health.outages
    if not outages.is_suspected or session.must_stop() or not session.state.lists(0):
        return
    if (call := outages.probe(session.trials())) is None:
        return
    log.info("Many evaluations in a row have failed, so one that worked is made again.")
    if (batch := probe(call)) is not None and batch.failures:
        session.failed_probe, session.has_outage = (call, batch.failures[0]), True
        log.warning(
            f"A design that had worked fails now: {batch.failures[0].message}\n"
            "That is an outage. Its failures cost no budget, and the run waits for up to "
            f"{_patience(session):,.0f} s."
        )
    else:
        outages.dismiss()


def wait_out(session: Session, probe: Probe, pause: Callable[[float], object]) -> None:
    began, patience = monotonic(), _patience(session)
    while session.failed_probe is not None and session.signals.received is None:
        (call, failure), waited = session.failed_probe, monotonic() - began
        said = f": {failure.message}\n{failure.detail}".rstrip()
        if waited > patience or session.must_stop():
            raise RunError(
                f"a design that had worked has kept failing for {waited:,.0f} s{said}\n"
                "The failures of this outage have cost no budget. Mend the cause, and resume."
            )
        until = monotonic() + min(max(PAUSE_SHARE * waited, PAUSE_SECONDS[0]), PAUSE_SECONDS[1])
        while monotonic() < until and not session.must_stop():
            session.tick()
            pause(POLL_SECONDS)
        if session.must_stop() or (batch := probe(call)) is None:
            continue
        if batch.failures:
            session.failed_probe = call, batch.failures[0]
        else:
            session.failed_probe = None
            log.warning(f"The outage is over after {monotonic() - began:,.0f} s. The run goes on.")


def _patience(session: Session) -> float:
    least, most = PATIENCE_SECONDS
    return min(max(PATIENCE * session.state.statistics.total_seconds(), least), most)
