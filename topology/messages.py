"""What travels between islands."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[np.float64]]
RESULTS = "results"


class Message(NamedTuple):
    """Designs as parallel arrays, one of them "objectives", and what the target does with them.

    `action` is a route's `replace` policy; "adopt" for a whole new population; or "range" for
    the stretch of an objective that the target now owns, given in `span`. With "results", the
    designs are those that a member of a team has under way, and `results` has its new
    ones, in packed batches.
    """

    action: str
    designs: Columns
    span: tuple[int, float, float] | None = None
    results: Sequence[bytes] = ()
    source: str | None = None

    def encode(self, codec: "Codec") -> bytes:
        return codec.pack(list(self))

    @classmethod
    def decode(cls, packed: bytes, codec: "Codec") -> "Message":
        return cls(*codec.unpack(packed))


class Codec(Protocol):
    """Turns plain data with arrays in it into bytes, and back."""

    def pack(self, data: Any) -> bytes: ...

    def unpack(self, packed: bytes) -> Any: ...


class Post(NamedTuple):
    """An encoded message in its envelope. With no target it goes to the range divider."""

    target: str | None
    migrants: int
    message: bytes


def rows(designs: Columns, chosen: NDArray[Any] | slice) -> Columns:
    return {name: column[chosen] for name, column in designs.items()}


def pooled(messages: list[Message]) -> list[Message]:
    """Migrants that only compete, as one message: each costs its target a whole selection."""
    if len(messages) < 2 or any(each.action != "compete" or each.span for each in messages):
        return messages
    names = messages[0].designs
    columns = {name: np.concatenate([each.designs[name] for each in messages]) for name in names}
    return [Message("compete", columns)]
