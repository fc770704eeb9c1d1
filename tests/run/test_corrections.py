"""A study's record is corrected, from Python and with sheets."""

import numpy as np
import openpyxl
import pytest

import islands
from tests.helpers import TWO, UNIT_SQUARE, line, local, problem_b
from tests.run.test_cases import read_csv


@pytest.fixture
def study(tmp_path):
    return islands.Study(tmp_path / "study", UNIT_SQUARE, TWO, evaluations=6, seed=1)


def test_a_wrong_value_is_forgotten_at_once_and_stays_on_record(study, tmp_path):
    first, second = study.ask(2)
    study.tell(first, (-9, -9))
    study.tell(second, (1, 2))
    with pytest.raises(ValueError, match="tell it with replace"):
        study.tell(first, (2, 1))
    study.tell(first, {"f1": 2, "f2": 1}, replace=True)
    result = study.result()
    assert result.objectives.tolist() == [[1, 2], [2, 1]]
    assert result.ids.tolist() == [2, 1]
    study.ask()
    assert study.result().populations["main"].objectives.min() == 1
    (change,) = read_csv(tmp_path / "study" / "changes.csv")
    assert "had f1 = -9.0, f2 = -9.0, was corrected to f1 = 2.0" in change["change"]


def test_a_lost_batch_is_no_failure_and_gives_its_budget_back(study):
    for trial in study.ask(6):
        study.withdraw(trial, reason="the oven broke")
    assert study.result().failures == 0
    assert [each.id for each in study.ask(9)] == list(range(7, 13))
    with pytest.raises(ValueError, match=r"was withdrawn \(the oven broke\)"):
        study.tell(1, (0, 0))


def test_a_result_in_parts_counts_once_all_is_in(study):
    (trial,) = study.ask()
    study.tell(trial, {"f1": 3}, partial=True)
    assert study.result().evaluations == 0
    for outputs, said in [
        ({"f1": 4}, "f1 was told as 3"),
        ({"f3": 1}, "unknown output 'f3'"),
        ((1, 2), "a dict"),
    ]:
        with pytest.raises(ValueError, match=said):
            study.tell(trial, outputs, partial=True)
    study.tell(trial, {"f2": 5}, partial=True)
    assert study.result().objectives.tolist() == [[3, 5]]


def test_designs_that_were_not_asked_for(study):
    (trial,) = study.ask()
    assert study.add({"x0": 0.25, "x1": 0}, (0.25, 0.75)) == 2
    study.tell(trial, (0.6, 0.6), variables={"x0": 0.6})
    assert study.result().variables["x0"].tolist() == [0.25, 0.6]
    assert study.result().ids.tolist() == [2, 3]
    assert study.pending() == []
    for design, said in [
        ({"x0": 0.5}, "'x1': no value"),
        ({"x0": 5, "x1": 0}, "outside"),
        ({"x9": 0}, "unknown"),
    ]:
        with pytest.raises(ValueError, match=said):
            study.add(design, (0, 0))


def test_a_withdrawn_known_design_does_not_come_back(tmp_path):
    options = {"evaluations": 3, "known": [{"x0": 0, "x1": 0, "f1": 0, "f2": 0}]}
    islands.Study(tmp_path, UNIT_SQUARE, TWO, **options).withdraw(-1, reason="a slip")
    assert len(islands.Study(tmp_path, UNIT_SQUARE, TWO, **options).result()) == 0


@pytest.fixture
def sheet(study, tmp_path, command):
    """Of three trials, with their results. It is told back with any flags."""
    path, folder = tmp_path / "round.xlsx", str(tmp_path / "study")
    assert command(["ask", folder, "--count", "3", "--output", str(path)]) == 0
    assert command(["ask", folder, "--output", str(path)]) == 2
    book = openpyxl.load_workbook(path)
    for _, x0, x1, f1, f2 in book.active.iter_rows(min_row=2):
        f1.value, f2.value = line(x0.value, x1.value)

    def tell(*flags):
        book.save(path)
        return command(["tell", folder, str(path), *flags])

    return book.active, tell


