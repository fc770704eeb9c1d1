"""Random campaigns. After each step, the front is that of a plain recomputation."""

import copy
import os
import random

import pytest

import islands
from islands.analysis.result import trials_of
from islands.storage import checkpoint, journal
from tests.helpers import slow_front

FIRST = {
    "high": 1.0,
    "step": None,
    "kinds": ["a", "b"],
    "fillet": False,
    "limit": 0.8,
    "second": ("b", "min"),
    "outputs": ["a", "b", "g"],
    "loads": [1, 2],
    "weight": 1,
    "rule": None,
}
CHOICES = {
    "high": [0.6, 1.0, 1.5],
    "step": [None, None, 0.05],
    "kinds": [["a", "b"], ["b"], ["c", "b", "a"]],
    "fillet": [False, True],
    "limit": [0.4, 0.8, 2.0],
    "second": [("b", "min"), ("b", "max"), ("c", "min")],
    "loads": [[1, 2], [1, 2, 3], [2], [1, 2.5]],
    "weight": [1, 3],
    "rule": [None, 0.3],
}
FILLET = 2.0  # in the designs that lack it


def solve(x, kind, fillet=FILLET, load=1):
    shift = "abc".index(kind) / 7 + fillet / 20
    return {
        "a": x * load + shift,
        "b": (1.2 - x) / load - shift / 2,
        "c": (x - 0.7) ** 2,
        "g": x * load / 2 - 0.45,
    }


