"""Without workers, islands take turns in this process. A seed repeats a run exactly."""

import contextlib
import threading
from collections.abc import Iterator
from functools import partial
from math import inf
from time import monotonic, perf_counter, sleep

import numpy as np

from islands.core.batch import Batch
from islands.core.notices import log
from islands.engine.deadlines import NOTICE_SECONDS, waiting_notice
from islands.engine.incomplete import IncompleteDesign
from islands.engine.scheduling.calls import Calls
from islands.engine.state import RunState
from islands.evaluation.evaluator import Evaluator
from islands.plan.plan import LARGE_BUDGET
from islands.plan.settings import Workers
from islands.runtime import recovery
from islands.runtime.local.grace import within_the_grace
from islands.runtime.session import Session
from islands.search.island import IslandLoop
from islands.search.warm_up import warm_up
from islands.trials.entries import Entry
from problems.arrays import Floats
from problems.problem import Problem
from topology.messages import Post
from topology.router import Router

# A call this long is recorded at once. Quicker ones gather for a quarter of a second at most.
SLOW_CALL_SECONDS, GATHER_SECONDS = 0.02, 0.25
GATHER_STEPS_SECONDS, PAUSE_SECONDS = 0.004, 0.05


class _Stopped(Exception):
    """The run ends between two cases of a design."""


class LocalLink:
    def __init__(self, router: Router, island: str) -> None:
        self._router, self._island = router, island

    def collect(self) -> list[bytes]:
        return self._router.collect(self._island)

    def send(self, posts: list[Post]) -> None:
        self._router.post(self._island, posts)

    def idle(self) -> bool:
        return True


