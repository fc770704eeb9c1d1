"""Finds the designs of a front or a population in the table of trials."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np

from islands.core.identity import keys
from islands.core.population import Population
from islands.trials.builder import Wanted
from islands.trials.designs import DesignTable
from islands.trials.table import State, Trials
from problems.arrays import Floats, Ints
from problems.schema import Schema


class IdFinder:
    """The table is read when it is first needed: with `only`, just the rows like those designs."""

    def __init__(
        self,
        trials: Callable[[Wanted | None], Trials],
        only: list[Population] | None,
        carried: tuple[Floats, Ints],
    ) -> None:
        """`carried` are the front's genes and ids, which a long run's table may lack."""
        self._carried = carried
        self._trials, self._only = trials, only

    @cached_property
    def table(self) -> DesignTable:
        if self._only is None:
            return DesignTable(self._trials(None))
        marks = np.concatenate([_marks(each.genes) for each in self._only])
        trials = self._trials(lambda _, e: np.isin(_marks(e), marks))
        return DesignTable(trials)

    def of(self, designs: Population) -> Ints:
        ids = np.array([self.table.ids[e[0]] if e else 0 for e in self._rows(designs)], np.int64)
        if not ids.all():
            carried = dict(zip(keys(self._carried[0]), self._carried[1].tolist(), strict=True))
            ids[ids == 0] = [carried.get(key, 0) for key in keys(designs.genes[ids == 0])]
        return ids

    def as_measured(self, parts: list[Population]) -> tuple[Schema, list[Population]]:
        """With every output and formula, and NaN for what was skipped. Repeats are averaged."""
        (schema, outputs), found = self.table.view(), []
        for part in parts:
            means = [_mean(outputs[rows]) for rows in self._rows(part)]
            found.append(
                Population.of(part.genes, np.reshape(means, (-1, outputs.shape[1])), schema)
            )
        return schema, found

    def _rows(self, designs: Population) -> list[list[int]]:
        """For each, the row with its genes and its objectives; or else all with its genes."""
        table, rows = self.table, dict[bytes, list[int]]()
        usable = table.fits & ~table.has_failed & (table.is_counted | (table.ids < 0))
        alike = np.flatnonzero(usable & np.isin(_marks(table.genes), _marks(designs.genes)))
        alike = alike[np.argsort(~table.is_whole[alike], kind="stable")]
        for row, key in zip(alike.tolist(), keys(table.genes[alike]), strict=True):
            rows.setdefault(key, []).append(row)
        found = [rows.get(key, []) for key in keys(designs.genes)]
        for place in (at for at, own in enumerate(found) if len(own) > 1):
            values = table.designs(np.array(found[place])).objectives
            if (equal := (values == designs.objectives[place]).all(axis=1)).any():
                found[place] = [found[place][int(equal.argmax())]]
        return found


def lost_ids(trials: Trials, last: int, under_way: Collection[int]) -> Ints:
    """The trials up to the `last` that have ended, and of which the table does not say how."""
    ended = trials.ids[trials.states != State.UNDER_WAY]
    return np.setdiff1d(np.arange(1, last + 1), np.append(ended, np.fromiter(under_way, np.int64)))


def in_ranges(ids: Sequence[int]) -> str:
    """As in "3, 11 to 20"."""
    runs = np.split(np.array(ids), np.flatnonzero(np.diff(ids) != 1) + 1)
    return ", ".join(f"{e[0]}" + f" to {e[-1]}" * (len(e) > 1) for e in runs)[:1000]


def _marks(genes: Floats) -> Ints:
    """Equal for equal designs, and mostly not for others."""
    weights = np.random.default_rng(0).integers(2**62, size=genes.shape[1]) * 2 + 1
    bits = np.ascontiguousarray(genes).view(np.int64)
    return np.asarray(((bits ^ (bits >> 32)) * weights).sum(axis=1))


def _mean(values: Floats) -> Floats:
    present = ~np.isnan(values)
    counts = present.sum(axis=0)
    return np.asarray(np.where(present, values, 0).sum(axis=0) / np.where(counts, counts, np.nan))
