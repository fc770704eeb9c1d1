"""The mailboxes between islands. Nothing here ever waits."""

from collections.abc import Iterable, Sequence
from typing import Any

from topology.graph import Division
from topology.mailbox import Mailbox
from topology.messages import Codec, Message, Post
from topology.ranges import BarrierDivider, Delivery, Divider, RunningDivider

OUTCOMES = ("sent", "delivered", "dropped")


class Router:
    """A mailbox per route, and counts of the migrants that have passed through it."""

    def __init__(
        self,
        names: Sequence[str],
        routes: Iterable[tuple[str, str]],
        division: Division | None,
        codec: Codec,
    ) -> None:
        self._codec = codec
        self._mailboxes: dict[str, dict[str | None, Mailbox]] = {name: {} for name in names}
        self._counts = {route: dict.fromkeys(OUTCOMES, 0) for route in routes}
        self._divider: Divider | None = None
        if division is not None:
            self._divider = (BarrierDivider if division.synchronous else RunningDivider)([*names])

    def post(self, island: str, posts: Iterable[Post]) -> None:
        for target, migrants, message in posts:
            if target is not None:
                self._put(island, target, migrants, message)
            elif self._divider is not None and not self._mailboxes[island].get(None):
                # An island at a barrier repeats its report; one that has its answer is too late.
                self._deliver(
                    self._divider.report(island, Message.decode(message, self._codec).designs)
                )

    def collect(self, island: str) -> list[bytes]:
        """Hand over all that has arrived for the island."""
        arrived = []
        for source, mailbox in self._mailboxes[island].items():
            while mailbox:
                migrants, message = mailbox.waiting.popleft()
                self._count(source, island, "delivered", migrants)
                arrived.append(message)
        return arrived

    def count_overflow(self, source: str, target: str, migrants: int) -> None:
        """Count migrants that an island dropped while it could not reach the router."""
        self._count(source, target, "sent", migrants)
        self._count(source, target, "dropped", migrants)

    def retire(self, island: str) -> None:
        """No barrier waits for this island any more."""
        if self._divider is not None:
            self._deliver(self._divider.retire(island))

    def counts(self) -> list[dict[str, Any]]:
        return [
            {"source": source, "target": target, **outcomes}
            for (source, target), outcomes in self._counts.items()
        ]

    def state(self) -> dict[str, Any]:
        return {
            "counts": self.counts(),
            "mailboxes": [
                [source, target, list(mailbox.waiting)]
                for target, mailboxes in self._mailboxes.items()
                for source, mailbox in mailboxes.items()
            ],
            "divider": None if self._divider is None else self._divider.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        for row in state["counts"]:
            self._counts[row["source"], row["target"]] = {key: row[key] for key in OUTCOMES}
        for source, target, messages in state["mailboxes"]:
            self._mailboxes[target][source] = Mailbox(self._codec, messages)
        if self._divider is not None:
            self._divider.restore(state["divider"])

    def _deliver(self, deliveries: Iterable[Delivery]) -> None:
        for source, target, migrants, message in deliveries:
            self._put(source, target, migrants, message._replace(source=source).encode(self._codec))

    def _put(self, source: str | None, target: str, migrants: int, message: bytes) -> None:
        mailbox = self._mailboxes[target].setdefault(source, Mailbox(self._codec))
        self._count(source, target, "dropped", mailbox.put(migrants, message))
        self._count(source, target, "sent", migrants)

    def _count(self, source: str | None, target: str, outcome: str, migrants: int) -> None:
        if source is not None:
            counts = self._counts.setdefault((source, target), dict.fromkeys(OUTCOMES, 0))
            counts[outcome] += migrants
