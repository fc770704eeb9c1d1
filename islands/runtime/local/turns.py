"""Without workers, islands take turns in this process. A seed repeats a run exactly."""

import contextlib
import threading
from collections.abc import Iterator
from functools import partial
from math import inf
from time import monotonic, perf_counter, sleep

from islands.core.batch import Batch
from islands.core.notices import log
from islands.engine.calls import Call
from islands.engine.deadlines import NOTICE_SECONDS, waiting_notice
from islands.engine.engine import Engine, new_designs
from islands.evaluation.evaluator import Evaluator
from islands.plan.budget import UNLIMITED
from islands.plan.plan import LARGE_BUDGET
from islands.plan.settings import Workers
from islands.runtime import recovery
from islands.runtime.driving import drive
from islands.runtime.local.grace import within_the_grace
from islands.runtime.local.resident import ResidentIslands
from islands.runtime.session import Session
from islands.search.warm_up import warm_up
from problems.arrays import Floats
from problems.problem import Problem

# A call this long is recorded at once. Quicker ones gather for a quarter of a second at most.
SLOW_CALL_SECONDS, GATHER_SECONDS = 0.02, 0.25
GATHER_STEPS_SECONDS, PAUSE_SECONDS = 0.004, 0.05


class LocalRun:
    """An island proposes a whole step, and hears of it once every call has been made.

    Turns follow from the islands' states alone, so a resumed run takes the same ones.
    """

    def __init__(self, session: Session, problem: Problem) -> None:
        self._session, self._rules = session, problem.checked_rules
        state, plan = session.state, session.plan
        self.engine = Engine(state, session.record)
        self.is_outdated = False
        environment = next((each.env for each in plan.settings.workers or ()), None)
        self._evaluator = Evaluator(
            problem,
            plan.settings.timeout,
            plan.settings.retries,
            keeps_folders=session.folder is not None,
            salt=state.evaluations,
            environment=environment,
            sharing=session.sharing,
        )
        self._evaluator.isolate = bool(environment)
        self._evaluator.units = state.units
        # They start once the calls that an earlier driver left have been made.
        self._islands: ResidentIslands | None = None
        self._has_followed = False  # so its islands' states are no longer the run's
        self._turn, self._turn_began = "", 0.0
        session.turns = dict.fromkeys(plan.names, 0.0)
        # Whoever gives a vectorised function a small budget has a slow one.
        self._is_quick = (
            plan.schema.vectorized and (plan.settings.evaluations or inf) >= LARGE_BUDGET
        )
        is_plain = not (plan.schema.structure or state.levels or session.may_stop_early)
        self._is_bulk = self._is_quick and is_plain and len(plan.names) == 1 and not plan.migrates
        self._call: Call | None = None
        self._batches: Iterator[Batch] = iter(())
        self._gathered: list[Batch] = []  # results of that call which the engine has yet to hear
        self._call_began: float | None = None
        # This thread lets go of it only while the function runs. Then the recorder may act.
        self._lock = threading.Lock()
        self._recorder_error: BaseException | None = None

    def run(self) -> bool:
        """False if it has been steered, and another must go on."""
        session, plan = self._session, self._session.plan
        with contextlib.closing(self._evaluator):
            self._evaluator.prepare()
            for spec in session.state.island_specs() if plan.settings.seconds else ():
                warm_up(spec.algorithm, spec.task, plan.migrates)
            notice = threading.Timer(NOTICE_SECONDS, self._say_what_is_awaited)
            session.signals.on_drain = partial(self._drain, notice)
            if not self.engine.has_work:
                self._started_islands()
            session.begin()
            session.runner = self
            try:
                with within_the_grace(session, self._evaluator), self._recorder():
                    recovery.wait_out(session, self.probe, sleep)
                    drive(session, self)
            finally:
                notice.cancel()
                self.keep_states()
        session.stop_clock()
        return not self.is_outdated or session.must_stop()

    @property
    def is_out_of_time(self) -> bool:
        session, deadlines = self._session, self._session.deadlines
        if not deadlines.exist or session.state.spent >= (session.plan.settings.evaluations or inf):
            return False
        return not session.is_paused and deadlines.are_near(monotonic(), session.call_times.likely)

    def round(self) -> None:
        if self._session.is_paused:
            sleep(PAUSE_SECONDS)
        elif self._call is not None or self._begin_call():
            self._evaluate()
        elif self.engine.takes_new_designs:
            (self._end_turn if self._turn else self._begin_turn)()
        if self._recorder_error is not None:
            raise self._recorder_error
        if self._islands and self._session.refresh_is_due() and not self._has_followed:
            self._session.state.router = self._islands.router.state()
        self._session.tick()

    def probe(self, call: Call) -> Batch:
        self._lock.release()
        try:
            return self._evaluator.probe(call.genes, call.case)
        finally:
            self._lock.acquire()

    def keep_states(self) -> None:
        if self._islands is not None and not self._has_followed:
            self._islands.keep_states()

    # Steering.

    def hold(self) -> None:
        self._tell()
        self.keep_states()

    def under_way(self) -> list[tuple[Floats, float]]:
        if (began := self._call_began) is None or (present := self._present()) is None:
            return []
        return [(each, monotonic() - began) for each in present.genes]

    def reserved(self) -> dict[str, int]:
        """The rest of the step is dropped if the run is steered."""
        return {name: len(self._begun(name)) for name in self.engine.sources}

    def follow(self) -> None:
        """The islands are set up now, so that a kill during the call under way changes nothing."""
        self.engine.follow(state := self._session.state)
        for name, record in state.islands.items():
            first = [each for each in self._begun(name) if each not in record.cut_off]
            record.cut_off = first + record.cut_off
        islands = ResidentIslands(self.engine, self._rules)
        for island in islands.loops.values():
            island.catch_up()
        islands.keep_states()
        self.is_outdated = self._has_followed = True

    def check_workers(self, group: Workers) -> str:
        return " They start when the call under way has ended." * (self._call_began is not None)

    def set_workers(self) -> None:
        self.is_outdated = True

    def set_pause(self) -> None:
        self.is_outdated |= not self._session.is_ending

    def _present(self) -> Call | None:
        """The rows that the function has just now."""
        if self._call is None or self._call_began is None:
            return None
        done = sum(map(len, self._gathered))
        return self._call.part(
            slice(done, None if self._session.plan.schema.vectorized else done + 1)
        )

    def _begun(self, island: str) -> list[list[float]]:
        """Its designs that have had a call, and that the budget has yet to count."""
        assembly, present = self._session.state.assembly, self._present()
        opened = assembly.open.values() if assembly else ()
        rows = [each.genes for each in opened if each.island == island and not each.is_counted]
        rows += new_designs([present] if present and present.island == island else [])
        return [each.tolist() for each in rows]

    # Turns.

    def _started_islands(self) -> ResidentIslands:
        if self._islands is None:
            self._islands = ResidentIslands(self.engine, self._rules)
        return self._islands

    def _begin_turn(self) -> None:
        """That of the island which is furthest behind, and not at a barrier."""
        islands, engine = self._started_islands(), self.engine
        for name, island in islands.loops.items():
            engine.sources[name].unheard = island.unheard
        able = engine.turns()
        for source in engine.sources.values():
            if source not in able:
                islands.retire(source.name)
        turn = next((each for each in able if not islands.loops[each.name].waiting), None)
        if turn is None:
            for source in able:
                islands.loops[source.name].migrate(islands.links[source.name])
            return
        island, self._turn, self._turn_began = islands.loops[turn.name], turn.name, perf_counter()
        limit = island.told + turn.unheard + turn.room
        if self._is_bulk:
            self._steps_in_bulk(limit)
            self._end_turn()
        else:
            engine.propose(turn.name, island.begin_step(limit))

    def _end_turn(self) -> None:
        islands, session = self._started_islands(), self._session
        name, self._turn = self._turn, ""
        island, source = islands.loops[name], self.engine.sources[name]
        island.end_step(source.take_results())
        if session.plan.migrates:
            island.migrate(islands.links[name], source.room + island.unheard <= 0)
        session.turns[name] += perf_counter() - self._turn_began
        islands.note_figures(name)
        if session.save_is_due():
            self.keep_states()
            session.save()

    def _steps_in_bulk(self, limit: int) -> None:
        """A lone island's quick steps are recorded together, once there have been many."""
        island, state = self._started_islands().loops[self._turn], self._session.state
        last = limit if state.reference.point else 0
        if self._session.is_watched:  # its curves need points from early on
            last = min(last, int(1.2 * island.told))
        parts, until = list[Batch](), self._turn_began + GATHER_STEPS_SECONDS
        try:
            while True:
                for part in island.step(self._evaluator.run, limit):
                    parts.append(part)
                if island.told >= last or perf_counter() > until:
                    break
        finally:
            if parts:
                batch = Batch.join(parts)
                self.engine.tell_leased(self._turn, batch, state.lists(len(batch)))

    # Calls.

    def _begin_call(self) -> bool:
        self._call = call = self.engine.ask(UNLIMITED)
        if call is not None:
            self._batches = self._evaluator.run(call.genes, call.case)
        return call is not None

    def _evaluate(self) -> None:
        """Until the call has ended, or there is a result that should not wait."""
        session, call = self._session, self._call
        assert call is not None
        left, deadline = call.size, monotonic() + GATHER_SECONDS
        while left:
            self._call_began = monotonic()
            self._lock.release()
            try:
                batch = next(self._batches)
            finally:
                self._lock.acquire()
                self._call_began = None
            self._gathered.append(batch)
            left -= len(batch)
            is_news = batch.failures or batch.calls[0][1] > SLOW_CALL_SECONDS
            must_look = session.may_stop_early or self.is_outdated or monotonic() > deadline
            if is_news or must_look or session.must_stop():
                break
        self._tell()
        self._call = call if left else None

    def _tell(self) -> None:
        if self._gathered and self._call is not None:
            batch, self._gathered = Batch.join(self._gathered), []
            self.engine.tell([(self._call, len(batch))], batch)

    @contextlib.contextmanager
    def _recorder(self) -> Iterator[None]:
        """While one call takes an hour, a thread records those before it and feeds the displays."""
        done = threading.Event()

        def keep() -> None:
            try:
                while not done.wait(GATHER_SECONDS):
                    with self._lock:
                        self._tell()
                        self._session.tick()
            except Exception as error:
                self._recorder_error = error

        thread = threading.Thread(target=keep, daemon=True)
        if not self._is_quick:
            thread.start()
        try:
            with self._lock:
                yield
        finally:
            done.set()
            if thread.is_alive():
                thread.join()
            self._tell()

    def _drain(self, notice: threading.Timer) -> None:
        self._evaluator.drain()
        notice.start()

    def _say_what_is_awaited(self) -> None:
        likely, taken = self._session.call_times.likely, perf_counter() - self._evaluator.call_began
        log.warning(waiting_notice(1, likely and likely - taken))
