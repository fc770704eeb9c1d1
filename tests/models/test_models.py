"""The Gaussian process and the expected gain, against slow and obvious versions."""

import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import islands
from islands.indicators import hypervolume
from islands.models import gaussian_process, warps
from islands.models.features import Features, squared_distances
from islands.models.gaussian_process import Data, Posterior, Prior
from islands.operators.layout import Layout
from islands.operators.ranking.improvement import free_boxes, gains_along_rays, gains_in_boxes
from problems.space.layout import Space

OWNERS = np.array([0, 1, 2, 2])
seeds = pytest.mark.parametrize("seed", range(5))


def case(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((14, 4)) - 0.5
    data = Data(points, np.sin(4 * points).sum(axis=1), rng.integers(1, 4, 14) * 1.0, OWNERS)
    return rng, data, np.append(rng.normal(size=5), rng.uniform(-8, -2))


def covariance(a, b, parameters):
    def one(x, y):
        r = np.sqrt(5 * (((x - y) / np.exp(parameters[OWNERS])) ** 2).sum())
        trend = 12 / len(x) * (x @ y + 4 * x**2 @ y**2)
        local, overall = np.exp(parameters[-3:-1])
        return (1 + r + r * r / 3) * np.exp(-r) * (1 + local * trend) + overall * trend

    return np.array([[one(x, y) for y in b] for x in a])


def slow_fit(data, parameters):
    full = covariance(data.points, data.points, parameters) + np.diag(
        np.exp(parameters[-1]) / data.repeats
    )
    inverse = np.linalg.inv(full)
    mean = inverse.sum(axis=0) @ data.values / inverse.sum()
    return full, mean, (data.values - mean) @ inverse @ (data.values - mean) / len(full)


@seeds
def test_the_loss_and_its_gradient(seed):
    (_, data, parameters), prior = case(seed), Prior(3, noisy=False)

    def slow(parameters):
        full, mean, variance = slow_fit(data, parameters)
        density = multivariate_normal(np.full(14, mean), variance * full).logpdf(data.values)
        return prior.penalty(parameters)[0] - density - 7 * (1 + np.log(2 * np.pi))

    value, gradient = gaussian_process.loss(parameters, data, prior)
    slopes = [
        (slow(parameters + step) - slow(parameters - step)) / 2e-5 for step in 1e-5 * np.eye(6)
    ]
    assert value == pytest.approx(slow(parameters), abs=1e-6)
    assert gradient == pytest.approx(slopes, abs=1e-3)


@seeds
def test_predictions_with_designs_under_way(seed):
    rng, data, parameters = case(seed)
    assumed, new = rng.random((3, 4)) - 0.5, rng.random((6, 4)) - 0.5
    full, mean, variance = slow_fit(data, parameters)
    slow_means = mean + covariance(new, data.points, parameters) @ np.linalg.solve(
        full, data.values - mean
    )
    both = np.vstack([data.points, assumed])
    noise = np.diag(np.exp(parameters[-1]) / np.append(data.repeats, [1, 1, 1]))
    cross = covariance(new, both, parameters)
    explained = cross @ np.linalg.solve(covariance(both, both, parameters) + noise, cross.T)
    left = np.diag(covariance(new, new, parameters) - explained)
    means, deviations = Posterior(parameters, data, assumed).predict(new)
    assert means == pytest.approx(slow_means, abs=1e-7)
    assert deviations == pytest.approx(np.sqrt(variance * left), abs=1e-7)


@seeds
def test_every_warp_increases_and_can_be_undone(seed):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.lognormal(0, 2, 20) * rng.choice([-1e-9, 1, 1e9]) + rng.choice([0, -1]))
    for warp in warps.candidates(values):
        assert (np.diff(warp.apply(values)) > 0).all()
        assert warp.undo(warp.apply(values)) == pytest.approx(values, abs=1e-6 * np.ptp(values))


def test_options_are_equally_far_apart_and_ranges_span_one():
    space = Space(
        {
            "k": islands.Choice(["a", "b", "c"]),
            "x": islands.Real(1e-12, 1e9),
            "n": islands.Integer(3, 3),
        }
    )
    points = Features(Layout(space)).of(np.array([[0, 1e-12, 3], [1, 1e-12, 3], [2, 1e9, 3]]))
    assert squared_distances(points, points)[0] == pytest.approx([0, 1, 2])


@seeds
@pytest.mark.parametrize("width", [1, 2, 3])
def test_boxes_cover_each_free_cell_once(seed, width):
    places = np.random.default_rng(seed).integers(0, 6, (7, width))
    boxes = free_boxes(places[places[:, 0].argsort()], np.full(width, 6))
    for cell in itertools.product(range(6), repeat=width):
        covering = ((boxes[:, :width] <= cell) & (cell < boxes[:, width:])).all(axis=1).sum()
        assert covering == (not (places <= cell).all(axis=1).any())


@pytest.mark.parametrize("width", [2, 3])
def test_expected_gains_against_drawing_and_measuring(width):
    rng, corner = np.random.default_rng(width), np.ones(width)
    front = rng.dirichlet(corner, 6)
    front = front[front[:, 0].argsort()]
    mean, deviation = np.full((1, width), 0.8 / width), np.full((1, width), 0.1)
    draws = rng.normal(mean, deviation, (3000, width))
    slow = np.mean([hypervolume([*front, each], corner) for each in draws]) - hypervolume(
        front, corner
    )
    grid = np.sort(np.vstack([front, -corner, corner]).T.copy(), axis=1)
    places = np.column_stack(
        [lines.searchsorted(each) for lines, each in zip(grid, front.T, strict=True)]
    )
    boxes = free_boxes(places, np.full(width, 7))
    assert gains_in_boxes(mean, deviation, grid, grid, boxes)[0] == pytest.approx(slow, rel=0.05)
    directions = np.abs(rng.standard_normal((width, 4000)))
    rays = np.linalg.norm(directions, axis=0) / directions
    reached = ((1 - front)[:, :, None] * rays).min(axis=1).max(axis=0)
    orthant = {2: np.pi / 4, 3: np.pi / 6}[width]
    assert orthant * gains_along_rays(1 - draws[None], rays, reached)[0] == pytest.approx(
        slow, rel=0.08
    )


@pytest.mark.parametrize("entry", [np.nan, np.inf, 1e300])
def test_a_matrix_that_no_jitter_mends_gets_a_fall_back_and_a_notice(entry, capsys):
    gaussian_process._announce_fall_back.cache_clear()
    factor = gaussian_process._cholesky(np.array([[1, entry], [entry, 1]]), np.zeros(2))
    assert np.isfinite(factor).all()
    assert (factor.diagonal() > 0).all()
    assert "could not be factorised" in capsys.readouterr().err
