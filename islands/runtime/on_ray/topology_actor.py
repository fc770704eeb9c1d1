"""The topology actor, and the islands' way to it."""

from collections import Counter
from concurrent.futures import Future
from time import monotonic
from typing import Any

from islands.core.codec import CODEC, pack
from islands.runtime.on_ray.actor import Actor
from monitoring.usage import Usage
from topology.mailbox import MAILBOX_SIZE, Mailbox
from topology.messages import Post
from topology.router import Router

# A call costs as much as a generation. So an island pauses between calls for a share of the run so
# far, within these bounds, unless half a mailbox of posts has gathered.
PAUSE_SHARE, SHORTEST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.03, 0.01, 0.25


class TopologyActor(Actor):
    def start(self, router: Router) -> None:
        self._router = router

    def exchange(self, island: str, posts: list[Post], overflow: dict[str, int]) -> list[bytes]:
        for target, migrants in overflow.items():
            self._router.count_overflow(island, target, migrants)
        self._router.post(island, posts)
        return self._router.collect(island)

    def retire(self, island: str) -> None:
        self._router.retire(island)

    def report(self) -> tuple[bytes, Usage]:
        return pack(self._router.state()), self.meter.read()


class RayLink:
    """One call to the topology actor at a time. Meanwhile posts wait in mailboxes here."""

    def __init__(self, island: str, listens: bool) -> None:
        self.actor: Any = None  # swapped when the topology actor is replaced
        self._island, self._listens = island, listens
        self._queues: dict[str | None, Mailbox] = {}
        self._overflow: Counter[str] = Counter()
        self._call: Future[list[bytes]] | None = None
        self._began: float | None = None
        self._next_poll = 0.0

    def collect(self) -> list[bytes]:
        if self._call is None or not self._call.done():
            return []
        call, self._call = self._call, None
        # If the actor has died, the driver brings another. Migrants are copies, so none is lost.
        return [] if call.exception() else call.result()

    def flush(self) -> None:
        """Send an island's last posts, which are often its best."""
        if self._queues and self.actor is not None:
            self._exchange()

    def idle(self) -> bool:
        return self._call is None and monotonic() >= self._next_poll

    def send(self, posts: list[Post]) -> None:
        for target, migrants, message in posts:
            if target is None:  # the divider needs only the latest report
                self._queues[None] = Mailbox(CODEC, [(migrants, message)])
            elif dropped := self._queues.setdefault(target, Mailbox(CODEC)).put(migrants, message):
                self._overflow[target] += dropped
        if self.actor is None or self._call is not None:
            return
        gathered = max(map(len, self._queues.values()), default=0) >= MAILBOX_SIZE // 2
        if gathered or None in self._queues or (self.idle() and (self._queues or self._listens)):
            self._exchange()

    def _exchange(self) -> None:
        waiting = [Post(to, *each) for to, queue in self._queues.items() for each in queue.waiting]
        overflow, self._queues, self._overflow = dict(self._overflow), {}, Counter()
        self._call = self.actor.exchange.remote(self._island, waiting, overflow).future()
        now = monotonic()
        self._began = self._began or now
        pause = max(PAUSE_SHARE * (now - self._began), SHORTEST_PAUSE_SECONDS)
        self._next_poll = now + min(pause, LONGEST_PAUSE_SECONDS)
