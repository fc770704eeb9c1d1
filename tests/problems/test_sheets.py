"""A sheet of results is read right, or refused with the cause. It is never misread."""

import csv
import random
import statistics
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter

import islands
from islands import Real
from islands.cli.results import tell_file
from islands.cli.trials import write_trials
from islands.exchange.known import read_known
from tests.helpers import TWO, local, problem_b

HEADER = ["x0", "x1", "f1", "f2"]
ROWS = [[0.1, 0.7, 2.5, 9.25], [0.35, 0.2, 4.0, 6.5], [0.9, 0.45, 7.75, 3.0]]
STATISTICS = [min, max, sum, statistics.mean, statistics.median, statistics.stdev]


def saved(path, rows, **options):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, **options).writerows(rows)
    return path


def read(path, problem=None):
    """The rows that count as results."""
    return [
        [*genes, *outputs]
        for entry in read_known([path], problem or problem_b())
        for row, (genes, outputs) in enumerate(
            zip(entry.batch.genes.tolist(), entry.batch.outputs.tolist(), strict=True)
        )
        if row not in entry.batch.failures
    ]


def named(rows):
    return [["name", *HEADER], *([f"design {n}", *row] for n, row in enumerate(rows))]


def summed(statistic, rows=ROWS):
    return [round(statistic(column), 4) for column in zip(*rows, strict=True)]


@pytest.fixture(params=["sheet.csv", "sheet.xlsx"])
def sheet(request, tmp_path):
    return tmp_path / request.param


@pytest.mark.parametrize("label", ["Min", "Kleinstwert", "合計"])
def test_a_summary_row_is_known_by_its_arithmetic(label, sheet, capsys):
    summaries = [[label, *summed(each)] for each in STATISTICS]
    assert read(saved(sheet, [*named(ROWS), [], *summaries])) == ROWS
    assert "passed over the other rows' minimum in line 6" in capsys.readouterr().err
    assert read(saved(sheet, [named([])[0], summaries[0], *named(ROWS)[1:]])) == ROWS
    assert read(saved(sheet, [HEADER, *ROWS, [label, "", sum(e[2] for e in ROWS), 3.0]])) == ROWS


def test_subtotals_are_passed_over_and_a_design_may_have_any_name(sheet):
    more = [[0.2, 0.3, 3.0, 8.0], [0.6, 0.1, 5.5, 5.0]]
    rows = [*named(ROWS), ["Subtotal", *summed(sum)], ["Mean", *more[0]], ["Total", *more[1]]]
    rows += [["Subtotal", *summed(sum, more)], ["All", *summed(statistics.mean, ROWS + more)]]
    assert read(saved(sheet, rows)) == ROWS + more


def test_designs_that_happen_to_add_up_stay_designs(sheet):
    ladder = [[n / 10, n / 10, n, -n] for n in (1, 2, 3)]
    assert read(saved(sheet, [HEADER, *ladder])) == ladder
    rows = [["name", *HEADER], *([name, *row] for name, row in zip("abc", ladder, strict=True))]
    assert read(saved(sheet, rows)) == ladder
    centred = [[a, b, a, 1 - a + b] for a, b in [(0, 0), (1, 0), (0, 1), (1, 1), (0.5, 0.5)]]
    assert read(saved(sheet, [HEADER, *centred])) == read(saved(sheet, named(centred))) == centred


def test_a_row_that_could_be_either_is_refused(sheet):
    with pytest.raises(ValueError, match=r"line 5: each of its numbers is the minimum.*move it"):
        read(saved(sheet, [HEADER, *ROWS, summed(min)]))
    with pytest.raises(ValueError, match="minimum or maximum"):
        read(saved(sheet, [*named(ROWS), ["Best", 0.9, 0.2, 2.5, 3.0]]))


def with_status(*words):
    return [[*HEADER, "Status"], *([*row, word] for row, word in zip(ROWS, words, strict=True))]


def test_only_a_status_that_means_done_counts(sheet):
    assert read(saved(sheet, with_status("Done", "FAILED", "running"))) == ROWS[:1]
    assert read(saved(sheet, with_status("", "failed", ""))) == ROWS[::2]
    for word in ("diverged", "not ok", 1):
        with pytest.raises(ValueError, match=f"line 3.*the status '{word}' is unknown"):
            read(saved(sheet, with_status("ok", word, "ok")))
    with pytest.raises(ValueError, match=r"line 3.*results and no status"):
        read(saved(sheet, with_status("ok", "", "ok")))


