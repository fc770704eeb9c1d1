"""report.html in a real browser."""

import csv
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import islands
from tests.helpers import command_line, line, local, problem_b, run_command, small_tree

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs Chromium")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def show(browser):
    """Opens a page, and fails the test on any console error or request for another file."""
    page, troubles = browser.new_page(offline=True), []
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("request", lambda asked: asked.url.endswith(".html") or troubles.append(asked.url))

    def open_page(path):
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert troubles == []


def hover_text(page):
    page.locator("#front .scatterlayer .point").last.hover(force=True)
    return page.locator("#front .hovertext").text_content()


@pytest.mark.parametrize(("objectives", "plots"), [(2, 1), (3, 2), (5, 1)])
def test_a_front_with_values_on_hover(objectives, plots, show, tmp_path):
    problem = islands.benchmark("dtlz2", objectives=objectives)
    local(problem, small_tree(), evaluations=1500, output=tmp_path)
    page = show(tmp_path / "report.html")
    assert page.locator("#front .js-plotly-plot").count() == plots
    assert all(part in hover_text(page) for part in (f"f{objectives} = ", "x[10] = "))
    assert page.locator("#topology .scatterlayer .point").count() == objectives + 1
    assert page.locator("#progress .scatterlayer .point").count() > 3


def test_an_empty_front(show, tmp_path):
    problem = problem_b(lambda x0, x1: (*line(x0, x1), 1), constraints=["c"])
    local(problem, evaluations=50, output=tmp_path)
    assert "no design met the constraints" in show(tmp_path / "report.html").inner_text("#front")


def test_users_text_stays_text_and_reads_back_unchanged(show, tmp_path):
    bold, formula, closing = "<b>x</b>", "=1+1", "</script><img src=x>"
    options = ["@sum", "'=quoted", bold, "-2"]

    def function(**values):
        if values[bold] > 0.8:
            raise ValueError(closing)
        position = values[bold] + options.index(values[formula])
        return position, position

    variables = {bold: islands.Real(0, 1), formula: islands.Choice(options)}
    problem = islands.Problem(function, variables, {"<i>a</i>": "min", "+b": "max"})
    result = local(problem, small_tree(), evaluations=200, output=tmp_path, name=closing)
    page = show(tmp_path / "report.html")
    assert page.inner_text("h1") == closing
    assert all(f"{name} = " in hover_text(page) for name in (bold, formula, "<i>a</i>"))
    assert closing in page.inner_text("#failures")
    assert "leaf-<i>a</i>" in page.text_content("#topology svg")
    assert page.locator("main b, main i, main img").count() == 0
    with (tmp_path / "front.csv").open(newline="") as file:
        table = list(csv.reader(file))
    assert not any(cell[0] in "=+-@" for row in table for cell in row)
    again = local(problem, evaluations=len(result), start=tmp_path / "front.csv")
    assert again.to_pandas().equals(result.to_pandas())
    assert set(again.variables[formula]) == set(options)


def test_two_runs_side_by_side(show, tmp_path):
    for name, budget in (("short", 300), ("long", 6000)):
        local(islands.benchmark("zdt1"), evaluations=budget, output=tmp_path / name)
    run_command(command_line("report", "short", "long"), tmp_path)
    page = show(tmp_path / "comparison.html")
    assert page.locator("#comparison tr").last.inner_text().split() == ["long", "100.0%", "50.0%"]
    assert "Cover rate" in page.inner_text("#comparison")
    assert page.locator("#front .scatterlayer .trace").count() == 2
    local(islands.benchmark("dtlz2"), evaluations=50, output=tmp_path / "three")
    assert (
        "cannot be compared"
        in run_command(command_line("report", "long", "three"), tmp_path, 2).stderr
    )


def test_worker_use(shared_ray, show, tmp_path):
    islands.optimize(problem_b(), evaluations=50, workers=islands.Workers(2), output=tmp_path)
    assert show(tmp_path / "report.html").locator("#workers .barlayer .point").count() == 2
