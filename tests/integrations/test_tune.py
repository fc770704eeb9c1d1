"""IslandsSearch in the real Ray Tune."""

import numpy as np
import pytest
from ray import tune

from islands.integrations.tune import IslandsSearch

SPACE = {
    "x": tune.uniform(0, 1),
    "net": {"rate": tune.loguniform(1e-4, 1), "depth": tune.randint(1, 3), "fixed": 7},
    "drop": tune.quniform(0.1, 0.5, 0.1),
    "kind": tune.choice([[1], "b"]),
}


def searcher(**options):
    return IslandsSearch(**{"metric": ["a", "b"], "mode": ["min", "max"], "seed": 1} | options)


@pytest.mark.slow
def test_parallel_trials_failures_and_a_restart(shared_ray, tmp_path):
    def train(config):
        if config["x"] == 0.5:
            raise RuntimeError("no convergence")
        return {
            "a": config["x"],
            "b": config["x"] - config["net"]["depth"] * config["net"]["fixed"],
        }

    def run(search, count):
        tuning = tune.TuneConfig(
            search_alg=search, num_samples=count, max_concurrent_trials=2, reuse_actors=True
        )
        running = tune.RunConfig(name=f"turn-{count}", storage_path=str(tmp_path), verbose=0)
        return tune.Tuner(train, param_space=SPACE, tune_config=tuning, run_config=running).fit()

    first, again = run(searcher(), 6), searcher()
    assert first.num_errors == 1
    again.restore_from_dir(first.experiment_path)
    assert len(again._ended) == 6
    second = run(again, 4)
    assert second.num_errors == 0
    assert len({str(each.config) for each in (*first, *second)}) == 10


def test_values_are_of_the_space_and_results_lead_the_search(tmp_path):
    search, made = searcher(space=SPACE, constraints=["inner/c"]), []
    for number in map(str, range(24)):
        made.append(config := search.suggest(number))
        if number == "12":
            search.save(tmp_path / "saved")
            (search := searcher()).restore(tmp_path / "saved")
        b = config["x"] - config["net"]["depth"] - (config["kind"] == "b")
        search.on_trial_complete(
            number, {"a": config["x"], "b": b, "inner": {"c": 0.3 - config["x"]}}
        )
    assert {each["drop"] for each in made} <= {0.1, 0.2, 0.3, 0.4, 0.5}
    assert {each["net"]["depth"] for each in made} == {1, 2}
    assert (
        sum(e["net"]["depth"] == 1 and e["kind"] == [1] and e["x"] >= 0.29 for e in made[-8:]) >= 6
    )


@pytest.mark.parametrize(
    "domain",
    [
        tune.randn(),
        tune.grid_search([1, 2]),
        tune.sample_from(lambda _: 1),
        tune.choice([tune.uniform(0, 1)]),
    ],
)
def test_what_it_cannot_express_is_refused_by_name(domain):
    with pytest.raises(ValueError, match="cannot express 'net/odd'"):
        searcher(space={"net": {"odd": domain}})


def test_the_same_space_may_be_given_again_and_another_is_refused_by_name():
    assert searcher(space=SPACE).set_search_properties(None, None, SPACE)
    with pytest.raises(ValueError, match="differs from it in 'x'"):
        searcher(space=SPACE).set_search_properties(None, None, SPACE | {"x": tune.uniform(0, 2)})


def suggested(search, count, outcome=lambda config: {"a": 0, "b": 0}):
    made = []
    for number in map(str, range(count)):
        made.append(search.suggest(number))
        search.on_trial_complete(number, outcome(made[-1]))
    return made


@pytest.mark.parametrize(
    "domain",
    [
        tune.qloguniform(1e-4, 1, 1e-4),
        tune.qloguniform(1, 10_000, 1),
        tune.qlograndint(2, 20_000, 2),
        tune.quniform(1e-13, 9e-13, 1e-13),
        tune.qrandint(3, 20, 5),
        tune.qrandint(0, 3, 1),
    ],
)
@pytest.mark.long
def test_a_quantised_domain_is_drawn_from_as_tune_draws_from_it(domain):
    search = searcher(space={"v": domain, "w": tune.uniform(0, 1)})
    ours = np.array([search.suggest(str(number))["v"] for number in range(40)])
    theirs, step = np.array(domain.sample(size=4000, random_state=0)), domain.get_sampler().q
    assert ours / step == pytest.approx(np.rint(ours / step))
    assert theirs.min() * (1 - 1e-9) <= ours.min() < ours.max() <= domain.upper
    assert len(set(theirs)) > 9 or {*np.rint(ours / step)} == {*np.rint(theirs / step)}
    assert 0.25 <= (ours <= np.median(theirs) * (1 + 1e-9)).mean() <= 0.8


def test_constants_come_along_and_a_metric_of_none_is_a_failure():
    search = searcher(space=SPACE | {"data": ["a.csv"], "empty": {}})
    made = suggested(search, 3, lambda config: {"a": None, "b": 1})
    assert [(e["net"]["fixed"], e["data"], e["empty"]) for e in made] == [(7, ["a.csv"], {})] * 3
    assert search._study()._study.result().failures == 3


def test_points_to_evaluate_come_first_and_are_checked():
    whole = {"x": 0.25, "net": {"rate": 0.01, "depth": 2, "fixed": 7}, "drop": 0.3, "kind": "b"}
    made = suggested(searcher(space=SPACE, points_to_evaluate=[whole, {"net/depth": 1}]), 3)
    assert made[0] == whole
    assert made[1]["net"]["depth"] == 1
    for point in ({"x": 2}, {"y": 0}, {"drop": 0.25}, {"kind": "c"}):
        with pytest.raises(ValueError, match=f"points_to_evaluate has {next(iter(point))} ="):
            searcher(points_to_evaluate=[point]).set_search_properties(None, None, SPACE)
