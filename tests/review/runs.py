"""One way to make a run on each runtime, and as a study."""

import pytest

import islands
from islands.cli.runfile import STATEMENT_KEYS

WAYS = {
    "local": {"runtime": "local"},
    "local workers": {"runtime": "local", "workers": islands.Workers(count=2)},
    "ray": {},
    "study": None,
}
every_way = pytest.mark.parametrize("way", WAYS)


def study_of(folder, problem, **options):
    stated = {key: getattr(problem, key) for key in STATEMENT_KEYS}
    return islands.Study(folder, **stated | {"noisy": problem.noisy or None}, **options)


def work_off(study, problem, trials=None):
    while trials := trials or study.ask(3):
        for each in trials:
            study.tell(each, problem.function(**each.variables))
        trials = None
    return study.result()


def run(way, folder, problem, topology=None, **options):
    if way == "study":
        return work_off(study_of(folder, problem, topology=topology, seed=1, **options), problem)
    return islands.optimize(problem, topology, output=folder, seed=1, **WAYS[way], **options)


def resume(way, folder, problem, topology=None, **options):
    if way == "study":
        return work_off(study_of(folder, problem, topology=topology, **options), problem)
    return islands.resume(folder, problem, topology, **options)
