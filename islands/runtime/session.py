"""What a driver does on either runtime: keep the state, the folder and the displays in step."""

import contextlib
import math
import signal
import weakref
from collections.abc import Callable
from dataclasses import replace
from time import monotonic
from typing import Any

import numpy as np

from islands.analysis.result import Result
from islands.analysis.summary import progress, summarise
from islands.core.errors import RunError
from islands.core.notices import log
from islands.engine.calls import Call
from islands.engine.cases.assembly import Closed
from islands.engine.deadlines import CallTimes, Deadlines, end_of_batch_job
from islands.engine.health.watch import Health
from islands.engine.rebuilding import amendments, latest_results, rebuilt
from islands.engine.state import RunState
from islands.evaluation.programs import design_name
from islands.exchange import exports
from islands.plan.plan import Plan
from islands.runtime.activity import activity_of, doing
from islands.runtime.clock import Clock, Throttle
from islands.runtime.recording import Recording
from islands.runtime.signals import Signals
from islands.runtime.steering import Runner, Steering
from islands.runtime.stopping import Callback, Patience
from islands.storage import live
from islands.storage.folder import RunFolder
from islands.storage.reopening import on_noise
from islands.trials.entries import Entry, Event
from islands.trials.table import Trials
from monitoring.sentences import doubts_in_words
from monitoring.summary import (
    Status,
    Summary,
    Watcher,
    brief_of,
)
from monitoring.usage import Meter, Usage
from problems.failure import Failure
from problems.fingerprint import STATE, Fingerprint, edited
from problems.programs.chain import Setting
from problems.programs.coordinator import Coordinator
from problems.programs.steps import Steps
from problems.space.rules import Rules
from topology.graph import Topology

SYNC_SECONDS = 0.25
REPORT_SECONDS, QUIET_REPORT_SECONDS = 15.0, 60.0  # the latter as a sign of life
FINISHED_STEPS = ".islands-steps"