def test_a_study_heeds_the_status_too_and_what_was_withdrawn_does_not_come_back(tmp_path, command):
    study = islands.Study(tmp_path / "study", problem_b().variables, TWO, evaluations=9)
    study.ask(4)
    rows = [["id", "f1", "f2", "state"], [1, 0, 0, "diverged"], [2, 1, 3, "ok"], [3, 2, 2, "ok"]]
    with pytest.raises(ValueError, match="'diverged' is unknown"):
        tell_file(study, saved(tmp_path / "told.csv", rows))
    rows[1][3] = "failed"
    tell_file(study, saved(tmp_path / "told.csv", [*rows, [4, 0, 0, "pending"], ["Sum", 3, 5, ""]]))
    assert study.result().objectives.tolist() == [[1, 3], [2, 2]]
    study.withdraw(2, "a loose sensor")
    assert not command(["export", tmp_path / "study"])
    assert [row[2:] for row in read(tmp_path / "study" / "evaluations.csv")] == [[2, 2]]


def test_a_percentage_in_a_workbook_is_read_only_where_the_bounds_leave_one_meaning(tmp_path):
    def formatted(cell):
        book = openpyxl.load_workbook(saved(tmp_path / "sheet.xlsx", [HEADER, [0.2, 0.7, 0.45, 3]]))
        book.active[cell].number_format = "0%"
        book.save(tmp_path / "sheet.xlsx")
        return tmp_path / "sheet.xlsx"

    def problem(low, high):
        return islands.Problem(lambda x0, x1: 0, {"x0": Real(low, high), "x1": Real(0, 1)}, TWO)

    assert read(formatted("A2")) == [[0.2, 0.7, 0.45, 3]]
    assert read(formatted("A2"), problem(5, 100)) == [[20, 0.7, 0.45, 3]]
    with pytest.raises(ValueError, match=r"'20%' in A2 could be 20 or 0\.2"):
        read(formatted("A2"), problem(0, 100))
    with pytest.raises(ValueError, match=r"'45%' in C2 could be 45 or 0\.45"):
        read(formatted("C2"))


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_formulas_that_were_never_calculated_are_refused(mode, tmp_path):
    def written(last):
        with xlsxwriter.Workbook(tmp_path / "sheet.xlsx") as book:
            book.set_calc_mode(mode)
            page = book.add_worksheet()
            page.write_row(0, 0, [*HEADER, "note"])
            page.write_row(1, 0, [0.5, 0.5, 1, last, "=A2*2"])
        return tmp_path / "sheet.xlsx"

    with pytest.raises(ValueError, match=r"formula in D2 has never been calculated.*save it"):
        read(written("=A2+B2"))
    assert read(written(2)) == [[0.5, 0.5, 1, 2]]


def test_hidden_rows_are_counted_in_the_notice(tmp_path, capsys):
    book = openpyxl.load_workbook(saved(tmp_path / "sheet.xlsx", [HEADER, *ROWS]))
    book.active.row_dimensions[2].hidden = book.active.row_dimensions[4].hidden = True
    book.save(tmp_path / "sheet.xlsx")
    assert read(tmp_path / "sheet.xlsx") == ROWS
    assert "read 2 hidden or filtered rows too" in capsys.readouterr().err


def with_xml(tmp_path, old, new):
    plain, path = saved(tmp_path / "plain.xlsx", [HEADER, *ROWS]), tmp_path / "odd.xlsx"
    with zipfile.ZipFile(plain) as given, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as made:
        for name in given.namelist():
            content = given.read(name)
            made.writestr(name, content.replace(old, new) if "sheet1" in name else content)
    return path


def test_a_small_workbook_with_a_vast_range_or_row_ends(tmp_path):
    merged = b'</sheetData><mergeCells><mergeCell ref="A2:XFD1048576"/></mergeCells>'
    assert [row[0] for row in read(with_xml(tmp_path, b"</sheetData>", merged))] == [0.1] * 3
    for count in (1_000_000, 24_000_000):
        wide = with_xml(
            tmp_path, b"</sheetData>", b"<row>" + b"<c/>" * count + b"</row></sheetData>"
        )
        with pytest.raises(ValueError, match="over the limit"):
            read(wide)


def test_true_and_false_are_results_and_a_header_may_have_any_case(sheet):
    problem = islands.Problem(
        lambda x0, x1: 0,
        problem_b().variables,
        {"cost": "min"},
        ["fits == true"],
        outputs=["cost", "fits"],
    )
    rows = [["X0", "x1", "Cost", "FITS"], [0, 0, 1, True], [0, 1, 2, "no"], [1, 1, 3, "Yes"]]
    assert read(saved(sheet, rows), problem) == [[0, 0, 1, 1], [0, 1, 2, 0], [1, 1, 3, 1]]


@pytest.mark.parametrize("header", ["% x0   x1  f1 (kg)   f2", "# x0 x1 f1 f2", "%x0,x1,f1,f2"])
def test_a_table_as_programs_write_it(header, tmp_path):
    mark = "," if "," in header else "   "
    rows = "".join(f" {mark.join(map(str, row))}\n" for row in ROWS)
    (tmp_path / "table.txt").write_text(f"% Model: plate.mph\n% Date: Jan 5\n{header}\n{rows}")
    assert read(tmp_path / "table.txt") == ROWS


