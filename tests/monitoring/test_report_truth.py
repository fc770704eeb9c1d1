"""What the page says of limits, predictions, links and a live run is true."""

import json
import re
import time
import urllib.parse

import numpy as np
import pytest
from playwright.sync_api import expect

import islands
from islands.exchange import exports
from tests.helpers import TWO, UNIT_SQUARE, line, local, problem_b, slow_front, wait_until
from tests.monitoring.test_report import downloaded, table_of
from tests.monitoring.test_report_state import drag
from tests.steering.test_steering import Gated

pytestmark = pytest.mark.slow
SMALL = islands.NSGA2(population=20)
PLOT = "document.querySelector('#front .js-plotly-plot')"


def stressed(x0, x1):
    """The front is at x1 = 0 while x0 is at most a half, and then on the limit."""
    return x0, 1 - x0 + x1 / 2, 100 + 200 * (x0 - x1), x1


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stressed")
    problem = islands.Problem(stressed, UNIT_SQUARE, TWO, ["stress <= 200", "gap <= 40"])
    result = local(problem, evaluations=60, output=folder, baseline={"x0": 0.85, "x1": 0.2})
    return result, folder / "report.html"


def opened(show, path, text):
    page = show(path)
    page.goto(f"{path.as_uri()}#{urllib.parse.quote(text)}")
    page.reload()
    return page


def test_a_constraint_shows_its_quantity_and_a_broken_one_is_over(run, show):
    page = show(run[1])
    page.locator("#chosen").get_by_role("button", name="(baseline)").click()
    assert "stress <= 200, with 30 over" in page.inner_text("#binding")
    assert "infeasible" in page.inner_text("#pinned")
    table = table_of(downloaded(page))
    assert table["stress <= 200"].to_numpy() == pytest.approx(stressed(table.x0, table.x1)[2])
    assert table.equals(table_of(run[1].with_name("front.csv")))
    page.locator("#front select").first.select_option("stress <= 200")
    assert page.evaluate(f"{PLOT}.layout.shapes.map((e) => e.x0)") == [200]


def test_the_review_names_the_limit_that_binds_and_what_easing_it_gains(run, show):
    said = show(run[1]).inner_text("#review")
    assert "stress <= 200 binds" in said
    assert "where f1 is 0.4" in said or "where f1 is 0.5" in said
    assert "gap <= 40 binds" not in said
    gains = re.search(
        r"Easing it to 210 would improve f1 by about (\S+) or f2 by about (\S+)", said
    )
    assert [*map(float, gains.groups())] == pytest.approx([0.05, 0.025], rel=0.1)
    assert "The baseline breaks" in said
    assert "the models are good" in said


def test_a_link_keeps_what_exists_and_names_the_rest(run, show):
    kept = int(run[0].ids[0])
    wanted = json.dumps({"pins": [kept, 999], "limits": [["f1", None, 0.5], ["gone", 0, 1]]})
    page = opened(show, run[1], wanted)
    assert "design 999, the limit on gone" in page.inner_text("#lost")
    assert page.get_by_label("most f1").input_value() == "0.5"
    assert page.get_by_label(f"unpin {kept}", exact=True).count() == 1
    page = opened(show, run[1], wanted[:-9])
    assert "cut short" in page.inner_text("#lost")
    assert page.get_by_label("most f1").input_value() == "0.5"
    expect(opened(show, run[1], "{}").locator("#lost")).to_be_hidden()


def test_a_hidden_series_and_a_typed_limit_outlast_other_controls(run, show):
    page = show(run[1])
    page.locator("#front .legend .traces", has_text="infeasible").locator(".legendtoggle").click()
    hidden = f"{PLOT}.data.filter((e) => e.visible === 'legendonly').map((e) => e.name)"
    wait_until(lambda: page.evaluate(hidden))
    page.get_by_label("most f2").fill("0.9")
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")
    assert page.evaluate(hidden) == ["infeasible"]
    drag(page, page.locator("#front .nsewdrag").first, (0.2, 0.5), (0.7, 0.5))
    expect(page.get_by_label("most f1")).not_to_have_value("")
    assert page.get_by_label("most f2").input_value() == "0.9"
    assert "least is above" not in page.inner_text("#front")
    page.get_by_label("least f2").fill("1")
    assert "least is above" in page.inner_text("#front")


