"""Messages that wait on one route."""

from collections import deque
from collections.abc import Iterable

from topology.messages import RESULTS, Codec, Message

MAILBOX_SIZE = 16


class Mailbox:
    """A full one drops its oldest migrants, since later ones are better.

    A team's results are each sent only once, so those are merged into one message instead.
    """

    def __init__(self, codec: Codec, waiting: Iterable[tuple[int, bytes]] = ()) -> None:
        self._codec = codec
        self.waiting = deque(waiting)  # each message after the number of its migrants

    def __len__(self) -> int:
        return len(self.waiting)

    def put(self, migrants: int, message: bytes) -> int:
        """Returns how many migrants were dropped to make room."""
        dropped = self._make_room() if len(self.waiting) >= MAILBOX_SIZE else 0
        self.waiting.append((migrants, message))
        return dropped

    def _make_room(self) -> int:
        if Message.decode(self.waiting[0][1], self._codec).action != RESULTS:
            return self.waiting.popleft()[0]
        messages = [Message.decode(each, self._codec) for _, each in self.waiting]
        merged = messages[-1]._replace(results=[part for each in messages for part in each.results])
        migrants = sum(count for count, _ in self.waiting)
        self.waiting = deque([(migrants, merged.encode(self._codec))])
        return 0
