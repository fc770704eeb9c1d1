"""Whose turn it is. docs/search.md gives the main rules in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from islands.algorithms.auto.findings import Findings
from islands.algorithms.proposer import Proposer, ProposerSearch, Rng
from islands.operators import compiled

Turns = Iterator[tuple[Proposer | None, int]]


@dataclass(frozen=True)
class AllocatorSettings:
    """Times are shares of the budget, and paces are multiplied by the budget."""

    expensive_seconds: float = 0.25  # such an evaluation earns the model time to think
    thinking_share: float = 0.5  # of an evaluation's time, divided among those under way
    most_saved_seconds: float = 10.0
    judged_from: int = 16  # evaluations, over which their cost is averaged
    model_alone: int = 100  # results, after which evolution guards against a wrong model
    evolution_shares: tuple[float, float] = (0.05, 0.5)  # between these, by what it gains
    # With so many under way: the model's share of the time, and its least share of the designs.
    crowds: tuple[tuple[int, float, float], ...] = ((100, 0.1, 0.005), (32, 0.15, 0.3))
    # Beside evaluations this slow a short wait hardly counts, so the model gets most of the time.
    slow_seconds: float = 10.0
    thinking_share_if_slow: float = 0.75
    # So many workers come free in bursts, and then wait for all the model's designs at once.
    burst_crowd: int = 500
    slow_seconds_in_a_burst: float = 40.0
    assumed_budget: int = 10_000  # under a time limit alone; it doubles whenever it is reached
    least_budget: int = 800  # with less, scans would take over a tenth of it
    first_scans: int = 3
    more_scans: int = 4  # spread over the run, since the function is rougher in some places
    earliest: float = 0.06  # for descents; they begin sooner than `latest` if evolution has slowed
    latest: float = 0.3
    last_start: float = 0.93
    last_start_if_rippled: float = 0.8
    slowed: float = 1.0  # evolution's paces
    stalled: float = 0.3
    stopped: float = 0.05
    most_trials: float = 2.5  # these are refinement's designs for each other design
    fewest_trials: float = 0.02
    fewest_trials_if_ample: float = 0.3
    first_trials_if_many: float = 0.15  # "many" is over two objectives
    trials_for_scans: float = 0.5
    trials_if_stalled: float = 2.0
    trials_if_moving_again: float = 0.1
    most_credit: float = 200.0
    reach: float = 0.5  # how much of the front follows one descent's lead
    reach_if_many: float = 0.02  # there it is a small patch
    ample: int = 700  # evaluations a variable that leave room to explore
    for_roughness: int = 2500  # evaluations a variable that descents need at roughness 1
    roughest: float = 0.4
    filling_gap: float = 0.15  # N even designs leave a gap of about this / N in hypervolume
    filling_bounds: tuple[float, float] = (0.03, 0.4)  # a lucky find may yet outdo all filling
    most_filled: int = 10_000
    filled_share: float = 0.9
    filling_step: int = 100  # designs at a time, since filling needs no results


class Allocator:
    """The model leads while it has time to think. After that, shares follow the paces."""

    def __init__(self, search: ProposerSearch, findings: Findings, variables: int) -> None:
        self._search, self._findings, self._variables = search, findings, variables
        self.settings, self._many = AllocatorSettings(), len(search.task.columns) > 2
        parts = {each.name: each for each in search.proposers}
        self._model, self._refinement = parts.pop("model", None), parts.get("refinement")
        self._descents = parts.pop("gradients", None)
        self._filling = parts.get("filling")
        self._others = sorted(parts.values(), key=lambda each: each.name == "evolution")
        self._thought = self._suggestion_seconds = self._crowd = self._credit = 0.0
        self._cost: float | None = None  # seconds an evaluation, as lately measured
        self._stalled = self._fills = False

    def turns(self, count: int, rng: Rng) -> Turns:
        search, settings = self._search, self.settings
        if self._descents and self._descents_lead():
            for _ in range(rng.binomial(count, self._descents.merit())):
                if self._descents_lead():
                    count -= 1
                    yield self._descents, 1
        if self.model_leads() and (share := self._share_in_time()) < 1:
            for _ in range(rng.binomial(count, share)):
                count -= 1
                yield from self._models_turn()
        else:
            while count and self.model_leads():
                count -= 1
                shared = search.told >= settings.model_alone and search.population.size >= 4
                evolves = shared and rng.random() < self._evolution_share()
                yield from self._others_turns(1, rng) if evolves else self._models_turn()
        yield from self._others_turns(count, rng)

    def step(self, least: int) -> int:
        """How many designs to ask for at once, given evolution's wish."""
        if self.model_leads() or self._descents_lead():
            return 1
        least = max(least, self.settings.filling_step if self._fills else 0)
        if self._refinement is not None and self._credit > 0:
            return least + self._refinement.available(self._search)
        return least

    def most_at_once(self) -> int | None:
        if self._model is None or not self.model_leads():
            return None
        return int(self._model.available(self._search) / self._share_in_time())

    def model_leads(self) -> bool:
        return self._model in self._search.listening and self._time_left() > 0

    def note_time(self, evaluations: int, seconds: float) -> None:
        settings, under_way = self.settings, len(self._search.under_way)
        cost, weight = seconds / evaluations, min(1.0, evaluations / settings.judged_from)
        self._cost = cost if self._cost is None else self._cost + weight * (cost - self._cost)
        self._crowd = max(under_way, 0.99 * self._crowd)
        if self._is_expensive() and self._model is not None:
            if self._model not in self._search.listening:
                self._search.listening.append(self._model)
                self._search.introduce(self._model)
            if self._time_left() < settings.most_saved_seconds:
                share = (
                    settings.thinking_share_if_slow if self._is_slow() else settings.thinking_share
                )
                self._thought -= share * seconds / max(1, under_way)

    def note_results(self, unrefined: int, rng: Rng) -> None:
        """Each result that refinement did not propose earns it credit."""
        search, settings, findings = self._search, self.settings, self._findings
        if (
            search.told >= settings.judged_from
            and not self._is_expensive()
            and self._time_left() <= 0
        ):
            self.retire_model()
        assumed = settings.assumed_budget << (search.told // settings.assumed_budget).bit_length()
        budget = search.task.evaluations or assumed
        shares = (self._refinement or self._filling) and budget >= settings.least_budget
        if not shares or self._model in search.listening:
            findings.budget, self._fills = 0, False
            return
        self._fills &= budget == findings.budget
        findings.budget = budget
        trials = self._update(search.told / budget, findings.evolution_pace * budget)
        self._credit = min(self._credit + unrefined * trials, settings.most_credit)
        last = settings.last_start_if_rippled if findings.rippled else settings.last_start
        if self._refinement and not self._fills and search.told < last * budget:
            self._refinement.prepare(search, self._credit, rng)
        if self._filling:
            self._filling.prepare(search, budget - search.told if self._fills else 0, rng)

    def retire_model(self) -> None:
        if self._model in self._search.listening:
            self._search.retire(self._model)

    def state(self) -> dict[str, Any]:
        retired = self._model is not None and self._model not in self._search.listening
        shares = [self._thought, self._cost, self._credit, self._stalled, self._fills]
        return {"shares": shares, "model_retired": retired}

    def restore(self, state: dict[str, Any]) -> None:
        self._thought, self._cost, self._credit, self._stalled, self._fills = state["shares"]
        if state["model_retired"]:
            self.retire_model()

    def _descents_lead(self) -> bool:
        return self._descents is not None and self._descents.available(self._search) > 0

    def _models_turn(self) -> Turns:
        assert self._model is not None
        began = perf_counter() - compiled.process.compiling_seconds
        yield self._model, 1
        if self._search.task.thinking.measured:
            seconds = perf_counter() - compiled.process.compiling_seconds - began
            self._thought += seconds
            self._suggestion_seconds += 0.2 * (seconds - self._suggestion_seconds)
        else:
            self._thought += self._model.seconds(self._search)

    def _others_turns(self, count: int, rng: Rng) -> Turns:
        for each in self._others:
            if (size := min(count, each.available(self._search))) <= 0:
                continue
            if each is self._refinement:
                size = size if self._credit > 0 else 0
                self._credit -= size
            elif each is self._filling:
                size = int(self.settings.filled_share * size + rng.random()) if self._fills else 0
            elif each.name not in ("sampling", "evolution"):
                size = min(size, int(each.share * count + rng.random()))
            if size:
                count -= size
                yield each, size
        if count:
            yield None, count

    def _evolution_share(self) -> float:
        assert self._model is not None
        least, most = self.settings.evolution_shares
        return min(max(1 - self._model.merit(), least), most)

    def _is_expensive(self) -> bool:
        return (self._cost or 0) >= self.settings.expensive_seconds

    def _is_slow(self) -> bool:
        """In a team, the others feed the workers while one thinks."""
        in_a_team = self._search.task.region is not None and self._is_expensive()
        settings, in_a_burst = self.settings, self._crowd >= self.settings.burst_crowd
        least = settings.slow_seconds_in_a_burst if in_a_burst else settings.slow_seconds
        return in_a_team or (self._cost or 0) >= least

    def _time_left(self) -> float:
        return self._search.task.thinking.seconds - self._thought

    def _share_in_time(self) -> float:
        """Evolution makes the designs that workers would otherwise wait for."""
        crowd, crowds = max(len(self._search.under_way), self._crowd), self.settings.crowds
        for least, time, designs in crowds if self._is_expensive() else crowds[:1]:
            if crowd >= least and self._model is not None:
                needed = crowd * max(self._suggestion_seconds, self._model.seconds(self._search))
                time = self.settings.thinking_share_if_slow if self._is_slow() else time
                return min(1.0, max(designs, time * (self._cost or 0) / needed))
        return 1.0

    def _update(self, progress: float, pace: float) -> float:
        """Settle the phase. Returns how many trials refinement may have for each other design."""
        settings, findings = self.settings, self._findings
        ample, early = (
            findings.budget >= settings.ample * self._variables,
            progress <= settings.earliest,
        )
        slowed = pace < settings.slowed or (ample and not self._many)
        findings.descending |= progress > settings.latest or (slowed and not early)
        self._stalled |= ample and pace < settings.stalled and not early
        trials = self._trials_if_rippled(pace) if findings.rippled else self._trials(ample)
        if len(self._search.task.columns) == 2 and findings.descending:
            still = findings.polishing and not findings.rippled
            findings.polishing = self._stalled or trials > 0.5 or still
            self._fills |= progress > settings.latest and 1 - progress < self._filling_share()
        wanted = settings.first_scans + settings.more_scans * max(0.0, progress - 0.1)
        findings.scans_wanted = wanted - len(findings.scans)
        findings.is_scanned = len(findings.scans) >= settings.first_scans
        if not findings.is_scanned:
            return settings.trials_for_scans if progress > settings.earliest / 2 else 0.0
        return trials if findings.descending else 0.0

    def _trials(self, ample: bool) -> float:
        settings, findings = self.settings, self._findings
        needed = (
            self._variables * settings.for_roughness * min(findings.roughness, settings.roughest)
        )
        most = settings.most_trials * min(1.0, findings.budget / (needed or 1)) ** 3
        if not findings.leads:
            return min(most, settings.first_trials_if_many) if self._many else most
        fewest = (
            settings.fewest_trials_if_ample if ample and not self._many else settings.fewest_trials
        )
        pace = (settings.reach_if_many if self._many else settings.reach) * findings.descent_pace(4)
        return min(most, max(fewest, pace / (findings.evolution_pace + 1e-12)))

    def _trials_if_rippled(self, pace: float) -> float:
        """Evolution is better at ripples, for as long as it finds its way to better basins."""
        settings, findings = self.settings, self._findings
        if not self._stalled or self._many:
            return 0.0
        rival = settings.reach * findings.descent_pace(4) * findings.budget
        moving = pace >= max(settings.stopped, rival)
        return settings.trials_if_moving_again if moving else settings.trials_if_stalled

    def _filling_share(self) -> float:
        """One more even design gains gap / N^2. That must beat searching."""
        settings, findings = self.settings, self._findings
        pace = 0.5 * findings.evolution_pace + 1e-12
        if not findings.rippled:
            pace += settings.reach_if_many * findings.descent_pace(8)
        count = min((settings.filling_gap / pace) ** 0.5, settings.most_filled)
        least, most = settings.filling_bounds
        return float(min(max(count / findings.budget, least), most))
