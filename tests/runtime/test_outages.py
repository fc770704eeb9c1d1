"""A solver that is away for a while costs no budget, on every runtime."""

import numpy as np
import pytest

import islands
from islands.runtime import recovery
from tests.helpers import TWO, UNIT_SQUARE, CallLog, line, local, problem_b

WAYS = {
    "local": {"runtime": "local"},
    "local workers": {"runtime": "local", "workers": islands.Workers(count=2)},
    "ray workers": {"workers": islands.Workers(count=2)},
    "ray islands": {},
}


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(recovery, "PAUSE_SECONDS", (0.0, 0.01))


def with_a_licence(folder, back_after=None, **options):
    """It goes after 12 calls, and comes back once `back_after` calls of one design have failed."""
    log, mended = CallLog(folder), folder / "mended"

    def model(x0, x1, load=1):
        calls = log.read()
        failed = [each[1:] for each in calls if not each[0]]
        if back_after and failed and max(map(failed.count, failed)) >= back_after:
            mended.touch()
        works = len(calls) < 12 or mended.exists() or (load == 1 and bool(options))
        log.write(works, x0, x1)
        if not works:
            raise RuntimeError("no licence")
        return dict(zip(TWO, line(x0, x1), strict=True))

    return islands.Problem(model, UNIT_SQUARE, TWO, **options)


@pytest.mark.parametrize("way", WAYS)
def test_the_run_waits_and_goes_on(way, tmp_path, thread_actors):
    problem = with_a_licence(tmp_path, back_after=2)
    result = islands.optimize(
        problem, islands.NSGA2(population=8), evaluations=60, output=tmp_path / "run", **WAYS[way]
    )
    for each in (result, islands.load(tmp_path / "run")):
        assert (each.status, each.evaluations, each.failures) == ("finished", 60, 0)
        assert np.isfinite(each.history.objectives).all()
        assert "failed in an outage" in each.summary["changes"][0]["change"]


def test_an_outage_of_one_case_and_without_a_folder(tmp_path):
    cases = {"a": {"load": 1}, "b": {"load": 2}}
    derived = {"unused": "mean(f1)"}
    problem = with_a_licence(tmp_path, 2, outputs=[*TWO], cases=cases, derived=derived)
    result = local(problem, islands.NSGA2(population=8), evaluations=40)
    assert (result.evaluations, result.failures, len(result.history)) == (40, 0, 40)


@pytest.mark.parametrize("way", ["local", "ray workers"])
@pytest.mark.long
def test_in_the_end_it_stops_with_an_error_ready_to_resume(
    way, tmp_path, monkeypatch, thread_actors
):
    monkeypatch.setattr(recovery, "PATIENCE_SECONDS", (0.0, 0.0))
    problem, run = with_a_licence(tmp_path), tmp_path / "run"
    with pytest.raises(islands.RunError, match=r"(?s)kept failing.*no licence"):
        islands.optimize(problem, evaluations=60, output=run, **WAYS[way])
    with pytest.raises(islands.RunError, match="kept failing"):
        islands.resume(run, problem)
    worked, stored = sum(each[0] for each in CallLog(tmp_path).read()), islands.load(run)
    assert (stored.status, stored.evaluations - stored.failures) == ("failed", worked)
    assert stored.failures == 0  # one may be reported before the last success
    (tmp_path / "mended").touch()
    assert islands.resume(run, problem).evaluations == 60


def test_designs_that_cannot_be_solved_are_no_outage():
    calls = []

    def model(x0, x1):
        calls.append(x0)
        return line(x0, x1) if x0 < 0.5 else 1 / 0

    start = {"x0": [*np.linspace(0, 0.4, 10), *np.linspace(0.6, 1, 8)], "x1": [0] * 18}
    result = local(problem_b(model), islands.NSGA2(), evaluations=18, start=start)
    assert (result.evaluations, result.failures, result.summary["changes"]) == (18, 8, [])
    assert len(calls) == 19
    assert calls.count(0.4) == 2
