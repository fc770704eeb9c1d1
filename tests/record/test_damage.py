"""Whatever any stored file still knows is kept."""

import numpy as np
import pytest

import islands
from islands.storage import journal
from tests.helpers import TWO, UNIT_SQUARE, local, problem_b, rows

GOOD = [(1.0, 3.0), (2.0, 2.0), (3.0, 1.0)]


def frames(folder, wanted):
    """The first and the last byte of each frame that has such an event."""
    found = list(journal.read(folder / journal.NAME))
    ends = [0, *dict.fromkeys(each.end for each in found)]
    return [(ends[ends.index(e.end) - 1], e.end) for e in found if wanted(e.event)]


def damage(folder, place, cut=False):
    data = bytearray((folder / journal.NAME).read_bytes())
    data[place] ^= 1
    (folder / journal.NAME).write_bytes(data[:place] if cut else data)


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.parametrize("told_before", [0, 2, 3])
@pytest.mark.parametrize("corrects", [False, True])
def test_a_wrong_result_does_not_return_when_its_amendment_is_damaged(
    cut, told_before, corrects, tmp_path, caplog
):
    study = islands.Study(tmp_path, UNIT_SQUARE, TWO, evaluations=20)
    wrong, *trials = study.ask(4)
    study.tell(wrong, (-100, -100))
    for place in range(4):
        if place == told_before:
            study.tell(wrong, (9, 9), replace=True) if corrects else study.withdraw(wrong, "a slip")
        if place < 3:
            study.tell(trials[place], GOOD[place])
    ((start, end),) = frames(tmp_path, lambda event: getattr(event, "reason", ""))
    damage(tmp_path, (start + end) // 2, cut)
    assert -100 not in islands.load(tmp_path).history.objectives
    for count in (1, 2):
        islands.Study(tmp_path).add({"x0": count / 9, "x1": 0}, (0.5, 4 + count))
        result = islands.load(tmp_path)
        assert rows(result.objectives) == {*GOOD, (0.5, 5)}
        assert result.evaluations == 3 + corrects + count
    assert result.ids.tolist() == [5, 2, 3, 4]


def test_what_is_lost_is_named_once_and_the_rest_is_readable(tmp_path, caplog):
    problem = problem_b(vectorized=True)
    whole = local(problem, islands.NSGA2(population=10), evaluations=60, output=tmp_path)
    made = whole.history.objectives
    start, end = frames(tmp_path, lambda event: 21 in (getattr(event, "trials", None) or ()))[0]
    damage(tmp_path, (start + end) // 2)
    history = islands.load(tmp_path).history
    assert np.array_equal(history.objectives, np.delete(made, range(20, 30), 0))
    assert "trials 21 to 30" in caplog.text
    caplog.clear()
    for total, rule in ((70, "x0 < 2"), (80, "x0 < 3")):
        result = islands.resume(
            tmp_path, problem_b(vectorized=True, rules=[rule]), evaluations=total
        )
    assert (result.evaluations, len(result.history)) == (80, 70)
    assert caplog.text.count("21 to 30") == 1
    assert result.hypervolume([2, 2]) >= whole.hypervolume([2, 2])


@pytest.mark.parametrize("limit", [{}, {"callback": lambda result: result.evaluations >= 10}])
def test_a_run_without_checkpoints_knows_how_it_ended(limit, tmp_path):
    result = local(problem_b(), islands.NSGA2(), evaluations=20, output=tmp_path, **limit)
    for each in tmp_path.glob("checkpoint*"):
        each.unlink()
    assert islands.load(tmp_path).status == result.status != "running"


def test_goals_take_the_place_of_a_stored_reference(tmp_path):
    local(problem_b(), islands.NSGA2(), evaluations=20, output=tmp_path, reference=[5, 5])
    result = islands.resume(tmp_path, problem_b(), evaluations=30, goals={"f1": 0.5, "f2": 0.9})
    assert result.summary["reference"] == [0.5, 0.9]


def test_a_holder_whose_lock_is_taken_over_writes_no_more(tmp_path, monkeypatch):
    monkeypatch.setattr("islands.storage.locking.TOUCH_SECONDS", 0.001)
    seen = {}

    def take_over(result):
        if result.evaluations == 5:
            (tmp_path / "lock.holder").write_text('{"host": "another"}')
            seen.update({each: each.read_bytes() for each in tmp_path.iterdir()})

    with pytest.raises(islands.RunError, match=r"taken .* over") as stopped:
        local(problem_b(), evaluations=10**6, output=tmp_path, callback=take_over)
    assert stopped.value.result.evaluations < 1000
    assert (tmp_path / "lock.holder").read_text() == '{"host": "another"}'
    assert (tmp_path / "checkpoint.msgpack").read_bytes() == seen[tmp_path / "checkpoint.msgpack"]