def test_a_long_list_is_thinned_and_no_result_is(show, tmp_path):
    problem = islands.Problem(
        lambda x0, x1: (*line(x0, x1), x1 + np.arange(401.0)),
        UNIT_SQUARE,
        TWO,
        outputs=["f1", "f2", "curve"],
    )
    result = local(problem, SMALL, evaluations=400, output=tmp_path)
    page = opened(show, tmp_path / "report.html", '{"limits":[["x1",0.1,null]],"amongAll":true}')
    wanted = slow_front(result.history.where(x1=(0.1, None)).objectives.tolist())
    assert {*zip(*(table_of(downloaded(page))[each] for each in TWO), strict=True)} == wanted


def test_a_what_if_says_where_it_does_not_know(show, tmp_path):
    def function(x0, x1):
        return line(x0, x1) if x0 < 0.8 else 1 / 0

    designs = [{"x0": a, "x1": b} for a in np.linspace(0.2, 1, 9) for b in (0, 0.1, 0.2, 0.3)]
    local(problem_b(function, rules=["x0 >= 0.15"]), evaluations=36, start=designs, output=tmp_path)
    page = show(tmp_path / "report.html")
    for name, value, words in [
        ("x0", 0.45, "f1 would be about 0.45"),
        ("x0", 0.05, "not known: breaks a rule"),
        ("x0", 0.95, "not known: fails near here"),
        ("x1", 0.9, "not known: far from all results"),
        ("x1", 7, "Write a number from 0 to 1"),
    ]:
        page.locator("#chosen select").nth(1).select_option(name)
        page.get_by_label("value to try").fill(str(value))
        assert words in page.inner_text("#what-if")


def test_runs_of_different_problems_are_not_ranked(show, tmp_path):
    folders = [tmp_path / each / "run" for each in "abc"]
    for folder, rules in zip(folders, (["x0 <= 0.5"], [], []), strict=True):
        local(problem_b(rules=rules), SMALL, evaluations=40, output=folder)
    for chosen, differ in ((folders[:2], True), (folders[1:], False)):
        path = tmp_path / f"{differ}.html"
        exports.write_report(path, [*map(islands.load, chosen)], folders=[*map(str, chosen)])
        said = show(path).inner_text("#comparison")
        assert ("differ in their rules: x0 <= 0.5" in said) == differ != ("are level" in said)
        assert all(str(each) in said for each in chosen)


def test_a_sample_leads_with_its_effects(show, tmp_path):
    problem = problem_b(lambda x0, x1: (x0 + 2 * x1, (x0 - 0.5) * (x1 - 0.5)))
    local(problem, islands.Sample("sobol"), evaluations=32, output=tmp_path)
    page = show(tmp_path / "report.html")
    assert page.locator("section").first.get_attribute("id") == "effects"
    first, second = page.locator("#effects h3 + p").all_inner_texts()
    assert "No pair" in first
    assert "Interactions: x" in second


def test_a_live_page_renews_itself_and_keeps_the_readers_choices(show, tmp_path):
    def says(words):
        return path.exists() and words in path.read_text()

    with Gated(tmp_path, "local workers", evaluations=1000) as run:
        path = run.folder / "report.html"
        run.steer(evaluations=500)
        wait_until(lambda: says("of 500"))
        page = show(path)
        page.clock.install()
        page.reload()
        assert all(
            e in page.inner_text("#state") for e in ("is running", "Under way: 2", "Last result")
        )
        page.get_by_label("most f1").fill("0.9")
        run.steer(pause=True)
        wait_until(lambda: says("is paused"))
        page.clock.run_for(16_000)
        expect(page.locator("#state")).to_contain_text("is paused")
        assert page.get_by_label("most f1").input_value() == "0.9"
        page.clock.set_system_time(time.time() + 3600)
        page.reload()
        assert "It has died, unless this is a copy" in page.inner_text("#state")
    assert show(path).locator("#state").count() == 0
