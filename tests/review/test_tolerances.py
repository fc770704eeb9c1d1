"""The front has only designs that hold as made, and real calls have the last word."""

import itertools
import shutil

import numpy as np
import pytest

import islands
from islands import Real
from islands.models.gaussian_process import Data, Posterior, Prior
from tests.helpers import TWO, CallLog, local
from tests.review.runs import every_way, run, study_of, work_off

TOLERANT = {"x0": Real(0, 1, tolerance=0.04), "x1": Real(0, 1, tolerance=0.02)}


def gap(x0, x1):
    return 0.8 - np.hypot(x0 + 0.1, x1 + 0.1)


def ring(function=gap, variables=TOLERANT, **options):
    """The front is an arc, and lies wholly on the limit."""
    return islands.Problem(
        lambda x0, x1: (x0, x1, function(x0, x1)), variables, TWO, ["gap"], **options
    )


def worst_gaps(result):
    x0, x1 = result.variables.values()
    corners = itertools.product([-0.04, 0.04], [-0.02, 0.02])
    return np.max([gap(x0 + a, x1 + b) for a, b in corners], axis=0)


@every_way
@pytest.mark.long
def test_the_front_holds_at_its_corners_and_wastes_little(
    way, tmp_path, thread_actors, full_thinking
):
    log = CallLog(tmp_path)
    problem = ring(lambda x0, x1: (log.write(x0, x1), gap(x0, x1))[1])
    result = run(way, tmp_path / "run", problem, evaluations=50)
    assert len(log.read()) == 50
    assert 0 <= np.min(log.read()) <= np.max(log.read()) <= 1
    assert len(result) >= 10
    assert worst_gaps(result).max() <= 0
    assert np.median(worst_gaps(result)) > -0.01
    assert result.constraints[:, 0] == pytest.approx(gap(*result.variables.values()))
    assert result.chance.min() >= 0.95
    loaded = islands.load(tmp_path / "run")
    assert (loaded.ids.tolist(), loaded.chance.tolist()) == (result.ids.tolist(), [*result.chance])


def test_evolution_holds_too_and_a_resume_repeats_the_run(tmp_path):
    search = islands.NSGA2(population=12)
    whole = local(ring(), search, evaluations=120)
    assert len(whole) > 5
    assert worst_gaps(whole).max() <= 0
    with pytest.raises(islands.RunError):
        local(ring(), search, evaluations=120, output=tmp_path, callback=stop_at(70))
    assert islands.resume(tmp_path, ring()).genes.tolist() == whole.genes.tolist()


def stop_at(count):
    def callback(result):
        if result.evaluations >= count:
            raise islands.RunError("enough")

    return callback


@pytest.mark.parametrize("constraint", ["gap", "gap <= 0"])
@pytest.mark.long
def test_a_cheap_vectorised_function_is_sampled_directly(constraint, tmp_path):
    def model(x0, x1):
        return x0, x1, gap(x0, x1)

    problem = islands.Problem(model, TOLERANT, TWO, [constraint], vectorized=True)
    result = local(problem, evaluations=5000, output=tmp_path)
    assert (result.evaluations, {*result.chance}) == (5000, {1.0})
    assert -0.003 < np.median(worst_gaps(result)) <= worst_gaps(result).max() <= 0
    assert len(islands.load(tmp_path)) == len(result) > 100


def test_a_tolerance_that_comes_later_judges_the_old_results_again(tmp_path):
    exact = {name: Real(0, 1) for name in TOLERANT}
    before = local(
        ring(variables=exact), islands.NSGA2(population=12), evaluations=96, output=tmp_path
    )
    assert worst_gaps(before).max() > 0.02
    assert before.chance.tolist() == [1] * len(before)
    with pytest.raises(ValueError, match="allow_changes"):
        islands.resume(tmp_path, ring())
    after = islands.resume(tmp_path, ring(), allow_changes=True)
    assert (after.evaluations, len(after) > 0) == (96, True)
    assert worst_gaps(after).max() <= 0


def test_too_few_results_give_no_front():
    result = local(ring(), evaluations=2, start={"x0": [0.9, 0.8], "x1": [0.9, 0.8]})
    assert (len(result), result.status, len(result.least_violating)) == (0, "infeasible", 2)


def trapped(folder):
    """Just beside one design lies a trap that no result has shown."""
    log = CallLog(folder)

    def function(x0, x1):
        log.write(x0, x1)
        return 1.0 if 0.52 < x0 < 0.54 and abs(x1 - 0.6) < 0.03 else gap(x0, x1)

    return ring(function)


GRID = {
    "x0": [0.5, 0.1, 1.0, *[0, 0.3, 0.7, 1] * 4],
    "x1": [0.6, 0.9, 0.1, *np.repeat([0, 0.35, 0.7, 1], 4)],
}


@every_way
def test_verification(way, tmp_path, thread_actors):
    problem, folder = trapped(tmp_path), tmp_path / "run"
    before = run(way, folder, problem, evaluations=19, start=GRID)
    ids = dict(
        zip(before.history.variables["x0"].tolist(), before.history.ids.tolist(), strict=True)
    )
    assert {ids[0.5], ids[0.1]} <= {*before.ids}

    def verify(design, samples):
        if way != "study":
            return islands.verify(folder, problem, design=design, samples=samples)
        study = study_of(folder, problem)
        return work_off(study, problem, study.verify(design, samples)).verifications[design]

    good = verify(ids[0.1], 5)
    assert (good.share, good.samples, good.interval) == (1, 5, (pytest.approx(0.025**0.2), 1))
    assert ids[0.1] in islands.load(folder).ids
    found = verify(ids[0.5], 12)
    parts = np.array(CallLog(tmp_path).read()[24:])
    assert len(parts) == 12
    assert (np.abs(parts - [0.5, 0.6]) <= [0.04, 0.02]).all()
    assert (found.share, found.held) == (0.75, 9)  # a quarter of the range is the trap
    assert found.interval == pytest.approx((0.428, 0.945), abs=1e-3)
    assert found.worst == {"f1": parts[:, 0].max(), "f2": parts[:, 1].max(), "gap": 1}
    for name in ("checkpoint", None):  # and from the journal alone
        after = islands.load(folder)
        assert (after.evaluations, len(after.history), after.status) == (36, 36, "finished")
        assert ids[0.5] not in after.ids
        assert max(after.ids) <= 19
        assert after.verifications[ids[0.5]] == found
        for each in folder.glob("checkpoint*") if name else ():
            each.unlink()