def test_a_case_with_spaces_around_its_name_goes_through_our_own_sheets(sheet, tmp_path, command):
    stated = {"outputs": ["f1", "f2"], "cases": {" pad ": {"load": 1}, "b": {"load": 2}}}
    study = islands.Study(tmp_path / "s", problem_b().variables, TWO, evaluations=1, **stated)
    write_trials(study.ask(2), study, sheet)
    if sheet.suffix == ".csv":
        rows = list(csv.reader(sheet.read_text().splitlines()))
    else:
        rows = [list(row) for row in openpyxl.load_workbook(sheet).active.values]
    tell_file(study, saved(sheet, [rows[0], *([*row[:5], 1, 2] for row in rows[1:])]))
    assert study.result().objectives.tolist() == [[1, 2]]
    assert not command(["export", tmp_path / "s"])
    known = tmp_path / "s" / "evaluations.csv"
    again = islands.Study(
        tmp_path / "t", problem_b().variables, TWO, evaluations=1, known=known, **stated
    )
    assert again.result().objectives.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (
            lambda: islands.Workers(10001),
            r"count: input should be less than or equal to 10000 \(got 10001\)",
        ),
        (lambda: islands.NSGA2(population="many"), "population: input should be a valid integer.*"),
        (lambda: local(problem_b(), evaluations=-1), "evaluations: input should be greater.*"),
    ],
)
def test_a_bad_option_gets_a_plain_message(make, said):
    with pytest.raises(ValueError, match=f"^{said}$") as caught:
        make()
    assert type(caught.value) is ValueError


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp1251", ["толщина стенки", "нержавеющая сталь", "алюминиевый сплав"]),
        ("cp1250", ["tloušťka stěny", "nerezová ocel", "hliníková slitina"]),
        ("cp932", ["板の厚さ", "ステンレス鋼", "アルミニウム合金"]),
        ("utf-8", ["масса", "café", "€"]),
    ],
)
def test_text_in_an_older_code_page(page, words, tmp_path):
    name, *options = words
    text = f"{name},f1,f2\n{options[0]},1,2\n{options[1]},2,1\n"
    (tmp_path / "known.csv").write_bytes(text.encode(page))
    problem = islands.Problem(lambda **_: 0, {name: islands.Choice(options)}, TWO)
    assert read(tmp_path / "known.csv", problem) == [[0, 1, 2], [1, 2, 1]]


def test_a_sheet_with_known_values_among_distractions_is_read_right_or_refused(tmp_path):
    rng, outcomes = random.Random(1), []
    for _ in range(300):
        digits, is_book = rng.choice([2, 3, 5]), rng.random() < 0.15
        true = [
            [round(rng.uniform(0.01, top), digits) for top in (1, 1, 9, 5000)]
            for _ in range(rng.randint(3, 9))
        ]
        names = [rng.choice([f"run {n}", "Mean", "Min", "baseline"]) for n in range(len(true))]
        rows = [[name, *row, "done"] for name, row in zip(names, true, strict=True)]
        for statistic in rng.sample(STATISTICS, rng.randrange(3)):
            rows.append(
                [rng.choice(["Min", "Summe", "avg.", "Σ all"]), *summed(statistic, true), ""]
            )
        if rng.random() < 0.3:
            word = rng.choice(["diverged", "failed", "running", "?!"])
            rows.insert(rng.randrange(len(true)), ["run 99", 0.5, 0.5, 0, 0, word])
        if rng.random() < 0.15:
            rows[0][3] = f"{rows[0][3]}%"
        mark = rng.choice([",", ";", "\t"])
        if not is_book and mark != "," and rng.random() < 0.5:
            rows = [[str(each).replace(".", ",") for each in row] for row in rows]
        header = [rng.choice([e, e.upper(), f" {e}"]) for e in ("name", *HEADER, "status")]
        before = rng.choice([[], [["Results of x0 and f1"], []], [["Report", "2024-05-01"]]])
        units = rng.choice([[], [["", "mm", "mm", "kg", "[N]", ""]]])
        after = rng.choice([[], [[], ["checked by two people"]]])
        order = rng.sample(range(6), 6)
        table = [[row[place] for place in order] for row in (header, *units, *rows)]
        path = tmp_path / ("sheet.xlsx" if is_book else "sheet.csv")
        try:
            found = read(saved(path, [*before, *table, *after], delimiter=mark))
        except ValueError:
            outcomes.append(False)
        else:
            outcomes.append(True)
            assert found == true, table
    assert np.mean(outcomes) > 0.55


def test_a_row_of_dashes_under_the_header_gives_the_units_of_pure_numbers(tmp_path):
    (tmp_path / "start.csv").write_text("x0,x1\n-,-\n0.25,0.5\n")
    (tmp_path / "cases.csv").write_text("case,load\n,-\nlight,1\n")
    problem = problem_b(lambda x0, x1, load: (x0, x1 * load), cases=tmp_path / "cases.csv")
    result = islands.optimize(problem, evaluations=1, start=tmp_path / "start.csv", runtime="local")
    assert result.objectives.tolist() == [[0.25, 0.5]]
