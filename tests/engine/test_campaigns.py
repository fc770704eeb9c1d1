"""One campaign on each runtime. After every step, the front is that of its own log of calls."""

import os
import random
from collections import defaultdict
from itertools import permutations

import numpy as np
import pytest

import islands
from islands.analysis.result import trials_of
from islands.api import withdraw
from tests.engine.runtimes import carry_out
from tests.helpers import CallLog, slow_front

FIRST = {"high": 1.0, "limit": 0.9, "loads": [1, 2], "shift": 0}
CHOICES = {"high": [0.7, 1.0, 1.4], "limit": [0.5, 0.9, 3], "loads": [[1, 2], [2], [1, 2, 3]]}
COARSE, FINE = 10, 100
NOISE = 1e-7  # far less than any two designs differ by, unless they are level


def solve(x, fin, height, load, mesh, shift):
    """None where it fails."""
    if 0.42 < x < 0.48:
        return None
    extra = (height if fin else 0.3) + 1 / mesh
    return {"a": x + extra / 5 + shift, "b": (1.5 - x) * load - extra, "g": x * load / 3}


class Campaign:
    def __init__(self, folder, runtime, seed):
        self.folder, self.runtime, self.rng = folder / "run", runtime, random.Random(seed)
        self.log, self.form, self.total = CallLog(folder), dict(FIRST), 0
        self.has_levels, self.is_noisy, self.withdrawn = bool(seed % 2), seed >= 2, []
        self.extend()

    def statement(self):
        form = self.form
        return {
            "variables": {
                "x": islands.Real(0, form["high"]),
                "fin": islands.Binary(),
                "height": islands.Real(0, 1, when="fin"),
            },
            "objectives": {"a": "min", "b": "min"},
            "constraints": [f"g <= {form['limit']}"],
            "outputs": ["a", "b", "g"],
            "noisy": self.is_noisy,
            "cases": {f"load-{each}": {"load": each} for each in form["loads"]},
            "fidelity": islands.Fidelity("mesh", [COARSE, FINE], [1, 3])
            if self.has_levels
            else None,
        }

    def function(self):
        write, shift, noise = self.log.write, self.form["shift"], NOISE * self.is_noisy

        def model(x, fin, height, load, mesh=FINE):
            write(x, bool(fin), height if fin else None, load, int(mesh), shift)
            outputs, rng = solve(x, fin, height, load, mesh, shift), np.random.default_rng()
            return outputs and {n: each + noise * rng.uniform(-1, 1) for n, each in outputs.items()}

        return model

    def extend(self, **options):
        self.total += 8
        given = self.folder, self.function(), self.statement(), self.rng
        carry_out(self.runtime, *given, evaluations=self.total, **options)

    def change(self):
        key = self.rng.choice(sorted(CHOICES))
        self.form[key] = self.rng.choice(CHOICES[key])
        self.extend()

    def edit(self):
        if self.runtime != "study":  # which has no function
            self.form["shift"] += 1
            self.extend(old_results="redo")

    def withdraw(self):
        result = islands.load(self.folder)
        if len(result):
            trials = trials_of(result)
            own = np.flatnonzero(
                (trials.design_ids == self.rng.choice(result.ids)) & trials.is_measured
            )
            for made in trials.variables(own.tolist()):
                height = made["height"] if made["fin"] else None
                self.withdrawn.append(
                    (made["x"], made["fin"], height, made["load"], FINE, self.form["shift"])
                )
            withdraw(self.folder, trials.ids[own].tolist(), "a slip")
            self.extend()

    def kill(self):
        """It loses its checkpoints, and the end of a frame that it was writing."""
        for each in self.rng.sample(
            sorted(self.folder.glob("checkpoint*")), self.rng.randint(1, 2)
        ):
            each.unlink()
        with (self.folder / "journal.msgpack").open("ab") as file:
            file.write(b"ISLJ" + os.urandom(20))
        self.extend()

    def expected_front(self):
        """A design is judged by all of today's cases, whether or not the run has spared some."""
        calls, form, made = self.log.read(), self.form, defaultdict(set)
        for each in self.withdrawn:
            calls.remove(each)
        for x, fin, height, load, mesh, shift in calls:
            if (mesh, shift) == (FINE, form["shift"]) and x <= form["high"]:
                made[x, fin, height].add(load)
        points = []
        for design in made:
            results = [solve(*design, load, FINE, form["shift"]) for load in form["loads"]]
            if results[0] and max(each["g"] for each in results) <= form["limit"]:
                points.append([max(each[name] for each in results) for name in "ab"])
        return slow_front(points)


def are_alike(found, expected):
    """Each front has, for each point of the other, one that is as good within the noise."""
    found, expected = (np.reshape([*each], (-1, 2)) for each in (found, expected))
    covers = [
        (a[:, None] <= b + 1e-4).all(axis=2).any(axis=0).all()
        for a, b in permutations([found, expected])
    ]
    return all(covers)


def check_every_step(campaign):
    steps = ["change", "edit", "withdraw", "kill", "change"]
    for step in campaign.rng.sample(steps, len(steps)):
        getattr(campaign, step)()
        result = islands.load(campaign.folder)
        found, expected = {*map(tuple, result.objectives.tolist())}, campaign.expected_front()
        assert are_alike(found, expected) if campaign.is_noisy else found == expected, step
        assert (result.status, result.evaluations) == ("finished", campaign.total), step


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("runtime", ["local", "local workers", "ray workers", "study"])
@pytest.mark.long
def test_the_front_is_that_of_the_log_of_calls(runtime, seed, tmp_path, thread_actors):
    check_every_step(Campaign(tmp_path, runtime, seed))


@pytest.mark.parametrize("seed", [1, 2])  # with levels, and with noise
@pytest.mark.long
def test_the_same_holds_on_real_actors(seed, tmp_path, shared_ray):
    check_every_step(Campaign(tmp_path, "ray workers", seed))
