"""The run's actors: starting them, calling them without waiting, and replacing the dead."""

import queue
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from islands.core.errors import RunError
from islands.core.notices import log
from islands.engine.state import RunState
from islands.runtime.on_ray import placement
from islands.runtime.on_ray.handover import NAMESPACE, Names
from islands.runtime.on_ray.offline import Changes
from monitoring.usage import Usage

STEADY_SECONDS = 300.0  # an actor that has lived this long did not die of starting
PLACING_TRIES = 3
KILL_SECONDS = 60.0

_killed: deque[tuple[float, Any]] = deque()  # handles, with when they may be dropped


@dataclass(eq=False)
class ActorSlot:
    """One island, worker or topology actor, through all the processes that play it.

    `start_arguments` gives the arguments of the actor's `start`, as things stand when it is called.
    """

    name: str
    role: str
    actor_class: Any
    demand: placement.Demand
    start_arguments: Callable[[], tuple[Any, ...]]
    on_ready: Callable[[], None]
    on_lost: Callable[[], None] = lambda: None
    environment: Changes = field(default_factory=dict)
    early_environment: bool = False  # Ray sets it before the process starts, which takes longer
    beside_driver: bool = False  # if it reserves nothing
    new_names: Callable[[], Names] | None = None  # for an actor that is to outlive the driver
    handle: Any = None
    node: str | None = None  # None until Ray has placed the actor
    ready: bool = False
    losses: int = 0
    quick_losses: int = 0  # in a row, with no progress between
    out_of_memory: bool = False  # the cause of its last loss
    spawned: float = 0.0

    def note_progress(self) -> None:
        self.quick_losses = 0

    def __str__(self) -> str:
        return "the topology actor" if self.role == "topology" else f"{self.role} {self.name!r}"


class Supervisor:
    def __init__(self, state: RunState, environment: Changes) -> None:
        self.state, self._environment = state, environment
        self.slots: list[ActorSlot] = []
        self.last_arrival = monotonic()
        self.replacing = True
        self._load: Counter[str] = Counter()
        self._answers: queue.SimpleQueue[tuple[ActorSlot, Any, str, Any, Future[Any]]]
        self._answers = queue.SimpleQueue()

    def spawn(self, slot: ActorSlot) -> ActorSlot:
        self.slots.append(slot)
        self._spawn(slot)
        return slot

    def call(
        self,
        slot: ActorSlot,
        method: str,
        *arguments: Any,
        then: Callable[[Any], None] | None = None,
    ) -> None:
        """`then` gets the answer, in `poll`. If the actor dies first, it is never called."""
        handle = slot.handle
        future = getattr(handle, method).remote(*arguments).future()
        future.add_done_callback(lambda done: self._answers.put((slot, handle, method, then, done)))

    def poll(self, seconds: float) -> None:
        """Deal with the next answer, if one comes in time."""
        try:
            slot, handle, method, then, future = self._answers.get(timeout=seconds)
        except queue.Empty:
            return
        if handle is not slot.handle:
            return
        error = future.exception()
        if isinstance(error, RayTaskError):
            if method == "start" and isinstance(error.cause, ValueError):
                raise ValueError(f"{slot}: {error.cause}") from None
            raise RunError(f"{slot} failed: {error}") from None
        if isinstance(error, RayError):
            self._replace(slot, error)
        elif then is not None:
            then(future.result())

    def charge(self, slot: ActorSlot, usage: Usage) -> None:
        self.state.statistics.charge(slot.name, slot.role, usage)

    def retire(self, slot: ActorSlot) -> None:
        self.slots.remove(slot)
        if slot.handle is not None:
            _kill(slot.handle)
        slot.handle = None

    def living(self) -> list[Any]:
        """The handles of the actors that Ray has placed."""
        placed = (slot.handle for slot in self.slots if slot.node is not None)
        return [each for each in placed if each is not None] if ray.is_initialized() else []

    def kill_all(self) -> None:
        for slot in self.slots:
            if slot.handle is not None and ray.is_initialized():
                _kill(slot.handle)
            slot.handle = None

    def _spawn(self, slot: ActorSlot, tries: int = PLACING_TRIES) -> None:
        options = placement.options(slot.demand, self._load, slot.node, slot.beside_driver)
        slot.node, slot.ready, slot.spawned = None, False, monotonic()
        environment = {**self._environment, **slot.environment}
        if slot.early_environment and slot.environment:
            options["runtime_env"] = {"env_vars": _with_inherited_path(slot.environment)}
        arguments: list[Any] = [environment]
        if slot.new_names is not None:
            arguments.append(names := slot.new_names())
            options |= {"name": names.actor, "namespace": NAMESPACE, "lifetime": "detached"}
        slot.handle = slot.actor_class.options(**options).remote(*arguments)

        def placed(answer: tuple[str, Usage]) -> None:
            # If the chosen node has just died, Ray takes any other.
            free = not (slot.demand or slot.beside_driver)
            if free and tries > 1 and placement.is_spared(answer[0]):
                _kill(slot.handle)
                self._spawn(slot, tries - 1)
                return
            slot.node, self.last_arrival = answer[0], monotonic()
            self.charge(slot, answer[1])
            self.call(slot, "start", *slot.start_arguments(), then=started)

        def started(_: None) -> None:
            slot.ready, self.last_arrival = True, monotonic()
            slot.on_ready()

        self.call(slot, "hello", then=placed)

    def _replace(self, slot: ActorSlot, error: BaseException) -> None:
        _kill(slot.handle)  # one that is only out of reach must not come back
        slot.handle, slot.ready = None, False
        if slot.node is not None and monotonic() > slot.spawned + STEADY_SECONDS:
            slot.note_progress()
        slot.losses, slot.quick_losses = slot.losses + 1, slot.quick_losses + 1
        slot.out_of_memory = isinstance(error, OutOfMemoryError) or "low on memory" in str(error)
        slot.on_lost()
        if not self.replacing or slot not in self.slots:
            return
        if slot.quick_losses > self.state.plan.settings.restarts:
            raise RunError(
                f"{slot} has died {slot.quick_losses} times in a row without progress, and "
                f"restarts={self.state.plan.settings.restarts}. The last time: {error}"
            )
        log.warning(
            f"Replacing {slot}, which has {'run out of memory' if slot.out_of_memory else 'died'}."
        )
        self.state.statistics.actor(slot.name, slot.role)["restarts"] += 1
        self._spawn(slot)


def _with_inherited_path(environment: Changes) -> dict[str, str]:
    """The actor may need the node's own PYTHONPATH to find Islands."""
    return {
        name: f"{value}:${{PYTHONPATH}}" if name == "PYTHONPATH" else value
        for name, value in environment.items()
        if value is not None
    }


def _kill(handle: Any) -> None:
    # `ray.kill` acts later. If the handle is dropped first, Ray asks the actor to exit instead,
    # and gives it 30 s. So the handle is kept for a while.
    while _killed and monotonic() > _killed[0][0]:
        _killed.popleft()
    _killed.append((monotonic() + KILL_SECONDS, handle))
    ray.kill(handle)
