"""The designs that a search is waiting for, each with its proposer and that proposer's note."""

from itertools import repeat
from typing import Any

import numpy as np

from islands.operators.clones import fingerprints
from problems.arrays import Floats, Ints

NOBODY = 63  # the owner of a start point, a repeat or a migrant
_Ticket = tuple[
    int, Floats, int
]  # owner and note as one number; the design as an array and its row
_NO_TICKET = (NOBODY,)


class UnderWay:
    """A design that is under way twice has two tickets. The later one is closed first."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._tickets: dict[int, _Ticket] = {}
        self._earlier: dict[int, list[_Ticket]] = {}

    def __len__(self) -> int:
        return len(self._tickets) + sum(map(len, self._earlier.values()))

    def open(self, genes: Floats, owners: Any, notes: Any, measures: Any) -> None:
        """Each of the last three is one number, or one for each design."""
        codes = notes * 128 + (measures * 64 + owners)
        codes = codes.tolist() if isinstance(codes, np.ndarray) else repeat(codes)
        marks = fingerprints(genes).tolist()
        tickets = zip(marks, zip(codes, repeat(genes), range(len(marks))), strict=True)
        if len(set(marks)) == len(marks) and self._tickets.keys().isdisjoint(marks):
            self._tickets.update(tickets)
            return
        for mark, ticket in tickets:
            if mark in self._tickets:
                self._earlier.setdefault(mark, []).append(self._tickets[mark])
            self._tickets[mark] = ticket

    def close(self, genes: Floats, are_ours: bool = True) -> tuple[Ints, Ints, Ints]:
        """The owners, the notes, and which only measure. A migrant closes no ticket of ours."""
        marks = fingerprints(genes).tolist() if are_ours else [-1] * len(genes)
        pop: Any = self._pop if self._earlier else self._tickets.pop
        codes = np.array([each[0] for each in map(pop, marks, repeat(_NO_TICKET))], np.int64)
        return codes & 63, codes >> 7, codes >> 6 & 1

    def owners(self, genes: Floats) -> list[int]:
        return [
            self._tickets.get(mark, _NO_TICKET)[0] & 63 for mark in fingerprints(genes).tolist()
        ]

    def genes(self) -> Floats:
        rows = [genes[row] for _, genes, row in self._all()]
        return np.array(rows, float).reshape(-1, self._width)

    def state(self, names: list[str]) -> dict[str, Any]:
        codes = np.array([each[0] for each in self._all()], np.int64)
        return {"genes": self.genes(), "codes": codes, "owners": names}

    def restore(self, state: dict[str, Any], names: list[str]) -> None:
        """Owners go by name, since a resumed run may have other proposers."""
        owners, codes = np.full(NOBODY + 1, NOBODY), state["codes"]
        for number, name in enumerate(state["owners"]):
            owners[number] = names.index(name) if name in names else NOBODY
        self._tickets, self._earlier = {}, {}
        self.open(state["genes"], owners[codes & 63], codes >> 7, codes >> 6 & 1)

    def _all(self) -> list[_Ticket]:
        return [
            t for mark, last in self._tickets.items() for t in (*self._earlier.get(mark, ()), last)
        ]

    def _pop(self, mark: int, default: Any) -> Any:
        if mark not in self._earlier:
            return self._tickets.pop(mark, default)
        ticket, self._tickets[mark] = self._tickets[mark], self._earlier[mark].pop()
        if not self._earlier[mark]:
            del self._earlier[mark]
        return ticket
