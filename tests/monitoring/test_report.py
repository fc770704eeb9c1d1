"""report.html in a real browser."""

import contextlib
import csv
import threading

import pandas as pd
import pytest
from playwright.sync_api import expect

import islands
from examples import beam
from tests.helpers import (
    CallLog,
    command_line,
    line,
    local,
    problem_b,
    run_command,
    small_tree,
    wait_until,
)
from tests.run.test_cases import SMALL, plate


def downloaded(page, title="Download these as CSV"):
    with page.expect_download() as waiting:
        page.get_by_role("button", name=title).click()
    return waiting.value.path()


def hover_text(page):
    page.locator("#front .scatterlayer").first.locator(".point").last.hover(force=True)
    return page.locator("#front .hovertext").text_content()


@pytest.mark.parametrize(("objectives", "plots"), [(2, 1), (3, 2), (6, 2)])
@pytest.mark.long
def test_a_front_with_values_on_hover(objectives, plots, show, tmp_path):
    problem = islands.benchmark("dtlz2", objectives=objectives)
    local(problem, small_tree(), evaluations=1500, output=tmp_path)
    page = show(tmp_path / "report.html")
    assert page.locator("#front .js-plotly-plot").count() == plots
    assert all(part in hover_text(page) for part in (f"f{objectives} = ", "x[10] = "))
    assert page.locator("#topology .scatterlayer .point").count() == objectives + 1
    assert page.locator("#progress .scatterlayer .point").count() > 3


@pytest.mark.long
def test_an_empty_front(show, tmp_path):
    problem = problem_b(lambda x0, x1: (*line(x0, x1), 1), constraints=["c"])
    local(problem, evaluations=50, output=tmp_path)
    assert "no design met the constraints" in show(tmp_path / "report.html").inner_text("#front")


@pytest.mark.long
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
    assert f"error\t{result.failures}" in page.inner_text("#failures")
    assert "leaf-<i>a</i>" in page.text_content("#topology svg")
    assert page.locator("main b, main i, main img").count() == 0
    with (tmp_path / "front.csv").open(newline="") as file:
        table = list(csv.reader(file))
    assert not any(cell[0] in "=+-@" for row in table for cell in row)
    assert list(csv.reader(downloaded(page).open(newline=""))) == table
    again = local(problem, evaluations=len(result), start=downloaded(page))
    assert again.to_pandas().iloc[:, :-1].equals(result.to_pandas().iloc[:, :-1])
    assert set(again.variables[formula]) == set(options)


@pytest.mark.slow
def test_two_runs_side_by_side(show, tmp_path):
    for name, budget in (("short", 300), ("long", 6000)):
        local(islands.benchmark("zdt1"), evaluations=budget, output=tmp_path / name)
    run_command(command_line("report", "short", "long"), tmp_path)
    page = show(tmp_path / "comparison.html")
    assert page.locator("#comparison tr").last.inner_text().split() == ["long", "100.0%", "50.0%"]
    assert "long has the better front" in page.inner_text("#verdict")
    assert "budgets differ" in page.inner_text("#verdict")
    assert "Cover rate" in page.inner_text("#comparison")
    assert page.locator("#front .scatterlayer .trace").count() == 2
    local(islands.benchmark("dtlz2"), evaluations=50, output=tmp_path / "three")
    assert (
        "cannot be compared"
        in run_command(command_line("report", "long", "three"), tmp_path, 2).stderr
    )


@pytest.mark.long
def test_worker_use(thread_actors, show, tmp_path):
    log = CallLog(tmp_path)

    def function(x0, x1):
        log.write(threading.get_ident())
        wait_until(lambda: len(set(log.read())) == 2)  # or one could do it all before both are up
        return line(x0, x1)

    options = {"workers": islands.Workers(2), "output": tmp_path / "run"}
    islands.optimize(problem_b(function), evaluations=50, **options)
    assert show(tmp_path / "run/report.html").locator("#workers .barlayer .point").count() == 2


def table_of(path):
    """Python reads the numbers, since some versions of pandas lose the last digit."""

    def number_or_text(cell):
        with contextlib.suppress(ValueError):
            return int(cell) if cell.lstrip("-").isdigit() else float(cell)
        return cell

    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    return pd.DataFrame([[*map(number_or_text, row)] for row in rows], columns=header)


