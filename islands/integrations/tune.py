"""The default search as a Ray Tune searcher."""

import copy
import math
import pickle
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from ray.tune.search import Searcher, sample
from ray.tune.search.variant_generator import parse_spec_vars
from ray.tune.utils import flatten_dict

from islands.integrations.mirror import Design, Ended, Mirror
from problems.space.variables import Choice, Integer, Real, Variable
from problems.space.variables.numbers import LARGEST_INTEGER

__all__ = ["IslandsSearch"]


class IslandsSearch(Searcher):  # type: ignore[misc]
    """`metric` and `mode` are one name and "min" or "max", or lists of them.

    The space is `param_space`, unless it is given here. `constraints` names reported values that
    must be at most 0. A trial that ends in an error, or without these values, counts as failed.
    `points_to_evaluate` are configurations to try first, which may leave some values out.
    """

    def __init__(
        self,
        space: Mapping[str, Any] | None = None,
        metric: str | Sequence[str] | None = None,
        mode: str | Sequence[str] | None = None,
        *,
        constraints: Sequence[str] = (),
        seed: int | None = None,
        points_to_evaluate: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        metric, mode = (e if isinstance(e, str | None) else list(e) for e in (metric, mode))
        if mode is not None and not {*_listed(mode)} <= {"min", "max"}:
            raise ValueError(f"IslandsSearch takes the modes 'min' and 'max', not {mode!r}")
        if metric and mode and len(_listed(metric)) != len(_listed(mode)):
            raise ValueError(f"IslandsSearch needs a mode for each of {metric!r}, not {mode!r}")
        super().__init__(metric=metric, mode=mode)
        self._constraints, self._seed = _listed(constraints), seed
        self._space, self._domains = dict(space or {}), _domains(space or {})
        self._points = [dict(each) for each in points_to_evaluate or ()]
        self._check_points()
        self._suggested: dict[str, Design] = {}
        self._ended: list[Ended] = []
        self._mirror: Mirror | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_mirror": None}  # the trials bring it back

    def set_search_properties(
        self, metric: Any, mode: Any, config: dict[str, Any], **_: Any
    ) -> bool:
        given = _domains(config)
        if self._domains and given:  # as when it has been restored
            was, now = _described(self._domains), _described(given)
            if differing := [name for name in was | now if was.get(name) != now.get(name)]:
                raise ValueError(
                    f"IslandsSearch has a space already, and param_space differs from it in "
                    f"{differing[0]!r}"
                )
        self._domains = self._domains or given
        self._check_points()
        self._metric: Any = self._metric or metric
        self._mode: Any = self._mode or mode
        return True

    def suggest(self, trial_id: str) -> dict[str, Any]:
        study, point = self._study(), self._design_of(self._points.pop(0) if self._points else {})
        design = study.ask(trial_id) | point
        if point:
            study.withdraw(trial_id)
            study.expect({trial_id: design})
        self._suggested[trial_id] = design
        config = _without_domains(self._space)
        for name, (path, domain) in self._domains.items():
            inner = config
            for key in path[:-1]:
                inner = inner.setdefault(key, {})
            inner[path[-1]] = _theirs(domain, design[name])
        return config

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        if trial_id not in self._suggested:
            return
        reported, names = flatten_dict(result or {}), [*_listed(self._metric), *self._constraints]
        if result and not error and not self._ended and (lacking := {*names} - reported.keys()):
            raise ValueError(
                f"IslandsSearch needs {min(lacking)!r}, which the trial did not report"
            )
        outputs = None if error else [reported.get(name, math.nan) for name in names]
        study, ended = self._study(), Ended(trial_id, self._suggested.pop(trial_id), outputs)
        self._ended.append(ended)
        study.tell([ended])

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_bytes(pickle.dumps(self.__getstate__()))

    def restore(self, checkpoint_path: str) -> None:
        for name, value in pickle.loads(Path(checkpoint_path).read_bytes()).items():
            setattr(self, name, value)

    def _check_points(self) -> None:
        for point in self._points if self._domains else ():
            self._design_of(point)

    def _design_of(self, point: Mapping[str, Any]) -> Design:
        design, constants = {}, flatten_dict(_without_domains(self._space))
        for name, value in flatten_dict(dict(point)).items():
            try:
                if name in self._domains:
                    domain = self._domains[name][1]
                    design[name] = _ours(domain, value)
                    _variable(name, domain).encode(design[name])
                elif name not in constants:
                    raise ValueError("the space has no such name")
            except (ValueError, TypeError) as error:
                raise ValueError(f"points_to_evaluate has {name} = {value!r}: {error}") from None
        return design

    def _study(self) -> Mirror:
        if self._mirror is None:
            if not (self._domains and self._metric and self._mode):
                raise ValueError("IslandsSearch needs a space to search, a metric and a mode")
            variables = {name: _variable(name, each) for name, (_, each) in self._domains.items()}
            seed = (
                None if self._seed is None else self._seed + len(self._ended) + len(self._suggested)
            )
            self._mirror = Mirror(variables, _listed(self._mode), len(self._constraints), seed)
            self._mirror.tell(self._ended)
        return self._mirror


def _listed(given: Any) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _domains(space: Mapping[str, Any]) -> dict[str, tuple[tuple[Any, ...], Any]]:
    _, domains, grids = parse_spec_vars(dict(space))
    found = {"/".join(map(str, path)): (path, domain) for path, domain in (*domains, *grids)}
    for name, (path, domain) in found.items():
        if not all(isinstance(key, str) for key in path):
            raise ValueError(
                f"IslandsSearch cannot search {name!r}, which lies in a list; use a dict"
            )
        _variable(name, domain)
    return found


def _without_domains(space: Mapping[str, Any]) -> dict[str, Any]:
    """Its constants."""
    return {
        key: _without_domains(each) if isinstance(each, dict) else copy.deepcopy(each)
        for key, each in space.items()
        if not isinstance(each, sample.Domain)
    }


def _described(domains: Mapping[str, tuple[Any, Any]]) -> dict[str, Any]:
    """Options count by their number alone, since a copy of one need not equal it."""
    return {name: _variable(name, domain).describe() for name, (_, domain) in domains.items()}


def _step(domain: Any) -> Any:
    """Tune takes a step of 1 between integers for no step, and then leaves the upper bound out."""
    sampler = domain.get_sampler()
    step = sampler.q if isinstance(sampler, sample.Quantized) else None
    return None if step == 1 and isinstance(domain, sample.Integer) else step


def _variable(name: str, domain: Any) -> Variable:
    """For a quantised domain, it is the number of steps."""
    sampler = domain.get_sampler() if isinstance(domain, sample.Domain) else None
    sampler = sampler.get_sampler() if isinstance(sampler, sample.Quantized) else sampler
    log = isinstance(sampler, sample.LogUniform)
    if isinstance(domain, sample.Categorical):
        is_nested = any(any(parse_spec_vars({"": each})[1:]) for each in domain.categories)
        if isinstance(sampler, sample.Uniform) and not is_nested:
            return Choice(range(len(domain.categories)))
    elif log or isinstance(sampler, sample.Uniform):
        if step := _step(domain):
            low, high = (Decimal(f"{end / step:.12g}") for end in (domain.lower, domain.upper))
            kind = Integer if max(-low, high) < LARGEST_INTEGER else Real
            return kind(math.ceil(low), math.floor(high), log=log)
        if isinstance(domain, sample.Integer):
            return Integer(domain.lower, domain.upper - 1, log=log)
        return Real(domain.lower, domain.upper, log=log)
    raise ValueError(
        f"IslandsSearch cannot express {name!r}. Use choice, uniform, randint and their log or "
        "quantised forms, and no grid, normal, function or nested choice"
    )


def _theirs(domain: Any, value: Any) -> Any:
    if isinstance(domain, sample.Categorical):
        return domain.categories[value]
    step = _step(domain)
    return domain.cast(round(value) * Decimal(str(step))) if step else value


def _ours(domain: Any, value: Any) -> Any:
    if isinstance(domain, sample.Categorical):
        return domain.categories.index(value)
    if (step := _step(domain)) and not math.isclose(value / step, round(value / step)):
        raise ValueError(f"it is no multiple of {step}")
    return round(value / step) if step else value
