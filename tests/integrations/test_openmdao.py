"""islands.wrap on a real OpenMDAO problem."""

import numpy as np
import openmdao.api as om
import pytest

import islands
from tests.helpers import local


class Fragile(om.ExplicitComponent):
    def setup(self):
        self.add_input("y")
        self.add_output("twice")

    def compute(self, inputs, outputs):
        if inputs["y"][0] > 3.5:
            raise om.AnalysisError("no convergence")
        outputs["twice"] = 2 * inputs["y"]


def model(**bounds):
    problem = om.Problem(reports=False)
    group, x = problem.model, {"val": np.ones(3), "units": "m"}
    group.add_subsystem("first", Fragile(), promotes=["*"])
    formulas = om.ExecComp(
        ["f = x[0] + twice + x[2]", "h = x[1] * twice", "g = x * twice"], x=x, g=np.ones(3)
    )
    group.add_subsystem("second", formulas, promotes=["*"])
    group.add_design_var(
        "x", lower=[100, 200], upper=500, indices=[0, 1], units="cm", ref=10, ref0=2
    )
    group.add_design_var("y", **{"lower": 0, "upper": 4, "scaler": -2} | bounds)
    group.add_objective("f", scaler=-1)
    group.add_objective("h")
    group.add_constraint("g", upper=20, indices=[0, 1], scaler=5)
    problem.setup()
    problem.set_val("x", [1, 1, 7])
    return problem


def check(result):
    x, twice = result.variables["x"] / 100, 2 * result.variables["y"]
    assert result.objectives[:, 0] == pytest.approx(x[:, 0] + twice + 7)
    assert result.objectives[:, 1] == pytest.approx(x[:, 1] * twice)
    assert result.constraints == pytest.approx(5 * (x * twice[:, None] - 20))


def test_units_indices_bounds_and_scaling():
    problem = islands.wrap(model())
    assert problem.objectives == {"f": "max", "h": "min"}
    assert problem.constraints == ["g[0] at most 20", "g[1] at most 20"]
    assert problem.variables["x"] == islands.Real([100, 200], [500, 500])
    check(local(problem, islands.NSGA2(population=10), evaluations=30))
    with pytest.raises(ValueError, match="'y' needs both lower and upper"):
        islands.wrap(model(upper=None))


def test_parallel_trials_failures_and_a_restart(shared_ray, tmp_path):
    options = {
        "workers": islands.Workers(2),
        "output": tmp_path,
        "start": [{"x": [100, 200], "y": 4}],
    }
    first = islands.optimize(
        islands.wrap(model()), islands.NSGA2(population=10), evaluations=20, **options
    )
    assert "no convergence" in first.summary["latest_failures"][0]["message"]
    check(first)
    check(islands.resume(tmp_path, islands.wrap(model()), evaluations=30, runtime="local"))
