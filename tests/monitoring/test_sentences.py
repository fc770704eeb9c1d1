"""Each sentence of the first screen and of `islands status` comes only when it is true."""

import pytest

from monitoring.findings import answers
from monitoring.sentences import status_in_words
from monitoring.summary import brief_of, idle
from tests.helpers import local, problem_b

BINDING = {"name": "a <= 5", "share": 1.0, "span": (1, 2), "cases": [], "eased": 6, "gains": None}
BASELINE = {
    "objectives": {"f1": 2.0, "f2": 4.0},
    "breaks": [],
    "beaten_by": 0,
    "best_change": {"f1": 0.5, "f2": 0.0},
    "free_change": {},
}
CURVE = {"curve": [(1, 9.0), (50, 3.0)], "point": [1, 1]}
REGIONS = {"restarts": 4, "found": 3, "on_front": 2, "in_doubt": False}
VERIFIED = {"design": 7, "held": 30, "samples": 30, "interval": (0.9, 1)}
USUAL = {
    "is_sample": False,
    "has_limits": False,
    "has_models": True,
    "bindings": [],
    "tolerances": None,
    "verifications": [],
    "progress": None,
    "fits": {},
}
ONE = {"objectives": {"f1": "min"}}


def binding(**changes):
    return {"has_limits": True, "bindings": [BINDING | changes]}


# The words, and what differs from a plain finished run.
CASES = {
    "gave no result": {"baseline": BASELINE | {"objectives": {}}},
    "The baseline breaks b.": {"baseline": BASELINE | {"breaks": ["breaks b"], "beaten_by": 1}},
    "no design to compare": {"baseline": BASELINE, "front_size": 0},
    "2 of the front's 3 designs beat the baseline in everything. With no loss in any other "
    "objective, the best gains are f1 from 2 to 1.5 (-25.0%).": {
        "baseline": BASELINE | {"beaten_by": 2, "free_change": {"f1": -0.5, "f2": 0.0}}
    },
    "At a cost in another objective, the best gains are f2 from 4 to 3 (-25.0%).": {
        "baseline": BASELINE | {"best_change": {"f1": 1.0, "f2": -1.0}}
    },
    "No design is better than the baseline": {"baseline": BASELINE},
    "No limit binds": {"has_limits": True},
    "binds the whole front. The models cannot say": binding(),
    "binds 40% of the front, where f1 is 1 to 2, in the case gust.": binding(
        share=0.4, cases=["gust"]
    ),
    "Easing it to 6 would improve f2 by about 0.12 there": binding(gains={"f1": 0, "f2": 0.123}),
    "gain nothing there without a loss in another": binding(gains={"f1": 0, "f2": 0}),
    "gain nothing there by itself": ONE | binding(gains={"f1": 0}),
    "2 more limits": {"has_limits": True, "bindings": [BINDING | {"share": 0.5}] * 7},
    "The tolerance of wall costs the most: it takes 70%": {"tolerances": [("wall", 0.7)]},
    "30 of 30 parts held, so the share that holds is 90% to 100%.": {"verifications": [VERIFIED]},
    "It is off the front": {"verifications": [VERIFIED | {"held": 29}]},
    "5.00% of the front's hypervolume, so the run was still improving": {
        "progress": CURVE | {"late_gain": 0.05}
    },
    "hypervolume, so the run had settled": {"progress": CURVE | {"late_gain": 1e-4}},
    "The best f1 is 3. The last fifth of the evaluations improved it by 0.5, so the run was": ONE
    | {"progress": CURVE | {"late_gain": 0.5}},
    "did not improve it, so the run had settled": ONE | {"progress": CURVE | {"late_gain": 0.0}},
    "`islands report` fits the models": {"has_models": False},
    "the models are good. The worst, of f2, predicts 95.0%": {"fits": {"f1": 1, "f2": 0.95}},
    "The model of f1 is rough": {"fits": {"f1": 0.7, "f2": 1}},
    "The model of f1 is poor": {"fits": {"f1": 0.2, "f2": 0.7}},
    "led back to the front": {"regions": REGIONS | {"found": 1}},
    "3 distinct regions, of which 2 reached the front. The late restarts found no": {
        "regions": REGIONS
    },
    "the front is in doubt": {"regions": REGIONS | {"in_doubt": True}},
    "differed from finite differences": {"gradients": "wrong"},
    "zero in most variables": {"gradients": "flat"},
    "no usable gradients": {"gradients": "missing"},
    "is running": {"status": "running", "activity": idle("working")},
    "is starting": {"status": "running", "activity": idle("starting")},
    "is paused": {"status": "running", "activity": idle("paused")},
    "waiting out an outage": {"status": "running", "activity": idle("outage")},
    "is stopping": {"status": "running", "activity": idle("stopping")},
    "has died": {"status": "running", "activity": idle("died")},
    "the front had settled": {"status": "converged"},
    "was stopped": {"status": "stopped"},
    "no design met": {"status": "infeasible"},
    "was interrupted": {"status": "interrupted"},
    "has failed": {"status": "failed"},
    "of 9, so 5 are left": {"budget": 9},
    "Time left: about 3 hours": {"activity": idle() | {"seconds_left": 11_000}},
    "Under way: 2, the oldest for 90 s": {
        "activity": idle() | {"under_way": 2, "longest": [{"seconds": 90}]}
    },
    "Seats of ccx: 2 of 2 taken, 1 waiting": {
        "activity": idle() | {"seats": {"ccx": {"seats": 2, "taken": 2, "waiting": 1}}}
    },
}
# What a plain run says, and the field that takes it away.
OTHERWISE = {
    "has no baseline": "baseline",
    "It is too early": "progress",
    "No model could be fitted": "fits",
    "has finished": "status",
}


@pytest.fixture(scope="module")
def said():
    plain = local(problem_b(), evaluations=4).summary | {"front_size": 3}

    def words(changes):
        summary = plain | changes
        lines = [each for _, own in answers(USUAL | changes, summary) for each in own]
        return " ".join([*lines, *status_in_words(brief_of(summary))])

    return words


def test_each_comes_in_its_own_case_alone(said):
    texts = {words: said(changes) for words, changes in CASES.items()}
    assert {w: [case for case, text in texts.items() if w in text] for w in CASES} == {
        words: [words] for words in CASES
    }


@pytest.mark.parametrize(("words", "field"), OTHERWISE.items())
def test_those_of_a_plain_run_go_when_they_are_false(words, field, said):
    assert words in said({})
    assert not any(words in said(each) for each in CASES.values() if field in each)
