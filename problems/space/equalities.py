"""Moves designs onto linear equalities between reals, which no random step would ever meet."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from problems.arrays import Flags, Floats
from problems.language.interpreter import Scope
from problems.space.layout import Space
from problems.space.linear import Linear
from problems.space.variables.arrays import ROUNDING

MOST_VARIABLES, MOST_STEPS = 1000, 40


class Equalities:
    """Only reals without a step or a log scale are moved. The other variables stay as they are."""

    def __init__(self, space: Space, rules: Sequence[Linear]) -> None:
        free = {n for n, e in space.variables.items() if e.is_continuous and e.genes_are_values}
        self._space = space
        self._rules = [each for each in rules if each.is_equality and each.names & free]
        used = {name for each in self._rules for name in each.names}
        names = [name for name in space.variables if name in used & free]
        self._genes = np.array([g for n in names for g in range(space.width)[space.spans[n]]], int)
        self.exist = 0 < len(self._genes) <= MOST_VARIABLES
        if not self.exist:
            return
        self._mixtures = [space.spans[n] for n in names if space.variables[n].is_one_whole]
        self._low, self._high = space.low[self._genes], space.high[self._genes]
        steps = np.repeat(space.middle(), len(self._genes) + 1, axis=0)
        steps[1:, self._genes] += np.diag(self._high - self._low)
        values = {n: space.variables[n].decode(steps[:, space.spans[n]]) for n in used}
        misses = [each.excess_at(space, values) for each in self._rules]
        misses += [steps[:, span].sum(axis=1, keepdims=True) for span in self._mixtures]
        found = np.hstack(misses)
        self._slopes = (found[1:] - found[0]).T  # by equality, for a step of a gene's whole range
        self._sizes = np.linalg.norm(self._slopes, axis=1) + 1e-300
        self.exist = bool(np.isfinite(self._sizes).all())

    def nearest(self, genes: Floats) -> Floats:
        """A gene that meets a bound stays there, and the others make up for it."""
        if not self.exist:
            return genes
        genes, rows = genes.copy(), np.arange(len(genes))
        free = self._are_on(genes)
        for _ in range(MOST_STEPS):
            misses, applies = self._misses(genes[rows])
            waits = np.asarray(misses.any(axis=1) & free[rows].any(axis=1))
            if not len(rows := rows[waits]):
                break
            scaled = self._slopes / self._sizes[:, None]
            slopes = scaled * free[rows, None] * applies[waits, :, None]
            steps = np.linalg.pinv(slopes, 1e-10) @ (misses[waits] / self._sizes)[:, :, None]
            where = np.ix_(rows, self._genes)
            moved = genes[where] - steps[:, :, 0] * (self._high - self._low)
            inside = np.where(free[rows], np.clip(moved, self._low, self._high), genes[where])
            genes[where] = inside + 0.0
            free[rows] &= inside == moved
        return genes

    def matched(self, genes: Floats) -> Floats:
        """Only those are moved that miss by no more than the rounding of their digits."""
        if not self.exist or not len(genes):
            return genes
        ranges = np.where(self._high > self._low, self._high - self._low, np.inf)
        rounding = np.array([*map(_rounding, genes[:, self._genes].tolist())]) * self._are_on(genes)
        allowed = (1 + 1e-9) * (rounding / ranges) @ abs(self._slopes).T
        is_near = (abs(self._misses(genes)[0]) <= allowed).all(axis=1, keepdims=True)
        return np.where(is_near, self.nearest(genes), genes)

    def _are_on(self, genes: Floats) -> Flags:
        switches = self._space.conditions
        off = switches.off(genes) if switches else np.zeros(genes.shape, bool)
        return ~off[:, self._genes]

    def _misses(self, genes: Floats) -> tuple[Floats, Flags]:
        """By design and equality: how far off it is, and whether the equality applies."""
        scope, misses, applies = Scope(self._space, genes), [], []
        for each in self._rules:
            value = each.rule.prepared(scope).value(each.tree)
            misses.append(value.low[:, 0])
            applies.append(~np.broadcast_to(value.absent, value.low.shape)[:, 0])
        for span in self._mixtures:
            over = genes[:, span].sum(axis=1, keepdims=True) - 1
            misses.append(np.where(abs(over) > ROUNDING / 10, over, 0.0))
            applies.append(np.ones(over.shape, bool))
        return np.nan_to_num(np.hstack(misses)), np.hstack(applies)


def _rounding(row: list[float]) -> list[float]:
    """Half the last digit of each, had the row been written with fixed decimals or fixed digits."""
    numbers = [Decimal(repr(each)).normalize() for each in row]
    decimals = min(0, *(int(each.as_tuple().exponent) for each in numbers))
    digits = max(len(each.as_tuple().digits) for each in numbers)
    return [0.5 * 10.0 ** max(decimals, min(0, e.adjusted() + 1 - digits)) for e in numbers]
