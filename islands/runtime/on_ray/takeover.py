"""The driver's side of outliving: it takes over the calls that a dead driver's workers had."""

import hashlib
import itertools
import secrets
from collections.abc import Iterator
from dataclasses import replace
from time import monotonic
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.core.batch import Batch
from islands.core.codec import pack
from islands.core.identity import keys
from islands.core.notices import log
from islands.engine.scheduling.scheduler import Scheduler
from islands.runtime.on_ray import internals
from islands.runtime.on_ray.handover import NAMESPACE, LeftResult, Names, find_actor
from islands.runtime.session import Session
from islands.trials.builder import table_of
from islands.trials.entries import WorkerNames
from problems.arrays import Floats
from problems.space.rules import Rules

ANSWER_SECONDS, LOOK_SECONDS = 10.0, 0.5


class _Call(NamedTuple):
    actor: str
    order: int
    genes: bytes


class Takeover:
    def __init__(self, session: Session, scheduler: Scheduler, rules: Rules | None) -> None:
        assert session.folder is not None
        self._session, self._scheduler, self._folder = session, scheduler, session.folder
        state, self._store = session.state, internals.store()
        state.cluster_key = state.cluster_key or secrets.token_hex(16)
        # With the path, so that a copy of the folder does not take the workers of the original.
        run: list[object] = [
            state.cluster_key,
            str(self._folder.path.resolve()),
            state.plan.schema.describe(),
        ]
        run += [state.plan.model] if state.plan.model else []  # their results are superseded
        self._prefix = hashlib.sha256(pack(run)).hexdigest()[:32]
        self._own, self._numbers = f"{self._prefix}/{secrets.token_hex(4)}", itertools.count()
        self._awaited: dict[_Call, int] = {}
        self._next_look = 0.0
        self._adopt(self._calls_under_way(), rules)
        self._sign_of_life = _start_sign_of_life(f"{self._own}/driver")

    def __bool__(self) -> bool:
        """Whether any call is still awaited."""
        return bool(self._awaited)

    def names(self, workers: WorkerNames) -> Names:
        return Names(f"{self._own}/{next(self._numbers)}", f"{self._own}/driver", workers)

    def tick(self) -> None:
        if not self._awaited or monotonic() < self._next_look:
            return
        self._next_look = monotonic() + LOOK_SECONDS
        alive, results = self._earlier_actors(), self._results()  # an actor ends after its last
        for left in results.values():
            for call, batch in _by_design(left):
                if call in self._awaited:
                    self._scheduler.adopted_call_ended(self._awaited.pop(call), batch, left.worker)
        for call in [each for each in self._awaited if each.actor not in alive]:
            self._scheduler.adopted_call_lost(self._awaited.pop(call))
        if results:
            self._folder.sync()
        for key in results:
            self._store.delete(key)

    def close(self) -> None:
        """What is still awaited stays for the next driver."""
        if ray.is_initialized():
            ray.kill(self._sign_of_life)

    def _earlier_actors(self) -> set[str]:
        named: Any = ray.util.list_named_actors(all_namespaces=True)
        names = (each["name"] for each in named if each["namespace"] == NAMESPACE)
        return {n for n in names if n.startswith(self._prefix) and not n.startswith(self._own)}

    def _results(self) -> dict[str, LeftResult]:
        packed = ((key, self._store.get(key)) for key in self._store.keys(self._prefix))
        return {key: left for key, each in packed if each and (left := LeftResult.decode(each))}

    def _calls_under_way(self) -> list[tuple[_Call, str, Floats]]:
        """An actor that does not answer, such as one that Ray never placed, is ended."""
        actors: dict[str, Any] = {n: a for n in self._earlier_actors() if (a := find_actor(n))}
        answers = {n: a.hand_over.remote() for n, a in actors.items() if not n.endswith("driver")}
        deadline, found = monotonic() + ANSWER_SECONDS, list[tuple[_Call, str, Floats]]()
        for name, answer in answers.items():
            try:
                for order in ray.get(answer, timeout=max(0.1, deadline - monotonic())):
                    calls = (_Call(name, order.number, key) for key in keys(order.genes))
                    found += zip(calls, itertools.repeat(order.island), order.genes)
            except ray.exceptions.RayError:
                ray.kill(actors[name])
        return found

    def _adopt(self, under_way: list[tuple[_Call, str, Floats]], rules: Rules | None) -> None:
        plan, results = self._session.plan, self._results()
        if not (results or under_way):
            return
        trials, width = table_of(self._folder.events(), plan.schema), plan.schema.space.width
        made = {*keys(trials.genes)}
        # The last driver may have died before it could show that it had stored a result.
        stored = {*zip(keys(trials.genes), trials.seconds.tolist(), strict=True)}
        ended, passed_over = [], set()
        for left in results.values():
            for call, batch in _by_design(left):
                ended.append((call, left.island, batch.genes[0]))
                if (batch.genes[0, :width].tobytes(), batch.calls[0][1]) in stored:
                    passed_over.add(call)
        for call, island, genes in [*ended, *under_way]:
            design = genes[None, :width]
            is_new = design.tobytes() not in made or (plan.noisy and not plan.schema.structure)
            if call in passed_over or (rules and rules.first_broken(design)[0] >= 0):
                continue
            passed_over.add(call)
            if (number := self._scheduler.adopt(island, genes, is_new)) is not None:
                self._awaited[call] = number
                made.add(design.tobytes())
        if count := len(self._awaited):
            done = sum(call in self._awaited for call in {each[0] for each in ended})
            log.info(
                f"Taking over from the last driver's workers. Results that they have left: "
                f"{done:,}. Calls still under way: {count - done:,}."
            )
        for key in () if self._awaited else results:
            self._store.delete(key)


def _by_design(left: LeftResult) -> Iterator[tuple[_Call, Batch]]:
    """A vectorised function makes several in one call."""
    batch, (size, seconds) = left.batch, left.batch.calls[0]
    for row, key in enumerate(keys(batch.genes)):
        one = batch if size == 1 else replace(batch.select([row]), calls=[(1, seconds / size)])
        yield _Call(left.actor, left.order, key), one


def _start_sign_of_life(name: str) -> Any:
    class Driver:  # defined here, so that its process need not import Islands
        pass

    node = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
    options = {"num_cpus": 0, "max_restarts": -1, "scheduling_strategy": node}
    actor: Any = ray.remote(Driver)
    return actor.options(name=name, namespace=NAMESPACE, **options).remote()
