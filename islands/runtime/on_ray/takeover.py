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
from islands.engine.calls import Call
from islands.engine.engine import Engine
from islands.runtime.on_ray import internals
from islands.runtime.on_ray.handover import NAMESPACE, LeftResult, Names, find_actor
from islands.runtime.session import Session
from islands.trials.entries import WorkerNames
from problems.space.rules import Rules

ANSWER_SECONDS, LOOK_SECONDS = 10.0, 0.5


class _Handed(NamedTuple):
    """A design that the last driver had handed out. The ids that it knew have died with it."""

    actor: str
    order: int
    genes: bytes


class Takeover:
    def __init__(self, session: Session, engine: Engine, rules: Rules | None) -> None:
        assert session.folder is not None
        self._session, self._engine, self._folder = session, engine, session.folder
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
        self._awaited: dict[_Handed, Call] = {}
        self._next_look = 0.0
        self._adopt(self._calls_under_way(), rules)
        self._sign_of_life = _start_sign_of_life(f"{self._own}/driver")

    def __bool__(self) -> bool:
        """Whether any call is still awaited."""
        return bool(self._awaited)

    @property
    def calls(self) -> list[Call]:
        return [*self._awaited.values()]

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
                    self._engine.tell([(self._awaited.pop(call), 1)], batch, left.worker)
        for call in [each for each in self._awaited if each.actor not in alive]:
            self._engine.give_back(self._awaited.pop(call))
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

    def _calls_under_way(self) -> list[tuple[_Handed, Call]]:
        """An actor that does not answer, such as one that Ray never placed, is ended."""
        actors: dict[str, Any] = {n: a for n in self._earlier_actors() if (a := find_actor(n))}
        answers = {n: a.hand_over.remote() for n, a in actors.items() if not n.endswith("driver")}
        deadline, found = monotonic() + ANSWER_SECONDS, list[tuple[_Handed, Call]]()
        for name, answer in answers.items():
            try:
                for order in ray.get(answer, timeout=max(0.1, deadline - monotonic())):
                    for key, genes in zip(keys(order.genes), order.genes[:, None], strict=True):
                        call = Call(order.island, genes, 1, order.case)
                        found.append((_Handed(name, order.number, key), call))
            except ray.exceptions.RayError:
                ray.kill(actors[name])
        return found

    def _adopt(self, under_way: list[tuple[_Handed, Call]], rules: Rules | None) -> None:
        plan, results = self._session.plan, self._results()
        if not (results or under_way):
            return
        trials = self._session.trials()
        made = {*keys(trials.genes)}
        # The last driver may have died before it could show that it had stored a result.
        stored = {*zip(keys(trials.genes), trials.seconds.tolist(), strict=True)}
        ended, passed_over = [], set()
        for left in results.values():
            for call, batch in _by_design(left):
                ended.append((call, Call(left.island, batch.genes, 1, left.case)))
                if (call.genes, batch.calls[0][1]) in stored:
                    passed_over.add(call)
        for call, theirs in [*ended, *under_way]:
            is_new = call.genes not in made or (plan.noisy and not plan.schema.structure)
            if call in passed_over or (rules and rules.first_broken(theirs.genes)[0] >= 0):
                continue
            passed_over.add(call)
            if (adopted := self._engine.adopt(theirs, is_new)) is not None:
                self._awaited[call] = adopted
                made.add(call.genes)
        if count := len(self._awaited):
            done = sum(call in self._awaited for call in {each[0] for each in ended})
            log.info(
                f"Taking over from the last driver's workers. Results that they have left: "
                f"{done:,}. Calls still under way: {count - done:,}."
            )
        for key in () if self._awaited else results:
            self._store.delete(key)


def _by_design(left: LeftResult) -> Iterator[tuple[_Handed, Batch]]:
    """A vectorised function makes several in one call."""
    batch, (size, seconds) = left.batch, left.batch.calls[0]
    for row, key in enumerate(keys(batch.genes)):
        one = batch if size == 1 else replace(batch.select([row]), calls=[(1, seconds / size)])
        yield _Handed(left.actor, left.order, key), one


def _start_sign_of_life(name: str) -> Any:
    class Driver:  # defined here, so that its process need not import Islands
        pass

    node = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
    options = {"num_cpus": 0, "max_restarts": -1, "scheduling_strategy": node}
    actor: Any = ray.remote(Driver)
    return actor.options(name=name, namespace=NAMESPACE, **options).remote()