class Session:
    def __init__(
        self,
        state: RunState,
        folder: RunFolder | None,
        signals: Signals,
        resumed: bool,
        callback: Callable[[Result], object] | None = None,
        rules: Rules | None = None,
    ) -> None:
        self.state, self.signals = state, signals
        self.health = Health(state)
        self.has_outage = False  # whose failures the state still counts
        self._recording = Recording(state, folder)
        self.resumed, self.writes = resumed, True
        self.plan: Plan = state.plan
        self.failed_probe: tuple[Call, Failure] | None = None  # while an outage lasts
        self.sharing: Setting | None = None  # between the calls of a chain
        self._follow_plan()
        self._clock = Clock(state.seconds)
        self.runner: Runner | None = None  # while it can be steered
        self._steering = Steering(weakref.proxy(self), rules)  # a cycle would keep the run alive
        self.is_paused = self._is_draining = False
        # By the coordinator's name: the step's own, and how many it has.
        self.seats: dict[str, tuple[str, int]] = {}
        self.deadlines, self.call_times = Deadlines(), CallTimes()
        self.before_saving: Callable[[], None] = lambda: None
        # Islands that share the driver's process are charged its CPU time by their turns.
        self.turns: dict[str, float] = {}
        self._refreshing, self._next_sync = Throttle(1.0), 0.0
        self._reporting = Throttle(REPORT_SECONDS, 0 if resumed else min(REPORT_SECONDS, 3.0))
        self._reported: tuple[int, str] = (-1, "")
        self._reported_at = 0.0
        if folder is not None:
            live.write_brief(folder.path, None)  # a driver that was killed has left its own
        self._meter = Meter(children=self.plan.settings.runtime == "local")
        self._evaluations_shown = 0
        self._gradients: str | None = None  # why they were given up, once that has been said
        self._watchers: list[Watcher] = []
        self._result: Result | None = None
        patience = None if self.plan.stops_at else self.plan.settings.patience
        self._callback = None if callback is None else Callback(callback, state)
        self._patience = None if patience is None else Patience(patience, state)
        self.may_stop_early = bool(self._callback or self._patience)
        self._stopped: Status | None = None
        self._is_finishing = False

    @property
    def folder(self) -> RunFolder | None:
        return self._recording.folder

    @property
    def began(self) -> float | None:
        return self._clock.began

    @property
    def is_ending(self) -> bool:
        return self.signals.received is not None or self._stopped is not None

    @property
    def waits_for_calls(self) -> bool:
        """Whether those under way may end when it stops."""
        return self.signals.drains or self._is_draining or self.must_rebuild

    @property
    def must_rebuild(self) -> bool:
        return self.has_outage or self.health.has_proved_noisy

    def open_displays(self, stack: contextlib.ExitStack) -> None:
        settings = self.plan.settings
        if settings.metrics_port is not None:
            from monitoring.exporter import MetricsServer

            self._watch(MetricsServer(settings.metrics_host, settings.metrics_port), stack)
        if settings.pushgateway is not None:
            from monitoring.exporter import Pusher

            self._watch(Pusher(settings.pushgateway, log.warning), stack)
        if settings.progress:
            from monitoring.progress import Progress

            self._watch(Progress(), stack)
        if self._watchers:
            self._refresh()

    def begin(self) -> None:
        """Start the clock."""
        self.signals.starting = False
        if self.resumed:
            self.save()  # its new limits, before the journal grows past the old ones
        self.deadlines = Deadlines(
            self._start_clock(), end_of_batch_job(), self.state.statistics.mean_seconds()
        )

    def change_plan(self, **changes: Any) -> None:
        """The time until the next `begin` is start-up, and is not counted."""
        self.go_on_under(replace(self.plan, **changes))
        self.stop_clock()
        self.save()

    def go_on_under(self, plan: Plan) -> None:
        self.state.go_on_under(plan)
        self._follow_plan()

    def adopt(self, state: RunState) -> None:
        """One that has been built again from the table."""
        self.state, self.health, self.has_outage = state, Health(state), False
        for each in (self._callback, self._patience):
            if each is not None:
                each.follow(state)
        self._follow_plan()

    def set_pause(self, is_paused: bool) -> None:
        self.is_paused = is_paused
        self.deadlines.own = self._start_clock()

    def stop_gently(self) -> None:
        self._stopped, self._is_draining = "stopped", True

    def _start_clock(self) -> float:
        """Returns when the run's seconds will be up."""
        self._clock.start()
        if self.is_paused:
            self._clock.stop()
        seconds = None if self.plan.stops_at or self.is_paused else self.plan.settings.seconds
        return monotonic() + (seconds or math.inf) - self._clock.read()

    def add_islands(self, topology: Topology, reserved: dict[str, int]) -> None:
        """The new ones start from the results so far. The first has all the start points."""
        state = self.state
        state.known = latest_results(self.trials())
        state.reopen(topology=topology, start=self.plan.start[:0])
        state.budget.share_out(reserved)
        self._follow_plan()
        self.save()

    def coordinate(
        self, steps: Steps | None, kind: type[Coordinator], stack: contextlib.ExitStack
    ) -> None:
        """For as long as the `stack` is open."""
        if steps is not None and steps.is_coordinated:
            coordinator = kind(self.folder.path / FINISHED_STEPS if self.folder else None)
            stack.callback(lambda: coordinator.close(self.state.status == "finished"))
            seats = ((at, e.at_once) for at, e in steps.commands.items() if e.at_once)
            self.seats = {f"step {at}": (steps.names[at], count) for at, count in seats}
            keys = steps.keys(self.plan.fingerprint, repr(self.plan.schema.describe()))
            names = frozenset(design_name(np.frombuffer(each)) for each in self.plan.review.whole)
            whole = None if self.plan.needs_every_case else names
            self.sharing = Setting(coordinator, keys if len(keys) > 1 else None, whole)

    def note_state(self, now: Fingerprint) -> None:
        """What has changed while the function ran is no part of the model."""
        if changed := edited(self.plan.fingerprint, now):
            marks = dict.fromkeys(self.plan.fingerprint.keys() & changed, STATE)
            self.plan = self.state.plan = replace(
                self.plan, fingerprint=self.plan.fingerprint | marks
            )

    def stop_clock(self) -> None:
        self._clock.stop()

    def must_stop(self) -> bool:
        if self._is_finishing:
            return self.must_stop_at_once()
        return self.is_ending or self.must_rebuild or monotonic() >= self.deadlines.own

    def must_stop_at_once(self) -> bool:
        """Without waiting for the calls under way."""
        is_urged = self.signals.received is not None and not self.signals.drains
        return is_urged or monotonic() >= self.deadlines.own

    def begin_finishing(self) -> bool:
        """Whether a gentle stop has come while designs wait for their other cases."""
        assembly, is_gentle = self.state.assembly, self._stopped or self.signals.drains
        if not (is_gentle and assembly and assembly.deferred.designs) or self.must_rebuild:
            return False
        log.warning(
            f"Stopping. Of {len(assembly.deferred.designs):,} designs that lack some cases, those "
            "that could reach the front get them first. Press Ctrl-C"
            f"{' again' if self.signals.drains else ' twice'} to stop at once."
        )
        self._is_finishing = self.state.is_ending = True
        return True

    def trials(self, *further: Event) -> Trials:
        return self._recording.table.trials(self.plan.schema, [*amendments(self.state), *further])

    def start_again(self) -> bool:
        """From the table, without an outage's failures. Whether the run goes on."""
        before, self.before_saving = self.state, lambda: None
        self.stop_clock()
        self.read_clock()
        events: list[Event] = (
            [self.health.outages.withdrawal(self.trials())] if self.has_outage else []
        )
        self.adopt(rebuilt(replace(self.plan, provisional=False), self.trials(*events), before))
        events += on_noise(before, self.state)
        self._recording.amend(before, events)
        for event in events:
            self.state.note(event)
        self.save()
        return not self.must_stop()

    def run_out_of_time(self) -> None:
        """No call is likely to end in time. If the batch job is the cause, the run is not over."""
        if self.deadlines.job < self.deadlines.own and self.signals.received is None:
            log.warning("The batch job ends before another evaluation would.")
            self.signals.received = signal.SIGXCPU

    def seconds_left(self) -> float:
        """At the pace so far."""
        self.state.seconds = self._clock.read()
        done = progress(self.state)
        return (
            self.state.seconds * (1 - done) / max(done, 1 / (self.plan.settings.evaluations or 1e9))
        )

    def consider_stopping(self, keep_states: Callable[[], None]) -> None:
        """`keep_states` brings the populations up to date for the callback."""
        if self._callback and self._callback.is_due(self._clock.read()):
            keep_states()
            self.read_clock()
            result = self._result_so_far()
            result.summary = summarise(self.state)  # now, since the run goes on
            self._stopped = self._stopped or self._callback.verdict(result)
        if self._patience:
            self._stopped = self._stopped or self._patience.verdict()

    def record(self, entry: Entry) -> list[Closed]:
        """If the entry has single calls, it returns the designs that they complete."""
        batch, state, first = entry.batch, self.state, self.state.last_trial + 1
        self.call_times.add(batch)
        closed = state.record(entry)
        kept = self._recording.add(entry, first, state)
        for each in closed:
            if self.sharing and each.designs[0] not in state.unfinished_designs():
                self.sharing.coordinator.forget(design_name(each.entry.batch.genes[0]))
        self.health.add(entry, first, closed, kept)
        return closed

    def tick(self) -> None:
        """The recurring jobs that need no island's state."""
        if self._recording.rescue(self.state):
            self.save()
        if self.signals.received is not None and not self.signals.drains:
            self._note_interruption()
        if self.folder is not None and monotonic() >= self._next_sync:
            self._next_sync = monotonic() + SYNC_SECONDS
            self.folder.sync()
        self._steering.poll()
        if self.refresh_is_due():
            with self._refreshing:
                self._refresh()
        if self.folder is not None and monotonic() >= self._reporting.next:
            self._report(self.folder)

    def show_now(self) -> None:
        self._refresh()
        self._reporting.next, self._reported = 0.0, (-1, "")

    def _report(self, folder: RunFolder) -> None:
        """A page that is not renewed in the time that it names says that the run has died."""
        now = self.state.evaluations, doing(self)
        if now == self._reported and monotonic() < self._reported_at + QUIET_REPORT_SECONDS:
            return
        self._reported, self._reported_at = now, monotonic()
        self.state.activity = activity_of(self)
        renewal = max(QUIET_REPORT_SECONDS, self._reporting.interval)
        with self._reporting, folder.writing():
            exports.write_outputs(folder.path, self._result_so_far(), renewal=renewal)

    @property
    def is_watched(self) -> bool:
        return self.folder is not None or bool(self._watchers)

    def refresh_is_due(self) -> bool:
        if not self.is_watched:
            return False
        # By growth too, so that a run of a few milliseconds still has a curve in its report.
        grown = self.state.evaluations > 1.25 * self._evaluations_shown
        return grown or monotonic() >= self._refreshing.next

    def save_is_due(self) -> bool:
        return self.folder is not None and monotonic() >= self._saving.next

    def save(self) -> None:
        if self.folder is not None:
            with self._saving:
                self.before_saving()
                self.read_clock()
                self.folder.save(self.state)

    def finish(self, error: BaseException | None) -> Result:
        """Settle the status and write the folder. Once done, it only returns the result."""
        if self._result is None:
            self.signals.starting, self.runner = False, None
            if self.must_rebuild:
                self.start_again()
            self.stop_clock()
            self.state.archive.settle()
            self._set_status(error)
            self.state.activity = None
            self.before_saving()
            self.state.reference.settle()
            self.read_clock()
            self._result = result = self._result_so_far()
            if self.is_watched or self.plan.gradients:
                result.summary = self._refresh()
            if self.folder is not None and self.writes and not self.folder.broken:
                if self.state.status != "failed":  # the disk may be the cause
                    self._recording.note_status(self.state)
                self.folder.save(self.state)
                with self.folder.writing():
                    exports.write_outputs(self.folder.path, result)
        return self._result

    def check_outcome(self) -> None:
        """At a limit: a run in which nothing ever worked has failed."""
        nothing_worked = self.state.evaluations == self.state.failures.total
        if self.failed_probe is not None and self.signals.received is None:
            raise RunError("the run has ended during an outage. Mend the cause, and resume.")
        if self.state.evaluations and nothing_worked and self.signals.received is None:
            self.health.give_up()

    def _follow_plan(self) -> None:
        self.plan = self.state.plan
        self._saving = Throttle(5.0 if self.plan.journalled else 2.0)

    def _note_interruption(self) -> None:
        """At once, since a kill may follow before the programs under way have ended."""
        if self.folder is not None and self.began is not None and self.state.status == "running":
            self.state.status, self.state.activity = "interrupted", None
            self._recording.note_status(self.state)
            with self.folder.writing():
                exports.write_summary(self.folder.path, summarise(self.state))

    def close(self) -> None:
        if self.folder is not None and not self.folder.broken:
            live.write_brief(self.folder.path, None)
        self._recording.close(self.state)

    def _set_status(self, error: BaseException | None) -> None:
        state = self.state
        if isinstance(error, KeyboardInterrupt):
            self.signals.received = self.signals.received or signal.SIGINT
        if error is not None and not isinstance(error, KeyboardInterrupt):
            state.status, state.error = "failed", str(error)
        elif self.signals.received is not None:
            state.status = "interrupted"
        elif self.plan.status_before in ("running", "interrupted", "failed"):
            state.status = "interrupted"  # a verification has ended, and the search has not
        elif self.plan.status_before in ("converged", "stopped"):
            state.finish(self.plan.status_before)
        else:
            state.finish(self._stopped)
            if missed := state.missed_goals():
                log.warning(missed)

    def _result_so_far(self) -> Result:
        return Result(self.state, self._recording.table)

    def _watch(self, watcher: Watcher, stack: contextlib.ExitStack) -> None:
        stack.callback(watcher.close)
        self._watchers.append(watcher)

    def read_clock(self) -> None:
        self.state.seconds = self._clock.read()
        usage, total = self._meter.read(), sum(self.turns.values())
        for name, seconds in self.turns.items():
            share = usage.cpu_seconds * seconds / (total or 1)
            self.state.statistics.charge(name, "island", Usage(share, 0, usage.node))
            self.turns[name] = 0.0
        self.state.statistics.charge(
            "driver", "driver", usage._replace(cpu_seconds=0) if total else usage
        )

    def _refresh(self) -> Summary:
        self.read_clock()
        self.state.activity = activity_of(self)
        summary = summarise(self.state, extend_history=True)
        if self.folder is not None and not self.folder.broken and self.state.activity:
            live.write_brief(self.folder.path, brief_of(summary))
        self._evaluations_shown = self.state.evaluations
        if summary["gradients"] not in (None, "used", self._gradients):
            self._gradients = summary["gradients"]
            log.warning(doubts_in_words(summary)[0])
        for watcher in self._watchers:
            watcher.show(summary)
        return summary
