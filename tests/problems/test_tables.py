"""Numbers as spreadsheets show them, rows that hold no design, and text that stays text."""

import numpy as np
import pytest

import islands
from islands import Choice, Problem, Real
from islands.cli.results import tell_file
from islands.cli.trials import write_trials
from problems.tables.cells import to_cell
from tests.helpers import TWO, local


def known_from(text, tmp_path, variable=None):
    (tmp_path / "known.csv").write_bytes(text.encode())
    problem = Problem(lambda x: (1e9, 1e9), {"x": variable or Real(0, 9)}, TWO)
    return local(problem, islands.NSGA2(), evaluations=1, known=tmp_path / "known.csv")


def table(cells, delimiter=";"):
    rows = [("x", "f1", "f2"), *((n, f'"{cell}"', -n) for n, cell in enumerate(cells))]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize(
    ("cells", "values", "notice"),
    [
        (["3.5", "1,250.75", "2,000", "1,000,000"], [3.5, 1250.75, 2000, 1e6], "thousands"),
        (["3,5", "1.250,75", "2.000"], [3.5, 1250.75, 2000], "thousands"),
        (["1 250,75", "2\u202f000"], [1250.75, 2000], "thousands"),
        (["3 ₪", "₪4"], [3, 4], "without its ₪"),
        (["-$3", "$12", "13", "$1,250.50"], [-3, 12, 13, 1250.5], "without its $"),
        (["(1,250.00)", "(0.5)", "2"], [-1250, -0.5, 2], "as a negative number"),
    ],
)
def test_a_column_with_one_meaning_is_read(cells, values, notice, delimiter, tmp_path, capsys):
    assert known_from(table(cells, delimiter), tmp_path).objectives[:, 0].tolist() == values
    assert notice in capsys.readouterr().err


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (["45%", "50"], "'45%' could be 45 or 0.45"),
        (["7%", "45 %"], "'7%' could be 7 or 0.07"),
        (["$12", "€13"], "mixes"),
        (["(0.5)", "-1"], "ambiguous"),
        (["1,250"], "ambiguous"),
        (["1,250.75", "3,5", "2,000"], "ambiguous"),
        (["1,25.75"], "not a plain number"),
        (["12 5"], "not a plain number"),
        (["1", "Total 5"], "not a plain number"),
    ],
)
def test_a_column_with_two_meanings_is_refused(cells, said, tmp_path):
    with pytest.raises(ValueError, match=rf"line \d.*'f1'.*{said}"):
        known_from(table(cells), tmp_path)


def test_a_variables_bounds_say_what_its_percentages_mean(tmp_path):
    text = "x,f1,f2\n45%,1,1\n"
    assert known_from(text, tmp_path, Real(0, 1)).variables["x"].tolist() == [0.45]
    assert known_from(text, tmp_path, Real(5, 100)).variables["x"].tolist() == [45]
    for variable in (Real(0, 100), Real(50, 100)):  # both fit, and neither
        with pytest.raises(ValueError, match=r"line 2.*'45%' could be 45 or 0\.45"):
            known_from(text, tmp_path, variable)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("x,f1,f2\nmm,[kg],1/s\n1,2,3\n", "a row of units in line 2"),
        ("x,f1,f2\n1,2,3\nTotal,2,3\n", "the other rows' summary in line 3"),
        ("name,x,f1,f2\nfirst,1,2,3\nAverage:,,2,3\n", "the other rows' summary in line 3"),
        ("x,f1,f2\n1,2,3\nChecked on Monday\n", "a note in line 3"),
    ],
)
def test_units_and_totals_are_passed_over_aloud(text, notice, tmp_path, capsys):
    assert known_from(text, tmp_path).objectives.tolist() == [[2, 3]]
    assert f"passed over {notice}" in capsys.readouterr().err


def test_an_option_is_no_total_and_a_match_by_case_alone_is_announced(tmp_path, capsys):
    text = "x,f1,f2\nCo,1,3\nC1CCCCC1,2,2\nmean,3,1\n"
    result = known_from(text, tmp_path, Choice(["CO", "c1ccccc1", "mean"]))
    assert result.variables["x"].tolist() == ["CO", "c1ccccc1", "mean"]
    said = capsys.readouterr().err
    assert "'Co' as the option 'CO'" in said
    assert "'C1CCCCC1' as the option 'c1ccccc1'" in said


AWKWARD = ["a\rb", "a\nb", "c\r\nd", " =1+1", "\t@x", "'", "''=1", 'say "x", y']


def test_our_own_files_read_back_whatever_the_names_and_options(tmp_path, capfdbinary):
    variables, objectives = {"k\rind": Choice(AWKWARD)}, {" =f": "min", "g\r": "max"}
    problem = Problem(lambda **v: [AWKWARD.index(*v.values())] * 2, variables, objectives)
    first = local(problem, evaluations=len(AWKWARD), output=tmp_path / "run")
    again = local(problem, evaluations=1, known=tmp_path / "run" / "front.csv")
    assert again.variables["k\rind"].tolist() == first.variables["k\rind"].tolist() == AWKWARD
    study = islands.Study(tmp_path / "study", variables, objectives, evaluations=len(AWKWARD))
    write_trials(study.ask(len(AWKWARD)), study)
    (tmp_path / "sheet.csv").write_bytes(capfdbinary.readouterr().out.replace(b",,\n", b",1,1\n"))
    assert tell_file(study, tmp_path / "sheet.csv") == "Recorded 8 results."


@pytest.mark.parametrize("text", [" =1+1", "\n-2", "\u00a0@x", "\t1"])
def test_a_formula_after_white_space_stays_text(text):
    assert to_cell(text) == f"'{text}"


def test_plain_rows_are_read_together_as_each_would_be_alone(tmp_path):
    variables = {"x": Real([0, 5], [1, 9]), "r": Real(1, 99, log=True), "k": Choice(["a", 2])}
    variables |= {"n": islands.Integer(0, 9, step=3), "on": islands.Binary()}
    problem = Problem(lambda x, **_: (x[0], -x[0]), variables, TWO)
    first = local(problem, islands.NSGA2(), evaluations=60, output=tmp_path)
    again = local(problem, evaluations=1, known=tmp_path / "front.csv").to_pandas()
    assert len(again.merge(first.to_pandas().drop(columns="run.id"))) == len(first) == 60
    assert np.histogram(first.variables["x"][:, 1], [5, 9])[0].tolist() == [60]
