"""Two islands of a team can propose one design before either has heard from the other."""

from itertools import islice

from islands.core.identity import digests
from problems.arrays import Floats

REMEMBERED = 20_000


class Claims:
    def __init__(self) -> None:
        self._islands: dict[int, tuple[str, ...]] = {}  # those that have proposed each design

    def first_proposed(self, island: str, genes: Floats) -> Floats:
        """An island that proposes a design a second time has no new ones left, and gets its way."""
        rows = []
        for row, digest in enumerate(digests(genes)):
            others = self._islands.get(digest, ())
            if not others or island in others:
                rows.append(row)
            self._islands[digest] = others if island in others else (*others, island)
        if len(self._islands) > 2 * REMEMBERED:
            self._islands = dict(islice(self._islands.items(), REMEMBERED, None))
        return genes[rows]
