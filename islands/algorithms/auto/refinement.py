"""Local refinement: scans that show how rough the function is, and descents where it is smooth."""

from copy import deepcopy
from dataclasses import asdict
from typing import Any

import numpy as np

from islands.algorithms.auto.descent import Descent, RefinementSettings, Round
from islands.algorithms.auto.findings import Findings
from islands.algorithms.proposer import Proposals, Proposer, ProposerSearch, Results, Rng
from islands.algorithms.protocol import Task
from islands.core.population import Population, magnitudes
from problems.arrays import Floats, Ints

PLACES = 1024  # a trial's note is its round's number times this, plus its place in the round


class Refinement(Proposer):
    """It varies the `columns` of continuous variables. A plain `Round` is a scan along a line."""

    name = "refinement"

    def __init__(self, task: Task, columns: Ints, findings: Findings) -> None:
        self.settings, self._columns, self._findings = RefinementSettings(), columns, findings
        self._low, self._high = task.schema.space.low[columns], task.schema.space.high[columns]
        self._objectives, self._precision = list(task.columns), task.rules and task.rules.precision
        self._running: dict[int, Round] = {}
        self._numbered = self._descents = 0

    def available(self, search: ProposerSearch) -> int:
        return sum([len(each.trials) - each.asked for each in self._running.values()])

    def prepare(self, search: ProposerSearch, allowance: float, rng: Rng) -> None:
        """Nothing is begun unless the rest of the budget can see it through."""
        settings, findings, running = self.settings, self._findings, self._running.values()
        waiting = self.available(search) + len(self._columns)
        if len(running) >= settings.most_at_once or allowance <= waiting:
            return
        left = findings.budget - search.told - len(search.under_way)
        feasible = (search.population.violation == 0).nonzero()[0]
        if left < 2 * (waiting + settings.scan_points) or len(feasible) < 4:
            return
        scans = sum(not isinstance(each, Descent) for each in running)
        if scans < findings.scans_wanted:
            started: Round = self._scan(search.population.genes[rng.choice(feasible)], search, rng)
        elif findings.descending and findings.is_scanned:
            started = self._descent(search.population.take(feasible), rng)
        else:
            return
        self._numbered += 1
        self._running[self._numbered] = started

    def propose(self, search: ProposerSearch, count: int, rng: Rng) -> Proposals:
        parts, notes, measures = [], list[int](), list[bool]()
        for number, each in self._running.items():
            if size := len(points := each.trials[each.asked : each.asked + count - len(notes)]):
                genes = each.genes[None].repeat(size, 0)
                values = self._low + points * (self._high - self._low)
                genes[:, self._columns] = np.minimum(values, self._high)
                parts.append(genes)
                notes += range(number * PLACES + each.asked, number * PLACES + each.asked + size)
                measures += [isinstance(each, Descent) and not each.searches] * size
                each.asked += size
        return Proposals(np.concatenate(parts), np.array(notes), np.array(measures, np.int64))

    def learn(self, search: ProposerSearch, results: Results, rng: Rng) -> None:
        if len(rows := (results.notes >= 0).nonzero()[0]):
            outputs = self._outputs(results.designs)
            for row, note in zip(rows.tolist(), results.notes[rows].tolist(), strict=True):
                each, place = self._running[note // PLACES], note % PLACES
                each.results[place], each.told = outputs[row], each.told + 1
                if self._precision:
                    each.trials[place] = self._point(results.designs.genes[row])
        for number in [n for n, each in self._running.items() if each.told == len(each.trials)]:
            with np.errstate(all="ignore"):
                if not self._advance(self._running[number]):
                    del self._running[number]

    def lose(self, genes: Floats, notes: Ints, failed: bool) -> None:
        for note in notes[notes >= 0].tolist():
            self._running[note // PLACES].told += 1

    def state(self) -> dict[str, Any]:
        running = {number: asdict(each) for number, each in self._running.items()}
        return {"running": running, "counts": [self._numbered, self._descents]}

    def restore(self, state: dict[str, Any]) -> None:
        running, (self._numbered, self._descents) = deepcopy(state["running"]), state["counts"]
        self._running = {n: (Descent if "goal" in e else Round)(**e) for n, e in running.items()}

    def _scan(self, genes: Floats, search: ProposerSearch, rng: Rng) -> Round:
        point, scan = self._point(genes), Round(genes)
        far = point + self.settings.scan_reach * rng.uniform(-1, 1, len(point))
        line = np.linspace(point, 1 - np.abs(1 - np.abs(far)), self.settings.scan_points + 1)
        scan.try_out(line[1:], self._outputs(search.population).shape[1])
        return scan

    def _descent(self, designs: Population, rng: Rng) -> Descent:
        """With one or two objectives the ends come first, since they set the front's size."""
        settings, outputs, count = self.settings, self._outputs(designs), len(self._objectives)
        end = self._descents if self._descents < count <= 2 else None
        row = int(rng.integers(designs.size) if end is None else outputs[:, end].argmin())
        genes, self._descents = designs.genes[row], self._descents + 1
        # At random, or a second descent from here would repeat its designs.
        probes = np.outer(
            [settings.probe, settings.fine_probe], np.full(len(self._columns), 1 + rng.random())
        )
        if self._precision:
            seen = self._precision.steps(genes)[self._columns] / (self._high - self._low)
            probes = np.maximum(probes, seen)
        tolerance = (1 if end is None else settings.tolerance_at_an_end) / self._findings.budget
        point = self._point(genes)
        descent = Descent(
            genes,
            point=point,
            outputs=outputs[row],
            probes=probes[0],
            fine_probes=probes[1],
            tolerance=tolerance,
        )
        descent.begin(outputs, count, end, settings)
        return descent

    def _advance(self, each: Round) -> bool:
        """Whether it goes on. A scan sets the objectives' third differences against the first."""
        settings, findings, count = self.settings, self._findings, len(self._objectives)
        if not isinstance(each, Descent):
            values = each.results[:, :count] / magnitudes(each.results[:, :count])
            first = np.abs(np.diff(values, axis=0)).mean(axis=0)
            third = np.median(np.abs(np.diff(values, 3, axis=0)), axis=0)
            findings.note_scan(float(np.nan_to_num((third / (first + 1e-300)).max(), nan=1)))
            return False
        if each.advance(settings) and each.evaluations <= settings.longest * findings.budget:
            return True
        lead = min(float(np.nan_to_num(each.lead)), 1e6)
        lead -= settings.least_lead_if_many if count > 2 else 0
        findings.leads = [*findings.leads[-7:], (max(lead, 0.0), each.evaluations)]
        return False

    def _point(self, genes: Floats) -> Floats:
        return np.asarray((genes[self._columns] - self._low) / (self._high - self._low))

    def _outputs(self, designs: Population) -> Floats:
        return np.concatenate(
            [designs.objectives.take(self._objectives, 1), designs.constraints], 1
        )
