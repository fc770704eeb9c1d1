"""The designs that a user brings to a run: start points, known results and similar ones."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from islands.analysis.result import Result, plan_of
from islands.core.identity import distinct_rows, rows_beyond
from islands.exchange.known import read_known, sources_in
from islands.plan import edits
from islands.plan.review import Review
from islands.storage.reading import load_result
from islands.trials.builder import table_of
from islands.trials.designs import DesignTable
from islands.trials.entries import Entry
from problems.arrays import Floats
from problems.fingerprint import Fingerprint
from problems.problem import Problem
from problems.space.start import Start, baseline_genes, start_genes


class Given(NamedTuple):
    """The keywords of `optimize`, which describes them."""

    start: Start | None = None
    known: Any = None
    similar: Any = None
    assume: Mapping[str, Any] | None = None
    old_results: str | None = None
    baseline: Start | None = None

    @property
    def has_results(self) -> bool:
        return self.known is not None or self.similar is not None

    @property
    def verdict(self) -> str | None:
        """`assume` already says what the old results are."""
        return edits.checked(self.old_results) or ("keep" if self.assume else None)

    def review(self, problem: Problem, stored: Review) -> Review:
        """With its baseline, if it has one."""
        if self.baseline is None:
            return stored
        rules = problem.checked_rules
        genes = baseline_genes(self.baseline, problem.schema.space, rules)
        return replace(stored, baseline=genes).judged(problem.schema, rules)

    def read(self, problem: Problem, fingerprint: Fingerprint) -> tuple[Floats, list[Entry]]:
        """The start points and the results. Only a noisy problem evaluates a design twice."""
        genes = start_genes(self.start, problem.schema.space, problem.checked_rules)
        known, similar = list[Any](), _opened(self.similar)
        for source in _opened(self.known):
            # With other variables it needs `assume`, which says what its results are.
            is_run = isinstance(source, Result) and (
                bool(self.verdict) or {*source.schema.arguments} == {*problem.schema.arguments}
            )
            is_old = is_run and edits.is_superseded(plan_of(source), fingerprint, self.verdict)
            (similar if is_old else known).append(source)
        earlier = read_known(known, problem, self.assume) if known else []
        if not problem.noisy:
            genes = genes[distinct_rows(genes)]
            if earlier and len(genes):
                table = DesignTable(table_of(earlier, problem.schema))
                genes = genes[rows_beyond(genes, table.genes[table.is_whole | table.has_failed])]
        return genes, earlier + (read_known(similar, problem, self.assume, True) if similar else [])


def with_more(start: Floats, more: Floats) -> Floats:
    return np.vstack([start, more[rows_beyond(more, start)]])


def _opened(given: Any) -> list[Any]:
    """Each source, with a run folder as its result."""
    sources = [] if given is None else sources_in(given)
    return [
        load_result(Path(e)) if isinstance(e, str | os.PathLike) and Path(e).is_dir() else e
        for e in sources
    ]