def with_a_title(page):
    page.insert_rows(1, 2)
    page["A1"] = "Coating trials, round 1"
    page.merge_cells("A1:E1")


def with_text_numbers(page):
    for cell in page["D"][1:]:
        cell.value = f" {cell.value!r}"


def with_other_sheets(page):
    page.parent.create_sheet("Notes", 0)["A1"] = "id of the oven"
    page.parent.copy_worksheet(page).sheet_state = "hidden"


def with_gaps_and_a_note(page):
    page.insert_rows(3)
    page["A9"] = "Checked on Monday"
    page["XFD90000"].number_format = "0.00"


@pytest.mark.parametrize(
    "save", [id, with_a_title, with_text_numbers, with_other_sheets, with_gaps_and_a_note]
)
def test_a_workbook_as_people_save_it(save, study, sheet):
    page, tell = sheet
    save(page)
    assert tell() == 0
    history = study.result().history
    np.testing.assert_allclose(history.objectives.T, line(**history.variables), 1e-14)
    assert len(history) == 3


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda page: page.cell(2, 4, "=B2"), "D2 has never been calculated"),
        (lambda page: page.parent.copy_worksheet(page), "on each of the sheets"),
        (lambda page: page.cell(3, 2, 0.123), "give --as-made"),
        (lambda page: page.cell(2, 5, "#DIV/0!"), "f2 has no value"),
    ],
)
def test_a_workbook_that_cannot_be_trusted_records_nothing(spoil, said, study, sheet, capsys):
    page, tell = sheet
    spoil(page)
    assert tell() == 2
    assert said in capsys.readouterr().err
    assert study.result().evaluations == 0


def test_one_sheet_through_parts_corrections_and_other_values(study, sheet):
    page, tell = sheet
    later, page["E2"] = page["E2"].value, None
    assert tell("--partial") == 0
    assert [each.id for each in study.pending()] == [1]
    page["E2"] = later
    assert tell() == 0
    page["D3"] = 7
    assert tell() == 2
    assert tell("--replace") == 0
    page["B4"] = 0.123
    assert tell("--replace", "--as-made") == 0
    page.append(["new", 0.9, 0.1, 0.9, 0.2])
    assert tell() == 0
    assert tell() == 2
    table = study.result().history.to_pandas().set_index("run.id")
    assert sorted(table.index) == [1, 2, 4, 5]
    assert table.loc[2, "f1"] == 7
    assert table.loc[[4, 5], "x0"].tolist() == [0.123, 0.9]


def test_an_exported_workbook_keeps_text_and_every_digit(tmp_path, command):
    options = ["=1+1", "'quoted", "007", "a\x01b"]
    variables = {"x": islands.Real(0, 1), "k": islands.Choice(options)}
    problem = islands.Problem(lambda x, k: (x / 3, -x), variables, TWO)
    first = local(problem, islands.NSGA2(), evaluations=30, output=tmp_path / "run")
    assert command(["export", str(tmp_path / "run"), "--output", str(tmp_path / "all.xlsx")]) == 0
    cells = openpyxl.load_workbook(tmp_path / "all.xlsx")["front"]["B"]
    assert {each.data_type for each in cells} == {"s"}
    worse = islands.Problem(lambda x, k: (9, 9), variables, TWO)
    again = local(worse, evaluations=1, known=tmp_path / "all.xlsx")
    assert again.to_pandas().iloc[:, :-1].equals(first.to_pandas().iloc[:, :-1])


def test_what_is_no_workbook_is_named(tmp_path):
    for content, said in [(b"\xd0\xcf\x11\xe0", "an .xls file"), (b"PK\x03\x04", "cannot be read")]:
        (tmp_path / "old.xlsx").write_bytes(content)
        with pytest.raises(ValueError, match=said):
            local(problem_b(), evaluations=1, start=tmp_path / "old.xlsx")