def test_limits_sorting_pins_and_the_download(show, tmp_path):
    result = local(beam.cantilever, evaluations=1000, output=tmp_path)
    page = show(tmp_path / "report.html")
    page.get_by_label("most mass").fill("15")
    page.get_by_label("least wall").fill("3")
    page.get_by_label("alloy titanium").uncheck()
    wanted = result.where(mass=(None, 15), wall=(3, None), alloy=["steel", "aluminium"])
    assert 3 < len(wanted) < len(result)
    assert page.inner_text("#count").startswith(f"{len(wanted)} of")
    assert table_of(downloaded(page)).equals(wanted.to_pandas())
    assert page.locator("#variables .scatterlayer .trace").first.locator(".point").count() == len(
        wanted
    )
    assert len(local(beam.cantilever, evaluations=1, known=downloaded(page))) >= len(wanted) - 1

    for _ in range(2):
        page.locator("#designs th").get_by_role("button", name="mass").click()
    page.locator("#designs td input").first.check()
    pinned = table_of(downloaded(page, "Download the pinned as CSV"))
    assert pinned["mass"].tolist() == [
        result.knee().objectives[0, 0],
        wanted.objectives[:, 0].max(),
    ]
    assert "(knee)" in page.inner_text("#pinned")

    page.get_by_role("button", name="Clear the limits").click()
    area = page.locator("#front .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] - 5, steps=5)
    page.mouse.up()
    expect(page.get_by_label("most sag")).not_to_have_value("")
    dragged = {
        name: tuple(
            float(page.get_by_label(f"{end} {name}").input_value()) for end in ("least", "most")
        )
        for name in ("mass", "sag")
    }
    assert 0 < len(result.where(**dragged)) < len(result)
    as_sorted = result.where(**dragged).to_pandas()[::-1].reset_index(drop=True)
    assert table_of(downloaded(page)).equals(as_sorted)
    assert "height is at its upper bound of 200" in page.inner_text("#variables")
    assert page.locator("#importance tr").nth(1).inner_text().split()[0] in (
        "height",
        "alloy",
        "wall",
    )


@pytest.mark.long
def test_one_objective_close_values_and_where_it_fails(show, tmp_path):
    def function(n, x):
        return 10_000_001 + 2 * n if x < 0.7 else 1 / 0

    problem = islands.Problem(
        function, {"n": islands.Integer(0, 1), "x": islands.Real(0, 1)}, {"f": "min"}
    )
    local(problem, islands.GA(), evaluations=30, output=tmp_path)
    page = show(tmp_path / "report.html")
    assert "10,000,001" in page.inner_text("#designs")
    assert page.text_content("#failures .xtitle") == "x"


@pytest.mark.slow
def test_a_large_run_says_that_it_shows_a_sample(show, tmp_path):
    problem = islands.benchmark("dtlz2", objectives=6, variables=40)
    local(problem, islands.NSGA2(), evaluations=40_000, output=tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 10**7
    assert "sample of 1,458 of the 40,000 evaluations" in show(tmp_path / "report.html").inner_text(
        "#front"
    )


def test_the_report_is_written_while_the_run_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("islands.runtime.session.REPORT_SECONDS", 0)
    result = local(
        problem_b(),
        evaluations=10**6,
        output=tmp_path,
        callback=lambda _: (tmp_path / "report.html").exists(),
    )
    assert result.status == "stopped"


@pytest.mark.long
def test_cases_goals_and_variables_that_are_off(show, tmp_path):
    result = local(plate(), SMALL, evaluations=80, goals={"price": 40}, output=tmp_path)
    page, gust = show(tmp_path / "report.html"), result.summary["cases"]["gust"]
    assert f"gust\t{gust['calls']}\t{gust['skipped']}\t{gust['ruled_out']}" in page.inner_text(
        "#cases"
    )
    within = page.locator(".figure", has_text="with price ≤ 40").locator("strong").inner_text()
    assert int(within) == len(result.where(price=(None, 40)))
    table = pd.read_csv(downloaded(page))
    assert (table["height"].isna() == (table["ribs"] == 0)).all()
    assert sorted(table["sag[gust]"]) == pytest.approx(sorted(result.objectives[:, 1]))
    assert "NaN" not in page.inner_text("body")
    metrics = (tmp_path / "metrics.prom").read_text()
    assert f'case="gust",outcome="made",run="{tmp_path.name}"}} {gust["calls"]}.0' in metrics
