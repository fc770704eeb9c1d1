"""The coordinator of a chain's calls as an actor, on the driver's node."""

import contextlib
from pathlib import Path
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from problems.programs.coordinator import Coordinator

CLOSING_SECONDS, COUNTING_SECONDS = 5.0, 0.1
_Actor: Any = ray.remote(num_cpus=0, max_restarts=-1, max_task_retries=-1)(Coordinator)


class RemoteCoordinator(Coordinator):
    """Once the driver is gone, a call under way goes on without it, but takes no further seat."""

    def __init__(self, path: Path | None) -> None:
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
        self._actor = _Actor.options(scheduling_strategy=here).remote(path)

    def take(self, name: str, seats: int, ticket: str, holder: str) -> float:
        try:
            return float(ray.get(self._actor.take.remote(name, seats, ticket, holder)))
        except ray.exceptions.RayActorError:
            return 1.0

    def give_back(self, name: str, ticket: str) -> None:
        self._actor.give_back.remote(name, ticket)

    def counts(self, names: list[str]) -> list[tuple[int, int]]:
        with contextlib.suppress(ray.exceptions.RayError):
            return [*ray.get(self._actor.counts.remote(names), timeout=COUNTING_SECONDS)]
        return []

    def holder_died(self, holder: str, grace: float) -> None:
        self._actor.holder_died.remote(holder, grace)

    def store(self, design: str, key: str, content: bytes, is_failure: bool) -> None:
        with contextlib.suppress(ray.exceptions.RayActorError):
            ray.get(self._actor.store.remote(design, key, content, is_failure))

    def latest(self, design: str, keys: list[str]) -> bytes | None:
        with contextlib.suppress(ray.exceptions.RayActorError):
            found: bytes | None = ray.get(self._actor.latest.remote(design, keys))
            return found
        return None

    def forget(self, design: str, keys: list[str] | None = None) -> None:
        self._actor.forget.remote(design, keys)

    def close(self, is_over: bool) -> None:
        if ray.is_initialized():
            with contextlib.suppress(ray.exceptions.RayError):
                ray.get(self._actor.close.remote(is_over), timeout=CLOSING_SECONDS)
            ray.kill(self._actor)
