"""The loop of every run, whatever carries its calls: go on, stop, finish and wait."""

import math
from time import monotonic
from typing import Protocol

from islands.core.batch import Batch
from islands.core.notices import log
from islands.engine.calls import Call
from islands.engine.deadlines import NOTICE_SECONDS, waiting_notice
from islands.engine.engine import Engine
from islands.engine.scheduling.scheduler import Scheduler
from islands.runtime import recovery
from islands.runtime.session import Session
from islands.runtime.steering import Runner


class Carrier(Runner, Protocol):
    """Takes the engine's calls to the function, and its requests to the islands."""

    engine: Engine
    is_outdated: bool  # by steering, so that another must take its place

    @property
    def is_out_of_time(self) -> bool:
        """Whether there is work left, and none of it would end in time."""

    def round(self) -> None:
        """Carry what is due, and wait a moment for answers."""

    def probe(self, call: Call) -> Batch | None:
        """Make a call that is not recorded. None if the run must stop meanwhile."""

    def keep_states(self) -> None:
        """Bring the state's copies of the islands up to date."""


def drive(session: Session, carrier: Carrier) -> None:
    """Until the budget is spent, the run must stop, or the carrier is outdated."""
    engine, session.runner = carrier.engine, carrier
    while not (engine.is_finished or carrier.is_outdated or session.must_stop()):
        if carrier.is_out_of_time:
            session.run_out_of_time()
            break
        carrier.round()
        recovery.check_for_outage(session, carrier.probe)
        if session.may_stop_early:
            session.consider_stopping(carrier.keep_states)
    if not carrier.is_outdated and session.begin_finishing():
        engine.take_no_new_designs()
        while engine.has_work and not (carrier.is_outdated or session.must_stop()):
            carrier.round()


def drain(session: Session, scheduler: Scheduler, carrier: Carrier) -> None:
    """Until the calls under way have ended, another signal comes, or time is up."""
    notice = monotonic() + NOTICE_SECONDS
    while (awaited := scheduler.awaited(monotonic()))[0] and not session.must_stop_at_once():
        if monotonic() >= notice and session.signals.drains:
            notice = math.inf
            log.warning(waiting_notice(*awaited))
        carrier.round()