class LocalRun:
    def __init__(self, session: Session, problem: Problem) -> None:
        self.session, self.state = session, session.state
        plan = session.plan
        environment = next((each.env for each in plan.settings.workers or ()), None)
        self.evaluator = Evaluator(
            problem,
            plan.settings.timeout,
            plan.settings.retries,
            keeps_folders=session.folder is not None,
            salt=self.state.evaluations,
            environment=environment,
            sharing=session.sharing,
        )
        self.evaluator.isolate = bool(environment)
        self.evaluator.units = self.state.units
        self._rules = problem.checked_rules
        self._start_islands()
        self._calls = Calls(self.state, self._record_call) if self.state.assembly else None
        self.links = {name: LocalLink(self.router, name) for name in self.islands}
        self.paces = {name: self.state.budget.pace(name) for name in self.islands}
        self._turn, self._finished_calls = "", list[Batch]()
        session.turns = dict.fromkeys(self.islands, 0.0)
        alone = len(self.islands) == 1 and not (session.may_stop_early or self.state.levels)
        self._gathers = alone and plan.schema.vectorized and not plan.migrates
        self._lock = threading.Lock()  # on the state, between this thread and the recorder's
        self._recorder_error: BaseException | None = None
        self._thread = threading.get_ident()
        self._present: Floats | None = None  # the designs that it has begun and not recorded
        self._call_began: float | None = None
        self._has_followed = False  # so its islands' states are no longer the run's
        self._is_outdated = False  # by steering, so that another must take its place

    def _start_islands(self) -> None:
        state, plan = self.state, self.state.plan
        self.router = plan.new_router()
        self.router.restore(state.router)
        self.islands = {
            e.name: IslandLoop(e, self._rules, plan.sampler) for e in state.island_specs()
        }
        for name, island in self.islands.items():
            record = state.islands[name]
            island.restore(record.snapshot, record.backlog(), record.cut_off)
        self.limits = {name: state.budget.limit(name) for name in self.islands}

    def run(self) -> bool:
        """False if it has been steered, and another must go on."""
        plan = self.session.plan
        with contextlib.closing(self.evaluator):
            self.evaluator.prepare()
            if plan.settings.seconds is not None:
                for island in self.islands.values():
                    warm_up(island.spec.algorithm, island.spec.task, plan.migrates)
            notice = threading.Timer(NOTICE_SECONDS, self._say_what_is_awaited)
            self.session.signals.on_drain = partial(self._drain, notice)
            self.session.begin()
            self.session.runner = self
            try:
                while self.session.is_paused and not self._must_stop():
                    self._tick()
                    sleep(PAUSE_SECONDS)
                with (
                    within_the_grace(self.session, self.evaluator),
                    contextlib.ExitStack() as stack,
                ):
                    recovery.wait_out(self.session, self._probe, sleep)
                    stack.enter_context(self._recorder())
                    with contextlib.suppress(_Stopped):
                        self._finish_open_designs()
                        self._take_turns()
                        self._finish_incomplete_designs()
                    with self._lock:
                        finishes = not self._is_outdated and self.session.begin_finishing()
                    with contextlib.suppress(_Stopped):
                        if finishes:
                            self._finish_incomplete_designs()
            finally:
                notice.cancel()
                self._keep_states()
        self.session.stop_clock()
        return not self._is_outdated or self.session.must_stop()

    def hold(self) -> bool:
        """From the recorder's thread only during a call, while the islands stand still."""
        if threading.get_ident() != self._thread and self._call_began is None:
            return False
        self._record()
        self._keep_states()
        return True

    def under_way(self) -> list[tuple[Floats, float]]:
        present, began = self._present, self._call_began
        return (
            [] if present is None or began is None else [(e, monotonic() - began) for e in present]
        )

    def reserved(self) -> dict[str, int]:
        assembly = self.session.state.assembly
        begun = {name: assembly.begun(name) if assembly else 0 for name in self.islands}
        if self._present is not None and self._turn:
            begun[self._turn] = max(begun[self._turn], len(self._present))
        return begun

    def follow(self, before: RunState) -> None:
        """The islands are set up now, so that a kill during the call under way changes nothing."""
        state, self._is_outdated = self.session.state, True
        if state is not before:
            state.take_over(before)
        if self._calls is not None:
            self._calls.follow(state)
        for spec in state.island_specs():
            record, island = (
                state.islands[spec.name],
                IslandLoop(spec, self._rules, state.plan.sampler),
            )
            present = self._present if spec.name == self._turn else None
            first = [] if present is None else present.tolist()
            first = [each for each in first if each not in record.cut_off]
            island.restore(record.snapshot, record.backlog(), first + record.cut_off)
            island.catch_up()
            record.keep(island.snapshot(), island.told)
        self._has_followed = True

    def check_workers(self, group: Workers) -> str:
        return " They start when the call under way has ended." * (self._call_began is not None)

    def set_workers(self) -> None:
        self._is_outdated = True

    def set_pause(self) -> None:
        self._is_outdated |= not self.session.is_ending

    def _probe(self, call: Floats) -> Batch:
        return self.evaluator.probe(call)

    def _drain(self, notice: threading.Timer) -> None:
        self.evaluator.drain()
        notice.start()

    def _say_what_is_awaited(self) -> None:
        likely, taken = self.session.call_times.likely, perf_counter() - self.evaluator.call_began
        log.warning(waiting_notice(1, likely and likely - taken))

    def _must_stop(self) -> bool:
        session, deadlines = self.session, self.session.deadlines
        if session.must_stop() or self._is_outdated:
            return True
        has_work = deadlines.exist and self.state.spent < (session.plan.settings.evaluations or inf)
        if has_work and deadlines.are_near(monotonic(), session.call_times.likely):
            session.run_out_of_time()
            return True
        return False

    def _finish_open_designs(self) -> None:
        """Their islands then meet them among the results that they have yet to hear of."""
        left_over, has_incomplete = (
            self._calls.left_over() if self._calls else [],
            self.state.gather_incomplete(),
        )
        for name, calls in left_over:
            self._make_calls(name, calls)
        self._finish_incomplete_designs()
        for name, island in self.islands.items() if left_over or has_incomplete else ():
            island.recall(self.state.islands[name].backlog())
            self.limits[name] = self.state.budget.limit(name)

    def _finish_incomplete_designs(self) -> None:
        while design := self._next_incomplete():
            if self._calls is not None:
                self._make_calls(design.island, self._calls.of_open(design.id))
            else:
                (batch,) = self._evaluate(design.genes[None], is_new=False)
                self._record_call(Entry(design.island, batch))

    def _next_incomplete(self) -> IncompleteDesign | None:
        with self._lock:
            if self._is_outdated or not self.state.gather_incomplete():
                return None
        self._tick()
        if self._must_stop():
            raise _Stopped
        with self._lock:
            return self.state.next_incomplete()

    def _evaluate_by_case(self, genes: Floats) -> Iterator[Batch]:
        assert self._calls is not None
        is_bulk = self.session.plan.schema.vectorized
        for designs in [genes] if is_bulk else genes[:, None]:
            calls, self._present = np.array([*map(self._calls.of_new, designs)]), designs
            batch = (
                self._make_calls_in_bulk(calls)
                if is_bulk
                else self._make_calls(self._turn, calls[0])
            )
            self._present = None
            yield batch

    def _evaluate(self, genes: Floats, is_new: bool = True) -> Iterator[Batch]:
        """It notes what is under way. A new design's result then waits for `_record`."""
        batches, schema, done = self.evaluator.run(genes), self.session.plan.schema, 0
        is_own = is_new or self._present is None
        while done < len(genes):
            if is_own:
                self._present = genes[
                    done : None if schema.vectorized else done + 1, : schema.space.width
                ]
            self._call_began = monotonic()
            batch = next(batches)
            with self._lock:
                self._call_began, self._present = None, None if is_own else self._present
                self._finished_calls += [batch] * is_new
            done += len(batch)
            yield batch

    def _make_calls_in_bulk(self, calls: Floats) -> Batch:
        """By design and case. Each case takes the designs that are not yet ruled out."""
        assert self._calls is not None
        closed, left = list[Entry](), np.arange(len(calls))
        for place in range(calls.shape[1]):
            skips = np.array([self._calls.skips_the_rest(calls[row, place]) for row in left], bool)
            for row in left[skips]:
                closed += self._calls.skip(self._turn, calls[row, place:])
            left = left[~skips]
            for batch in self._evaluate(calls[left, place], is_new=False) if len(left) else ():
                closed += self._calls.enter(self._turn, batch)
        return Batch.join([each.batch for each in closed])

    def _make_calls(self, island: str, calls: Floats) -> Batch:
        """Of one design. Each is recorded at once, so that none is made twice."""
        assert self._calls is not None
        for place, call in enumerate(calls):
            if self._calls.skips_the_rest(call):
                closed = self._calls.skip(island, calls[place:])
                break
            self._tick()
            if self._must_stop():
                raise _Stopped
            closed = self._calls.enter(island, next(self._evaluate(call[None], is_new=False)))
        return closed[0].batch

    def _record_call(self, entry: Entry) -> list[Entry]:
        with self._lock:
            return self.session.record(entry)

    def _take_turns(self) -> None:
        """Turns follow from the islands' states alone, so a resumed run takes the same ones."""
        islands, migrates, session = self.islands, self.session.plan.migrates, self.session
        while not self._must_stop() and (name := self._next_turn()):
            began = perf_counter()
            if not self._steps(name, began):
                return
            if self._has_followed:
                return
            if migrates:
                islands[name].migrate(self.links[name], islands[name].told >= self.limits[name])
            session.turns[name] += perf_counter() - began
            self.state.statistics.add_search_time(name, islands[name].take_search_seconds())
            if migrates:
                self.state.note_leads(name, islands[name].leads.take())
            self._tick()
            if self.state.levels and not self._has_followed:  # a coarse design leaves room for more
                self.limits[name] = self.state.budget.limit(name)
            if session.save_is_due():
                with self._lock:
                    self._keep_states()
                    session.save()

    def _next_turn(self) -> str:
        """The island that is furthest behind and not at a barrier; "" once all are done."""
        while True:
            self._turn, least, waiting = "", float("inf"), []
            for name, island in self.islands.items():
                if island.told >= self.limits[name]:
                    self.router.retire(name)
                elif island.waiting:
                    waiting.append(name)
                elif island.told * self.paces[name] < least:
                    self._turn, least = name, island.told * self.paces[name]
            if self._turn or not waiting:
                return self._turn
            for name in waiting:
                self.islands[name].migrate(self.links[name])

    def _steps(self, name: str, began: float) -> bool:
        """A lone island's quick steps are recorded together, once there have been many."""
        island, limit = self.islands[name], self.limits[name]
        last = limit if self._gathers and self.state.reference.point else 0
        if self.session.is_watched:  # its curves need points from early on
            last = min(last, int(1.2 * island.told))
        while self._step(name):
            if (
                island.told >= last
                or self._is_outdated
                or perf_counter() > began + GATHER_STEPS_SECONDS
            ):
                return True
        return False

    def _step(self, name: str) -> bool:
        """Whether the island got through its children."""
        vectorized = self.session.plan.schema.vectorized
        evaluate = self._evaluate_by_case if self._calls else self._evaluate
        for part in self.islands[name].step(evaluate, self.limits[name]):
            if vectorized:
                continue
            if self.session.may_stop_early or part.failures or part.calls[0][1] > SLOW_CALL_SECONDS:
                self._tick()
            if self._must_stop():
                return False
        return True

    def _tick(self) -> None:
        with self._lock:
            self._record()
            if self._recorder_error is not None:
                raise self._recorder_error
            if self.session.refresh_is_due() and not self._has_followed:
                self.state.router = self.router.state()
            self.session.tick()
            if self.session.may_stop_early:
                self.session.consider_stopping(self._keep_states)
        recovery.check_for_outage(self.session, self._probe)

    def _record(self) -> None:
        if count := len(self._finished_calls):
            batch = Batch.join(self._finished_calls[:count])
            del self._finished_calls[:count]
            self.session.record(
                Entry(self._turn, batch, for_island=self.session.state.lists(len(batch)))
            )

    @contextlib.contextmanager
    def _recorder(self) -> Iterator[None]:
        """While one call takes an hour, a thread records those before it and feeds the displays."""
        done = threading.Event()

        def keep() -> None:
            try:
                while not done.wait(GATHER_SECONDS):
                    with self._lock:
                        self._record()
                        self.session.tick()
            except Exception as error:
                self._recorder_error = error

        thread = threading.Thread(target=keep, daemon=True)
        plan = (
            self.session.plan
        )  # whoever gives a vectorised function a small budget has a slow one
        if not plan.schema.vectorized or (plan.settings.evaluations or inf) < LARGE_BUDGET:
            thread.start()
        try:
            yield
        finally:
            done.set()
            if thread.is_alive():
                thread.join()
            self._record()

    def _keep_states(self) -> None:
        if self._has_followed:
            return
        self.state.router = self.router.state()
        for name, island in self.islands.items():
            self.state.islands[name].keep(island.snapshot(), island.told)
