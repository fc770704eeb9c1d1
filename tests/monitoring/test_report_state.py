"""What the report shows is what applies, and it stays so through reloads and resizing."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect

import islands
from examples import beam
from tests.helpers import local, slow_front
from tests.monitoring.test_report import downloaded, table_of

pytestmark = pytest.mark.slow
GECKODRIVER = shutil.which("geckodriver")
NARROWEST_PANEL = """Math.min(...[...document.querySelectorAll("#variables .nsewdrag")]
    .map((each) => each.getBoundingClientRect().width))"""
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beam")
    return local(
        beam.cantilever, islands.NSGA2(), evaluations=1500, output=folder
    ), folder / "report.html"


def state_of(page):
    return page.input_value("[aria-label='most mass']"), *map(
        page.inner_text, ("#count", "#designs", "#pinned")
    )


def drag(page, area, start, end):
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    places = [(box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end)]
    page.mouse.move(*places[0])
    page.mouse.down()
    page.mouse.move(*places[1], steps=5)
    page.mouse.up()


def test_the_address_keeps_the_choice(run, show):
    page = show(run[1])
    first = state_of(page)
    page.get_by_label("most mass").fill("15")
    limited = state_of(page)
    page.locator("#designs th").get_by_role("button", name="sag").click()
    page.locator("#designs td input").first.check()
    chosen = state_of(page)
    assert len({first, limited, chosen}) == 3
    page.reload()
    assert state_of(page) == chosen
    for _ in range(2):
        page.go_back()
    assert state_of(page) == limited
    page.go_back()
    assert state_of(page) == first


def test_a_limit_is_applied_as_shown_or_marked_as_not_applied(run, show):
    result, page = run[0], show(run[1])
    box = page.get_by_label("most mass")
    box.fill("1,000")
    assert box.input_value() == "1,000"
    assert page.inner_text("#count").startswith(f"{len(result)} of")
    for row in range(1, 6):
        box.fill("")
        box.fill(page.locator("#designs tr").nth(row).locator("td").nth(2).inner_text())
        assert page.inner_text("#count").startswith(f"{row} of")
    box.fill("1,5")
    assert "not applied" in page.inner_text("#front")
    box.fill("8")
    drag(page, page.locator("#front .nsewdrag").first, (0.02, 0.5), (0.5, 0.98))
    expect(box).not_to_have_value("8")
    assert 8 < table_of(downloaded(page))["mass"].max() <= float(box.input_value())


def test_the_best_among_all_results_within_a_tighter_limit(run, show):
    result, page = run[0], show(run[1])
    page.get_by_label("most stress").fill("-0.9")
    page.get_by_label("among all results").check()
    within = result.history.where(stress=(None, -0.9), buckling=(None, 0))
    wanted = slow_front(within.objectives.tolist())
    assert {
        *table_of(downloaded(page))[["mass", "sag"]].itertuples(index=False, name=None)
    } == wanted
    assert {*map(tuple, within.front().objectives.tolist())} == wanted
    assert len(wanted) > len(result.where(stress=(None, -0.9)))


def test_pins_keep_the_focus_and_the_zoom_and_are_told_apart(run, show):
    page = show(run[1])
    page.locator("#front .js-plotly-plot").hover()
    page.locator("#front [data-title='Zoom in']").click()
    span = "document.querySelector('#front .js-plotly-plot')._fullLayout.xaxis.range"
    zoomed = page.evaluate(span)
    for row in range(2):
        box = page.locator("#designs td input").nth(row)
        box.press("Space")
        expect(box).to_be_focused()
    assert page.evaluate(span) == zoomed
    marks = "document.querySelector('#front .js-plotly-plot').data.slice(-3).map((e) => e.marker)"
    assert len({(each["color"], each["symbol"]) for each in page.evaluate(marks)}) == 3
    assert page.locator("#pinned .differs").count() >= 4
    heading = page.locator("#designs th").get_by_role("button", name="sag")
    heading.press("Enter")
    expect(heading).to_be_focused()


def test_the_plots_refit_a_narrow_window(run, show):
    page = show(run[1])
    page.get_by_label("most mass").fill("15")
    page.set_viewport_size({"width": 390, "height": 800})
    for _ in range(600):
        if (
            page.evaluate(f"new Promise((done) => requestAnimationFrame(() => done({OVERFLOW})))")
            <= 0
        ):
            break
    assert page.evaluate(OVERFLOW) <= 0
    assert page.evaluate(NARROWEST_PANEL) > 150


def test_the_pages_curves_are_the_predictions(show, tmp_path):
    variables = {
        "rate": islands.Real(0.01, 1, log=True),
        "n": islands.Integer(1, 9),
        "kind": islands.Choice(["a", "b"]),
    }

    def function(rate, n, kind):
        return np.sin(3 * rate) + n / 9 + (kind == "a"), (1 - rate) ** 2 - np.log(n), rate - 0.5

    problem = islands.Problem(function, variables, {"a": "min", "b": "min"}, ["fast"])
    result = local(problem, islands.NSGA2(population=20), evaluations=40, output=tmp_path)
    page = show(tmp_path / "report.html")
    plot = page.evaluate(
        "(({data, layout}) => ({data, layout}))(document.getElementById('sweeps'))"
    )
    axis = next(
        name
        for name, each in plot["layout"].items()
        if name[:5] == "xaxis" and each["title"]["text"] == "rate"
    )
    _, likely, _ = (e for e in plot["data"] if e["xaxis"] == axis.replace("axis", ""))
    knee = {name: values[0] for name, values in result.knee().variables.items()}
    found = result.predict([knee | {"rate": min(x, 1)} for x in likely["x"]])
    is_known = np.array([each is not None for each in likely["y"]])
    assert is_known.mean() > 0.5
    curves = likely["meta"]["low"], likely["meta"]["high"], likely["y"]
    for curve, values in zip(curves, (found.low, found.high, found.mean), strict=True):
        assert np.array(curve, float)[is_known] == pytest.approx(
            values["a"][is_known], abs=0.05 * (found.high["a"] - found.low["a"]).max()
        )
    binds = result.knee().constraints[0, 0] > -0.005
    assert ("fast, with" in page.inner_text("#binding")) == binds


def test_a_poor_model_draws_no_curve(show, tmp_path):
    variables = {"x": islands.Real(0, 1, 3)}
    problem = islands.Problem(
        lambda x: (np.sin(1e4 * x.sum()), x[0]), variables, {"a": "min", "b": "min"}
    )
    local(problem, islands.NSGA2(population=40), evaluations=40, output=tmp_path)
    page = show(tmp_path / "report.html")
    assert "model of this output is poor" in page.inner_text("#chosen")
    expect(page.locator("#sweeps")).to_be_hidden()
    page.locator("#chosen select").first.select_option("b")
    expect(page.locator("#sweeps")).to_be_visible()


@pytest.mark.parametrize("seed", range(3))
def test_failures_are_plotted_against_the_two_variables_that_explain_them(seed, show, tmp_path):
    variables = {"flag": islands.Binary()} | {name: islands.Real(0, 1) for name in "uvw"}

    def function(flag, u, v, w):
        return (u - w + flag, 1 - u - v) if min(v, w) < 0.6 else 1 / 0

    problem = islands.Problem(function, variables, {"a": "min", "b": "min"})
    local(problem, islands.NSGA2(population=30), seed, evaluations=150, output=tmp_path)
    page = show(tmp_path / "report.html")
    assert {page.text_content(f"#failures .{axis}title") for axis in "xy"} == {"v", "w"}


def test_six_objectives_the_knee_the_progress_and_a_drag(show, tmp_path):
    result = local(islands.benchmark("dtlz2", objectives=6), evaluations=1200, output=tmp_path)
    knee = result.knee().objectives[0]
    assert knee.max() < 0.8 * np.linalg.norm(knee)
    page = show(tmp_path / "report.html")
    assert "still improving" in page.inner_text("#review")
    drag(page, page.locator("#front .nsewdrag").last, (0.02, 0.6), (0.1, 0.95))
    expect(page.get_by_label("most f1")).not_to_have_value("")
    limit = float(page.get_by_label("most f1").input_value())
    assert page.inner_text("#count").startswith(f"{len(result.where(f1=(None, limit)))} of")


def test_every_point_of_the_progress_is_from_one_reference(run, show):
    result, progress = run[0], show(run[1]).evaluate("shownRuns[0].progress")
    history = result.history
    assert len(progress["curve"]) > 5
    for count, volume in progress["curve"]:
        feasible = history.objectives[:count][(history.constraints[:count] <= 0).all(axis=1)]
        assert volume == pytest.approx(islands.indicators.hypervolume(feasible, progress["point"]))


@pytest.mark.skipif(not GECKODRIVER and not os.environ.get("CI"), reason="needs geckodriver")
def test_reload_back_and_resizing_in_firefox(run):
    from selenium import webdriver
    from selenium.webdriver.support.wait import WebDriverWait

    options = webdriver.FirefoxOptions()
    options.add_argument("--headless")
    options.binary_location = os.path.realpath(shutil.which("firefox"))
    with webdriver.Firefox(options, webdriver.FirefoxService(GECKODRIVER)) as firefox:

        def element(selector):
            return firefox.find_element("css selector", selector)

        def state():
            return element("[aria-label='most mass']").get_property("value"), element("#count").text

        firefox.get(run[1].as_uri())
        first = state()
        element("[aria-label='most mass']").send_keys("15")
        limited = ("15", f"{len(run[0].where(mass=(None, 15)))} of {len(run[0])} designs")
        assert state() == limited
        firefox.refresh()
        assert state() == limited
        firefox.back()
        WebDriverWait(firefox, 60).until(lambda _: state() == first)
        firefox.set_window_size(500, 800)
        WebDriverWait(firefox, 60).until(lambda _: element("#front .main-svg").size["width"] < 500)
        assert firefox.execute_script(f"return {NARROWEST_PANEL}") > 150
