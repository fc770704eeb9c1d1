"""A random walk over the page's controls. After each step, all of it agrees with the record."""

import json
import urllib.parse

import numpy as np
import pytest
from playwright.sync_api import expect

import islands
from tests.helpers import TWO, UNIT_SQUARE, line, local, problem_b, slow_front
from tests.monitoring.test_report import downloaded, table_of

pytestmark = pytest.mark.slow
SMALL = islands.NSGA2(population=20)
PLOTTED = """(() => {
    const { data } = document.querySelector("#front .js-plotly-plot");
    const front = data.find((each) => each.meta === "front");
    return front ? front.customdata.map((row) => shownRuns[0].ids[row]) : [];
})()"""


def with_cases(folder):
    problem = islands.Problem(
        lambda x0, x1, load: (x0, load * (1 - x0) + x1, load * 100 * (1 + x0 - x1)),
        UNIT_SQUARE,
        {"f1": "min", "f2": "min"},
        ["stress <= 300"],
        cases={"light": {"load": 1}, "heavy": {"load": 2}},
    )
    return local(problem, SMALL, evaluations=150, output=folder, baseline={"x0": 0.3, "x1": 0.5})


def with_levels(folder):
    def function(x0, x1, mesh):
        return x0, 1 - x0 + x1 + 1 / mesh

    problem = problem_b(function, fidelity=islands.Fidelity("mesh", [10, 100], [1, 5]))
    return local(problem, evaluations=25, output=folder)


def changed(folder):
    local(problem_b(), SMALL, evaluations=80, output=folder)
    narrow = islands.Problem(line, UNIT_SQUARE | {"x0": islands.Real(0, 0.6)}, TWO)
    return islands.resume(folder, narrow, evaluations=160, allow_changes=True)


def noisy(folder):
    rng = np.random.default_rng(0)
    problem = problem_b(lambda x0, x1: line(x0, x1) + rng.normal(0, 0.01, 2), noisy=True)
    return local(problem, SMALL, evaluations=200, output=folder)


def one_objective(folder):
    problem = islands.Problem(lambda x0, x1: x0 * (1 - x0) - x1, UNIT_SQUARE, {"f1": "max"})
    return local(problem, islands.GA(population=20), evaluations=100, output=folder)


def six_objectives(folder):
    problem = islands.benchmark("dtlz2", objectives=6, variables=7)
    return local(problem, SMALL, evaluations=150, output=folder)


def wanted_ids(result, limits, among_all):
    pool = result.history if among_all else result
    table = pool.to_pandas()
    keeps = np.isfinite(pool.objectives).all(axis=1) & ~(pool.constraints > 0).any(axis=1)
    for name, variable in result.schema.variables.items():  # today's bounds
        values = np.reshape(pool.variables[name], (len(pool), -1))
        keeps &= (values <= variable.high).all(axis=1)
    for name, (low, high) in limits.items():
        keeps &= table[name].between(low, high).to_numpy()
    points = (pool.objectives * result.schema.signs)[keeps].tolist()
    best = slow_front(points) if among_all else {*map(tuple, points)}
    ids = np.asarray(pool.ids)[keeps].tolist()
    return {each for each, point in zip(ids, points, strict=True) if tuple(point) in best}


@pytest.mark.parametrize(
    "make", [with_cases, with_levels, changed, noisy, one_objective, six_objectives]
)
def test_the_table_the_plot_the_count_the_link_and_the_download_agree(make, show, tmp_path):
    result, rng = make(tmp_path), np.random.default_rng(1)
    page, front = show(tmp_path / "report.html"), result.to_pandas()
    names = [each for each in (*result.schema.objectives, "x0", "x1", "x[0]") if each in front]
    limits, among_all, order = {}, False, None
    for _ in range(14):
        name, step = str(rng.choice(names)), rng.integers(8)
        if step < 3:
            low, high = limits.get(name, (-np.inf, np.inf))
            value = round(float(front[name].quantile(rng.random()) + rng.normal(0, 0.05)), 7)
            end = "most" if value > front[name].median() else "least"
            page.get_by_label(f"{end} {name}", exact=True).fill(str(value))
            limits[name] = (low, value) if end == "most" else (value, high)
        elif step == 3 and make is not noisy:
            page.get_by_label("among all results").set_checked(among_all := not among_all)
        elif step == 4:
            page.locator(f"#designs [data-key='sort {name}']").click()
            order = name, -1 if order == (name, 1) else 1
        elif step == 5 and page.locator("#designs td input").count():
            page.locator("#designs td input").last.click()
        elif step == 6:
            page.reload()
        else:
            page.get_by_role("button", name="Clear the limits").click()
            limits = {}
        expect(page.locator("main")).not_to_have_attribute("aria-busy", "true")
        wanted, table = wanted_ids(result, limits, among_all), table_of(downloaded(page))
        assert {*table["run.id"]} == {*page.evaluate(PLOTTED)} == wanted
        assert page.inner_text("#count").split()[0] == str(len(wanted))
        cells = page.locator("#designs td:nth-child(2)").all_inner_texts()
        assert [int(each.split()[0]) for each in cells] == table["run.id"][:15].tolist()
        if order:
            assert (order[1] * table[order[0]]).is_monotonic_increasing
        link = json.loads(urllib.parse.unquote(page.url.partition("#")[2]) or '{"limits": []}')
        assert {each[0]: each[1:] for each in link["limits"]} == {
            key: [e if np.isfinite(e) else None for e in ends] for key, ends in limits.items()
        }
