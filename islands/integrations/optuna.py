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

from islands.integrations.mirror import Ended, Mirror
from problems.space import Space
from problems.variables import Choice, Integer, Real, Variable

__all__ = ["IslandsSampler"]
Distributions = dict[str, BaseDistribution]


class IslandsSampler(optuna.samplers.BaseSampler):
    """For one objective or several. Every trial must ask for the same parameters.

    Constraints are those of `trial.set_constraint`, or what `constraints_func` returns for a
    trial, and are met at 0 or below. A failed or pruned trial counts as a failed evaluation.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        self._seed, self._constraints_func = seed, constraints_func
        self._random = optuna.samplers.RandomSampler(seed)
        self._lock, self._followed = threading.Lock(), dict[str, _Followed]()

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._seed, self._constraints_func)  # the trials bring the rest back

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> Distributions:
        with self._lock:
            followed = self._follow(study, trial)
            return dict(followed.distributions) if followed else {}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        with self._lock:
            followed = self._follow(study, trial) if search_space else None
            return followed.ask(study, trial) if followed else {}

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Only until a trial has shown what the parameters are. The first is the middle."""
        variable, followed = (
            _variable(param_name, param_distribution),
            self._followed.get(study.study_name),
        )
        if followed and trial.number in followed.asked:
            raise _not_the_same(param_name, trial)
        if trial.number:
            return self._random.sample_independent(study, trial, param_name, param_distribution)
        space = Space({param_name: variable})
        return _theirs(param_distribution, next(space.designs(space.middle()))[param_name])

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

    def _follow(self, study: optuna.Study, trial: FrozenTrial) -> "_Followed | None":
        if study.study_name not in self._followed:
            done = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
            if not done or not _varying(done[0]):
                return None
            # Processes that share a study must not propose the same designs.
            seed = self._seed
            if seed is not None:
                seed = int(np.random.default_rng([seed, trial.number]).integers(2**31))
            self._followed[study.study_name] = _Followed(study, done[0], seed)
        return self._followed[study.study_name]


class _Followed:
    def __init__(self, study: optuna.Study, first: FrozenTrial, seed: int | None) -> None:
        self.distributions, self._limits = _varying(first), list(first.constraints)
        variables = {name: _variable(name, each) for name, each in self.distributions.items()}
        directions = [each.name.lower()[:3] for each in study.directions]
        self._space, self._mirror = (
            Space(variables),
            Mirror(variables, directions, len(self._limits), seed),
        )
        self.asked, self._ended = set[int](), set[int]()

    def ask(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, Any]:
        ended = [e for e in study.get_trials(deepcopy=False) if e.state.is_finished()]
        ended = [each for each in ended if each.number not in self._ended]
        self._mirror.tell([found for each in ended if (found := self._result(each))])
        self._ended.update(each.number for each in ended)
        self.asked.add(trial.number)
        design = self._mirror.ask(trial.number)
        return {name: _theirs(self.distributions[name], each) for name, each in design.items()}

    def _result(self, trial: FrozenTrial) -> Ended | None:
        own, is_done = _varying(trial), trial.state == TrialState.COMPLETE
        differing = [
            n for n in {**self.distributions, **own} if own.get(n) != self.distributions.get(n)
        ]
        if is_done and differing:
            raise _not_the_same(differing[0], trial)
        if is_done and (other := {*trial.constraints} ^ {*self._limits}):
            raise ValueError(
                f"IslandsSampler needs the same constraints each time, and trial {trial.number} "
                f"differs in {min(other)!r}"
            )
        try:
            design = {n: _ours(e, trial.params[n]) for n, e in self.distributions.items()}
            for name, value in design.items():
                self._space.encode(name, value)
        except (KeyError, ValueError):  # it failed early, or was enqueued with values out of range
            self._mirror.withdraw(trial.number)
            return None
        outputs = (
            [*trial.values, *(trial.constraints[e] for e in self._limits)] if is_done else None
        )
        return Ended(trial.number, design, outputs)


def _restored(seed: int | None, constraints_func: Any) -> IslandsSampler:
    return IslandsSampler(seed=seed, constraints_func=constraints_func)


def _varying(trial: FrozenTrial) -> Distributions:
    return {name: each for name, each in trial.distributions.items() if not each.single()}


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


def _not_the_same(name: str, trial: FrozenTrial) -> ValueError:
    return ValueError(
        f"IslandsSampler needs the same parameters and ranges each time, and trial {trial.number} "
        f"differs in {name!r}. Ask for it in every trial, or use islands.Study with when="
    )
