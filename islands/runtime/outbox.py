"""Carries results from the thread that evaluates to the call that reports them."""

import threading
import time
from typing import Generic, TypeVar

from islands.engine.scheduling.hosts import GATHER_SECONDS

Item = TypeVar("Item")

HEARTBEAT_SECONDS = 2.0
CAPACITY = 50_000


class Outbox(Generic[Item]):
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._items: list[Item] = []
        self._due = float("inf")

    def put(self, item: Item, urgent: bool = False) -> None:
        """Waits while the box is full, so that a slow driver slows the actor down."""
        with self._changed:
            while len(self._items) >= CAPACITY:
                self._changed.wait()
            self._items.append(item)
            if urgent or len(self._items) == 1:
                self._due = min(self._due, 0 if urgent else time.monotonic() + GATHER_SECONDS)
                self._changed.notify_all()

    def put_result(self, item: Item, seconds: float) -> None:
        """After a long call, give way for a moment: the next may never let go of the GIL."""
        slow = seconds > 2 * GATHER_SECONDS
        self.put(item, urgent=slow)
        if slow:
            time.sleep(0.002)

    def hurry(self) -> None:
        with self._changed:
            self._due = 0
            self._changed.notify_all()

    def take(self, patience: float = HEARTBEAT_SECONDS) -> list[Item]:
        """All there is, once something is due. After `patience` seconds that may be nothing."""
        heartbeat = time.monotonic() + patience
        with self._changed:
            while (wait := min(self._due, heartbeat) - time.monotonic()) > 0:
                self._changed.wait(wait)
            items, self._items, self._due = self._items, [], float("inf")
            self._changed.notify_all()
        return items


class Marked(Generic[Item]):
    """A way into an outbox that several share."""

    def __init__(self, outbox: Outbox[tuple[str, Item]], mark: str) -> None:
        self._outbox = outbox
        self._mark = mark

    def put(self, item: Item, urgent: bool = False) -> None:
        self._outbox.put((self._mark, item), urgent)

    def put_result(self, item: Item, seconds: float) -> None:
        self._outbox.put_result((self._mark, item), seconds)