class Campaign:
    """`calls` has each trial's variables, its outputs so far, and whether it counts."""

    def __init__(self, folder, seed, has_cases):
        self.folder, self.rng, self.has_cases = folder, random.Random(seed), has_cases
        self.form, self.calls, self.had_fillet = dict(FIRST), {}, False
        self.study = islands.Study(folder, **self.statement(), evaluations=1000, seed=seed)

    def statement(self):
        form, (second, way) = self.form, self.form["second"]
        variables = {"x": islands.Real(0, form["high"], step=form["step"])}
        variables["kind"] = islands.Choice(form["kinds"])
        variables |= {"fillet": islands.Real(1, 3)} if form["fillet"] else {}
        common = {"variables": variables, "rules": [f"x > {form['rule']}"] if form["rule"] else []}
        if not self.has_cases:
            limits = ["g"] if form["limit"] < 1 else []
            extras = [each for each in form["outputs"] if each not in ("a", second, *limits)]
            return common | {
                "objectives": {"a": "min", second: way},
                "constraints": limits,
                "extras": extras,
            }
        return common | {
            "objectives": {"cost": "min", second: way},
            "constraints": [f"g <= {form['limit'] - 0.5}"],
            "outputs": form["outputs"],
            "derived": {"cost": f"{form['weight']} * max(a) + x"},
            "cases": {f"case-{n}": {"load": load} for n, load in enumerate(form["loads"])},
        }

    def outputs(self, variables, error=0.0):
        return {
            n: each + error for n, each in solve(**variables).items() if n in self.form["outputs"]
        }

    def some(self, *states):
        found = [trial for trial, call in self.calls.items() if call["state"] in states]
        return self.rng.choice(found) if found else None

    def ask(self):
        for trial in self.study.ask(self.rng.randint(1, 5)):
            self.calls[trial.id] = {"variables": trial.variables, "outputs": {}, "state": "asked"}

    def tell(self):
        if trial := self.some("asked"):
            call = self.calls[trial]
            outputs = self.outputs(call["variables"])
            self.study.tell(trial, {n: e for n, e in outputs.items() if n not in call["outputs"]})
            call.update(outputs=outputs | call["outputs"], state="done")

    def tell_in_part(self):
        if trial := self.some("asked"):
            call = self.calls[trial]
            name = self.rng.choice([n for n in self.form["outputs"] if n not in call["outputs"]])
            call["outputs"][name] = solve(**call["variables"])[name]
            self.study.tell(trial, {name: call["outputs"][name]}, partial=True)

    def fail(self):
        if trial := self.some("asked"):
            self.study.tell(trial, None)
            self.calls[trial].update(outputs={}, state="failed")

    def correct(self):
        if trial := self.some("done", "failed", "withdrawn"):
            call = self.calls[trial]
            outputs = self.outputs(call["variables"], self.rng.uniform(-0.3, 0.3))
            self.study.tell(trial, outputs, replace=True)
            call.update(outputs=call["outputs"] | outputs, state="done")

    def withdraw(self):
        if trial := self.some("asked", "done", "failed"):
            self.study.withdraw(trial, reason="a loose sensor")
            self.calls[trial].update(outputs={}, state="withdrawn")

    def add(self):
        variables = {
            "x": self.rng.randrange(7, 12) / 20,
            "kind": self.rng.choice(self.form["kinds"]),
        }
        variables |= {"fillet": FILLET} if self.form["fillet"] else {}
        if any(each["variables"]["x"] == variables["x"] for each in self.calls.values()):
            return
        for load in self.form["loads"][:1] if self.has_cases else [None]:
            own = variables | ({"load": load} if load else {})
            trial = self.study.add(own, outputs := self.outputs(own))
            self.calls[trial] = {"variables": own, "outputs": outputs, "state": "done"}

    def change(self):
        for key in self.rng.sample(sorted(CHOICES), 2):
            self.form[key] = self.rng.choice(CHOICES[key])
        self.form["outputs"] = ["a", "b", "g", "c"][: 3 + (self.form["second"][0] == "c")]
        self.had_fillet |= self.form["fillet"]
        assume = {"fillet": FILLET} if self.had_fillet else None
        self.study = islands.Study(
            self.folder, **self.statement(), allow_changes=True, assume=assume
        )

    def reopen(self):
        self.study = islands.Study(self.folder)

    def killed(self, action):
        """Before the checkpoint is written; or else in the middle of the journal's frame."""
        before = copy.deepcopy((self.form, self.calls, self.had_fillet))
        saved = (self.folder / checkpoint.CURRENT).read_bytes()
        length = (self.folder / journal.NAME).stat().st_size
        action()
        (self.folder / checkpoint.CURRENT).write_bytes(saved)
        (self.folder / checkpoint.PREVIOUS).unlink(missing_ok=True)
        if self.rng.random() < 0.5 and (self.folder / journal.NAME).stat().st_size > length:
            os.truncate(self.folder / journal.NAME, length + self.rng.randint(1, 100))
            self.form, self.calls, self.had_fillet = before
        elif self.rng.random() < 0.3:
            (self.folder / checkpoint.CURRENT).unlink()
        self.reopen()

    def step(self):
        actions = {
            self.ask: 4,
            self.tell: 12,
            self.tell_in_part: 2,
            self.fail: 0.5,
            self.correct: 1,
        }
        actions |= {self.withdraw: 1, self.add: 1, self.change: 2, self.reopen: 0.5}
        (action,) = self.rng.choices(list(actions), list(actions.values()))
        self.killed(action) if self.rng.random() < 0.15 else action()

    def is_whole(self, call):
        waits = call["state"] == "asked"
        return call["state"] == "done" or (waits and {*self.form["outputs"]} <= {*call["outputs"]})

    def expected_front(self, design_of):
        form, (second, way), designs, points = self.form, self.form["second"], {}, []
        for trial, call in sorted(self.calls.items()):
            if self.is_whole(call):
                own = call["variables"]
                _, cases = designs.setdefault(design_of[trial], (own, {}))
                cases.setdefault(own.get("load", 1), {}).update(call["outputs"])
        for own, cases in designs.values():
            x, calls = (
                own["x"],
                [cases.get(e, {}) for e in (form["loads"] if self.has_cases else [1])],
            )
            on_a_step = not form["step"] or abs(x / form["step"] - round(x / form["step"])) < 1e-6
            fits = x <= form["high"] and own["kind"] in form["kinds"] and x > (form["rule"] or -1)
            fits &= on_a_step and (form["fillet"] or own.get("fillet", FILLET) == FILLET)
            if not fits or not all({"a", "g", second} <= {*each} for each in calls):
                continue
            a, g = (max(each[name] for each in calls) for name in "ag")
            other = max(each[second] * (1 if way == "min" else -1) for each in calls)
            if self.has_cases and g <= form["limit"] - 0.5:
                points.append((form["weight"] * a + x, other))
            elif not self.has_cases and (g <= 0 or form["limit"] > 1):
                points.append((a, other))
        return slow_front((round(a, 9), round(b, 9)) for a, b in points)


MORE_SEEDS = range(1, int(os.environ.get("CAMPAIGNS", 2)))


@pytest.mark.parametrize("has_cases", [False, True])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in MORE_SEEDS)]
)
@pytest.mark.long
def test_the_front_is_always_that_of_the_raw_results(seed, has_cases, tmp_path):
    campaign, sizes = Campaign(tmp_path, seed, has_cases), []
    for _ in range(90):
        campaign.step()
        result = campaign.study.result()
        trials = trials_of(result)
        design_of = dict(zip(trials.ids.tolist(), trials.design_ids.tolist(), strict=True))
        found = (result.objectives * result.schema.signs).round(9).tolist()
        assert slow_front(found) == campaign.expected_front(design_of)
        for call in filter(campaign.is_whole, campaign.calls.values()):
            call["state"] = "done"
        waiting = {trial for trial, call in campaign.calls.items() if call["state"] == "asked"}
        assert {each.id for each in campaign.study.pending()} == waiting
        assert len(result.history) == result.evaluations
        assert set(result.ids) <= set(result.history.ids)
        sizes.append(len(result))
    assert max(sizes) > 1