def test_a_part_may_lie_beyond_a_bound_between_steps_and_against_a_rule(tmp_path):
    log = CallLog(tmp_path)
    variables = {"a": Real(1, 10, log=True, tolerance=0.5), "b": Real(0, 4, step=1, tolerance=0.2)}

    def model(a, b, load):
        log.write(a, b, load)
        return {"mass": a + b, "stress": load * (4.1 - b)}

    cases, outputs = {"one": {"load": 1}, "two": {"load": 2}}, ["mass", "stress"]
    problem = islands.Problem(
        model,
        variables,
        {"mass": "min"},
        ["stress >= 0"],
        outputs=outputs,
        cases=cases,
        rules=["b <= 4"],
    )
    folder, start = tmp_path / "run", [{"a": 1, "b": 4}]
    with pytest.raises(islands.RunError):
        local(problem, evaluations=10, start=start, output=folder, callback=stop_at(3))
    made = islands.load(folder).evaluations
    found = islands.verify(folder, problem, 1, 8)
    a, b, _ = np.transpose(log.read()[-16:])
    assert 0.5 <= a.min() < 0.7 < 1.3 < a.max() <= 1.5
    assert 3.8 <= b.min() < 3.9 < 4.1 < b.max() <= 4.2
    assert (found.held, found.worst["stress"]) == (6, pytest.approx(2 * (4.1 - b.max())))
    after = islands.load(folder)
    assert (after.status, after.evaluations) == ("interrupted", made + 8)
    assert after.history.variables["b"][-8:].tolist() == pytest.approx(b[::2])
    assert islands.resume(folder, problem).evaluations == 18  # the search has lost no budget


def test_an_interrupted_verification_is_finished_by_the_next(tmp_path):
    calls = []

    def function(x0, x1):
        calls.append(x0)
        if len(calls) == 23:
            raise KeyboardInterrupt
        return gap(x0, x1)

    local(ring(function), evaluations=19, start=GRID, output=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        islands.verify(tmp_path, ring(function), 1, 6)
    assert islands.verify(tmp_path, ring(function), 1, 3).samples == 6
    assert len({*calls[19:]}) == 6


def test_what_cannot_be_verified_is_refused_and_changes_nothing(tmp_path):
    local(ring(), evaluations=5, output=tmp_path / "run")
    shutil.copytree(tmp_path / "run", tmp_path / "copy")
    for design, samples, words in [
        (9, 3, "no design 9"),
        (1, 0, "samples must"),
        ("1", 3, "an id"),
    ]:
        with pytest.raises(ValueError, match=words):
            islands.verify(tmp_path / "run", ring(), design, samples)
    for each in (tmp_path / "copy").glob("*.msgpack"):
        assert each.read_bytes() == (tmp_path / "run" / each.name).read_bytes()
    exact = ring(variables={name: Real(0, 1) for name in TOLERANT})
    local(exact, evaluations=2, output=tmp_path / "exact")
    with pytest.raises(ValueError, match="no variable has a tolerance"):
        islands.verify(tmp_path / "exact", exact, 1)


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        (Real(0, 1, tolerance=0.6), "wider than the range"),
        (Real(0, 1, tolerance=-0.1), "a number from 0"),
        (Real(0, 1, tolerance="3%"), "in the variable's own unit"),
        (Real(0, 1, tolerance=float("nan")), "a number from 0"),
        (Real(0, 1, 3, tolerance=[0.1, 0.1]), "2 tolerances for 3 elements"),
        (Real([0, 0], [1, 0.1], tolerance=0.2), "element 1: .*wider"),
        (Real(0.01, 1, log=True, tolerance=0.02), "to 0 or below"),
        (islands.Integer(0, 9, tolerance=1), "only a Real"),
    ],
)
def test_a_bad_tolerance_is_refused_by_name(variable, words):
    with pytest.raises(ValueError, match=f"variable 'wall': .*{words}"):
        islands.Problem(lambda wall: 0, {"wall": variable}, {"mass": "min"})


def test_the_doubt_of_a_difference_and_the_gain_of_a_point_agree_with_plain_algebra():
    rng, parameters = np.random.default_rng(0), Prior(3, True).centre()
    points, one, other = rng.random((3, 9, 3)) - 0.5
    data = Data(points, rng.random(9), np.ones(9), np.arange(3))
    posterior = Posterior(parameters, data, points[:0])
    before, after = posterior.predict(other)[1], []
    for each in one:
        after.append(Posterior(parameters, data, each[None]).predict(other)[1])
    taken = posterior.variance_taken(one, other)
    assert taken == pytest.approx(before**2 - np.square(after))
    own = posterior.predict(one)[1] ** 2
    between = np.sqrt(taken.diagonal() * (own + posterior.noise * posterior.variance))
    squared = posterior.doubts(one, other) ** 2
    assert np.abs(own + before**2 - squared) == pytest.approx(2 * between)
