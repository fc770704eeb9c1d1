"""The default search as an Optuna sampler."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from islands.integrations.mirror import Design, Ended, Mirror
from problems.space.layout import Space
from problems.space.variables import Choice, Integer, Real, Variable

__all__ = ["IslandsSampler"]
Distributions = dict[str, BaseDistribution]
# Optuna stores a parameter only when the objective asks for it, and others must see it sooner.
PROPOSAL = "islands:proposal"
RECENT_TRIALS = 5


class IslandsSampler(optuna.samplers.BaseSampler):
    """For one objective or several. A parameter that some trials lack is drawn at random.

    Constraints are those of `trial.set_constraint`, or what `constraints_func` returns for a
    trial, and are met at 0 or below. A failed or pruned trial counts as a failed evaluation.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        self._seed = seed
        self._constraints_func = constraints_func
        self._random = optuna.samplers.RandomSampler(seed)
        self._lock = threading.Lock()
        self._followed: dict[str, _Followed] = {}
        self._has_begun = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._seed, self._constraints_func)  # the trials bring the rest back

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> Distributions:
        """Each parameter has the range that most of the latest trials gave it."""
        done, found = _complete(study), {}
        for name in done[0].distributions if done else ():
            if all(name in each.distributions for each in done):
                latest = [each.distributions[name] for each in done[: -RECENT_TRIALS - 1 : -1]]
                found[name] = max(latest, key=latest.count)
        return {name: each for name, each in found.items() if not each.single()}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        if not search_space or not (done := _complete(study)):
            return {}
        with self._lock:
            followed = self._followed.get(study.study_name)
            if followed is None or not followed.is_of(study, done, search_space):
                followed = _Followed(study, done, search_space, self._seed_for(trial))
                self._followed[study.study_name] = followed
            return followed.ask(study, trial)

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """The first trial is the middle."""
        if trial.number == 0:
            space = Space({param_name: _variable(param_name, param_distribution)})
            return _theirs(param_distribution, next(space.designs(space.middle()))[param_name])
        if not self._has_begun:
            self._random = optuna.samplers.RandomSampler(self._seed_for(trial))
            self._has_begun = True
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        if self._constraints_func is not None:  # so that Optuna's own `best_trials` heeds them
            optuna.samplers._base._process_constraints_after_trial(  # noqa: SLF001
                self._constraints_func, study, trial, state
            )

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def _seed_for(self, trial: FrozenTrial) -> int | None:
        """Processes that share a study and a seed must not draw the same designs."""
        if self._seed is None:
            return None
        return int(np.random.default_rng([self._seed, trial.number]).integers(2**31))


class _Followed:
    def __init__(
        self,
        study: optuna.Study,
        done: list[FrozenTrial],
        distributions: Distributions,
        seed: int | None,
    ) -> None:
        self._distributions, self._limits = dict(distributions), list(done[-1].constraints)
        self._directions, self._first = study.directions, done[0]
        variables = {name: _variable(name, each) for name, each in distributions.items()}
        directions = [each.name.lower()[:3] for each in study.directions]
        self._space = Space(variables)
        self._mirror = Mirror(variables, directions, len(self._limits), seed)
        self._running, self._ended = set[int](), set[int]()

    def is_of(self, study: optuna.Study, done: list[FrozenTrial], space: Distributions) -> bool:
        """Another study may have the same name, and a study may change."""
        began = self._first.number, self._first.datetime_start
        is_same = any((each.number, each.datetime_start) == began for each in done)
        is_same &= study.directions == self._directions
        return is_same and space == self._distributions and [*done[-1].constraints] == self._limits

    def ask(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, Any]:
        """If an earlier trial got its design meanwhile, it asks again with that in view."""
        self._running.add(trial.number)
        self._catch_up(study)
        for _ in range(2):
            self._mirror.withdraw(trial.number)
            design = self._mirror.ask(trial.number)
            params = {name: _theirs(self._distributions[name], e) for name, e in design.items()}
            study._storage.set_trial_system_attr(trial._trial_id, PROPOSAL, params)  # noqa: SLF001
            if min(self._catch_up(study), default=trial.number) >= trial.number:
                break
        return params

    def _catch_up(self, study: optuna.Study) -> list[int]:
        """Returns the trials that it has newly found under way."""
        trials = [e for e in study.get_trials(deepcopy=False) if e.number not in self._ended]
        ended = [each for each in trials if each.state.is_finished()]
        self._mirror.tell([found for each in ended if (found := self._result(each))])
        self._ended.update(each.number for each in ended)
        running = {
            each.number: design
            for each in trials
            if each.state == TrialState.RUNNING and each.number not in self._running
            if (design := self._design(each.system_attrs.get(PROPOSAL, {}) | each.params))
        }
        self._mirror.expect(running)
        self._running.update(running)
        return list(running)

    def _result(self, trial: FrozenTrial) -> Ended | None:
        is_done, design = trial.state == TrialState.COMPLETE, self._design(trial.params)
        if design is None or (is_done and not {*self._limits} <= {*trial.constraints}):
            self._mirror.withdraw(trial.number)
            return None
        outputs = (
            [*trial.values, *(trial.constraints[e] for e in self._limits)] if is_done else None
        )
        return Ended(trial.number, design, outputs)

    def _design(self, params: dict[str, Any]) -> Design | None:
        """None if it lacks a parameter, or has one outside today's range."""
        try:
            design = {name: _ours(e, params[name]) for name, e in self._distributions.items()}
            for name, value in design.items():
                self._space.encode(name, value)
        except (KeyError, ValueError):
            return None
        return design


def _restored(seed: int | None, constraints_func: Any) -> IslandsSampler:
    return IslandsSampler(seed=seed, constraints_func=constraints_func)


def _complete(study: optuna.Study) -> list[FrozenTrial]:
    return study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])


def _variable(name: str, distribution: BaseDistribution) -> Variable:
    match distribution:
        case FloatDistribution(low=low, high=high, log=log, step=step):
            return Real(low, high, log=log, step=step)
        case IntDistribution(low=low, high=high, log=log, step=step):
            return Integer(low, high, log=log, step=None if step == 1 else step)
        case CategoricalDistribution(choices=choices):
            return Choice(range(len(choices)))
    raise ValueError(f"IslandsSampler cannot express {distribution!r}, of the parameter {name!r}")


def _ours(distribution: BaseDistribution, value: Any) -> Any:
    is_choice = isinstance(distribution, CategoricalDistribution)
    return int(distribution.to_internal_repr(value)) if is_choice else value


def _theirs(distribution: BaseDistribution, value: Any) -> Any:
    is_choice = isinstance(distribution, CategoricalDistribution)
    return distribution.to_external_repr(value) if is_choice else value
