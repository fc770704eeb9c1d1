"""An island's side of a team: it sends the others its results, and the designs that it has out."""

from typing import NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.core.codec import CODEC, pack, unpack
from problems.arrays import Floats
from topology.graph import Route
from topology.messages import RESULTS, Message, Post


class SharedResults(NamedTuple):
    source: str
    batches: list[Batch]
    under_way: Floats

    @classmethod
    def of(cls, message: Message) -> "SharedResults":
        batches = [Batch.restore(unpack(each)) for each in message.results]
        return cls(message.source or "", batches, message.designs["genes"])


class Sharing:
    def __init__(self, name: str, routes: list[Route]) -> None:
        self._name, self._targets = name, [each.target for each in routes if each.select == RESULTS]
        self._unsent: list[Batch] = []
        self._sent_under_way = np.empty(0)

    def add(self, batch: Batch) -> None:
        if self._targets:
            self._unsent.append(batch)

    def posts(self, under_way: Floats) -> list[Post]:
        if not self._unsent and np.array_equal(under_way, self._sent_under_way):
            return []
        batch = Batch.join(self._unsent) if self._unsent else None
        self._unsent, self._sent_under_way = [], under_way
        results = [pack(batch.state())] if batch else []
        message = Message(RESULTS, {"genes": under_way}, None, results, self._name).encode(CODEC)
        return [Post(target, len(batch or ()), message) for target in self._targets]
