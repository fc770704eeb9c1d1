"""What counts as an edit of a function, and what does not."""

import functools
import sys

import numpy as np
import pytest

import islands
from problems.fingerprint import PYTHON, edited, fingerprint

SCRIPT = '''
import functools
import math
from dataclasses import dataclass

import numpy as np

SCALE = 2.0
TABLE = np.array([1.0, 2.0])
SETTINGS = {"mesh": 10, "limits": [1, 2]}
UNUSED = 1


@dataclass
class Steel:
    modulus: float = 210.0

    def stiffness(self, x):
        return self.modulus * x


STEEL = Steel(200.0)


@functools.lru_cache
def cached(n):
    return n + 1


def helper(x, power=2):
    return x**power * SCALE if x > 0 else helper(-x)


def unrelated():
    return 1


def model(x):
    """Its words."""
    total = sum(each * 3 for each in TABLE) + cached(1)
    if x > 1 and total > 2:
        total += math.sin(x)
    return helper(x) + total, STEEL.stiffness(x) / SETTINGS["mesh"]
'''


def of(text):
    names = {"__name__": "__main__"}
    exec(compile(text, "script.py", "exec"), names)
    return fingerprint(names["model"])


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("SCALE = 2.0", "SCALE = 2.5", "SCALE"),
        ("[1.0, 2.0]", "[1.0, 2.1]", "TABLE"),
        ('"mesh": 10', '"mesh": 20', "SETTINGS['mesh']"),
        ("[1, 2]", "[1, 3]", "SETTINGS['limits']"),
        ("Steel(200.0)", "Steel(190.0)", "Steel.modulus"),
        ("self.modulus * x", "self.modulus / x", "Steel.stiffness"),
        ("n + 1", "n + 2", "cached"),
        ("power=2", "power=3", "power"),
        ("x**power * SCALE", "x**power + SCALE", "helper"),
        ("each * 3", "each * 4", "the function model"),
        ("math.sin", "math.cos", "the function model"),
        ("x > 1 and", "x > 1 or", "the function model"),
    ],
)
def test_an_edit_is_named(old, new, part):
    assert old in SCRIPT
    assert edited(of(SCRIPT), of(SCRIPT.replace(old, new))) == [part]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("import math", "# A comment.\n\n\nimport math"),
        ("Its words.", "Other words."),
        ('    """Its words."""\n', ""),
        ("UNUSED = 1", "UNUSED = 2"),
        ("    return 1\n", "    return 5\n"),
        ("if x > 1 and total > 2:", "if (\n        x > 1  # why\n        and total > 2\n    ):"),
        ("total", "amount"),
    ],
)
def test_comments_layout_and_the_rest_of_the_script_do_not_count(old, new):
    assert old in SCRIPT
    assert edited(of(SCRIPT), of(SCRIPT.replace(old, new))) == []


def test_closures_partials_and_objects():
    def made(scale):
        return lambda x: scale * x

    class Solver:
        def __init__(self, mesh):
            self.mesh = mesh

        def __call__(self, x):
            return x / self.mesh

    def scaled(x, scale):
        return scale * x

    for make in (
        made,
        Solver,
        lambda n: functools.partial(scaled, scale=n),
        lambda n: Solver(n).__call__,
    ):
        assert not edited(fingerprint(make(1)), fingerprint(make(1)))
        assert edited(fingerprint(make(1)), fingerprint(make(2)))
    assert edited(fingerprint(np.sin), fingerprint(np.cos))


@pytest.mark.parametrize("body", ["geometry.area(x)", "__import__('math').pi"])
def test_the_users_modules_count_however_they_are_imported(body, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    inside = "def model(x):\n    import geometry\n    return geometry.area(x)"
    text = f"import geometry\ndef model(x):\n    return {body}" if "area" in body else inside
    found = []
    for source in (
        "def area(x): return x",
        "# words\ndef area(x): return x",
        "def area(x): return -x",
    ):
        (tmp_path / "geometry.py").write_text(source)
        found.append(of(text))
        sys.modules.pop("geometry", None)
    assert not edited(found[0], found[1])
    assert "geometry" in edited(found[0], found[2])[0]


def test_wrapped_problems_count_by_the_users_class():
    from pymoo.core.problem import ElementwiseProblem

    class Own(ElementwiseProblem):
        def __init__(self, shift):
            super().__init__(n_var=1, n_obj=1, xl=0, xu=1)
            self.shift = shift

        def _evaluate(self, x, out):
            out["F"] = x + self.shift

    one, same, other = (islands.wrap(Own(each)).fingerprint() for each in (1, 1, 2))
    assert (edited(one, same), edited(one, other)) == ([], ["Own.shift"])


def test_code_of_another_python_is_not_taken_to_be_the_same():
    assert "cannot be compared" in edited(of(SCRIPT) | {PYTHON: "3.2"}, of(SCRIPT))[0]


def test_an_object_that_cannot_be_looked_at_is_no_obstacle():
    class Proxy:
        def __getattribute__(self, name):
            raise RuntimeError("not connected")

    proxy, endless = Proxy(), [10**5000]
    endless.append(endless)
    assert not edited(*(fingerprint(lambda x: proxy.solve(x, endless)) for _ in range(2)))
