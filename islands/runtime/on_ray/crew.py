"""The run's actors: starting them, calling them without waiting, and replacing the dead."""

import queue
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from islands.errors import RunError
from islands.ledger import Ledger
from islands.notices import log
from islands.runtime.on_ray import placement
from islands.runtime.on_ray.offline import Changes
from monitoring.usage import Usage


@dataclass(eq=False)
class Member:
    """A place in the crew, which outlives the actors that fill it.

    `briefing` gives the arguments of the actor's `start`, as things stand when it is called.
    """

    name: str
    role: str
    actor_class: Any
    demand: placement.Demand
    briefing: Callable[[], tuple[Any, ...]]
    on_ready: Callable[[], None]
    on_lost: Callable[[], None] = lambda: None
    environment: Changes = field(default_factory=dict)
    handle: Any = None
    node: str | None = None  # None until Ray has placed the actor
    ready: bool = False
    losses: int = 0
    spawned: float = 0.0

    def __str__(self) -> str:
        return "the topology actor" if self.role == "topology" else f"{self.role} {self.name!r}"


class Crew:
    def __init__(self, ledger: Ledger, environment: Changes) -> None:
        self.ledger, self._environment = ledger, environment
        self.members: list[Member] = []
        self.last_arrival = monotonic()
        self.replacing = True
        self._load: Counter[str] = Counter()
        self._answers: queue.SimpleQueue[tuple[Member, Any, str, Any, Future[Any]]]
        self._answers = queue.SimpleQueue()

    def hire(self, member: Member) -> Member:
        self.members.append(member)
        self._spawn(member)
        return member

    def call(
        self,
        member: Member,
        method: str,
        *arguments: Any,
        then: Callable[[Any], None] | None = None,
    ) -> None:
        """`then` gets the answer, in `poll`. If the actor dies first, it is never called."""
        handle = member.handle
        future = getattr(handle, method).remote(*arguments).future()
        future.add_done_callback(
            lambda done: self._answers.put((member, handle, method, then, done))
        )

    def poll(self, seconds: float) -> None:
        """Deal with the next answer, if one comes in time."""
        try:
            member, handle, method, then, future = self._answers.get(timeout=seconds)
        except queue.Empty:
            return
        if handle is not member.handle:
            return
        error = future.exception()
        if isinstance(error, RayTaskError):
            if method == "start" and isinstance(error.cause, ValueError):
                raise ValueError(f"{member}: {error.cause}") from None
            raise RunError(f"{member} failed: {error}") from None
        if isinstance(error, RayError):
            self._replace(member, error)
        elif then is not None:
            then(future.result())

    def charge(self, member: Member, usage: Usage) -> None:
        self.ledger.charge(member.name, member.role, usage)

    def dismiss(self) -> None:
        for member in self.members:
            if member.handle is not None and ray.is_initialized():
                _kill(member.handle)
            member.handle = None

    def _spawn(self, member: Member) -> None:
        options = placement.options(member.demand, self._load, avoid=member.node)
        member.node, member.ready, member.spawned = None, False, monotonic()
        environment = {**self._environment, **member.environment}
        member.handle = member.actor_class.options(**options).remote(environment)

        def placed(answer: tuple[str, Usage]) -> None:
            member.node, self.last_arrival = answer[0], monotonic()
            self.charge(member, answer[1])
            self.call(member, "start", *member.briefing(), then=started)

        def started(_: None) -> None:
            member.ready, self.last_arrival = True, monotonic()
            member.on_ready()

        self.call(member, "hello", then=placed)

    def _replace(self, member: Member, error: BaseException) -> None:
        _kill(member.handle)  # one that is only out of reach must not come back
        member.handle, member.ready = None, False
        member.losses += 1
        member.on_lost()
        if not self.replacing:
            return
        if member.losses > self.ledger.plan.settings.restarts:
            raise RunError(
                f"{member} has died {member.losses} times, and restarts="
                f"{self.ledger.plan.settings.restarts}. The last time: {error}"
            )
        log.warning(f"Replacing {member}, which has died.")
        self.ledger.actor(member.name, member.role)["restarts"] += 1
        self._spawn(member)


def _kill(handle: Any) -> None:
    # `ray.kill` acts later. If the handle is dropped first, Ray asks the actor to exit instead,
    # and gives it 30 s. An open call keeps the actor in scope until the kill has landed.
    handle.await_kill.remote().future()
    ray.kill(handle)
