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


@pytest.mark.long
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


class Plate(om.ExplicitComponent):
    def initialize(self):
        self.options.declare("factor", 1.0)

    def setup(self):
        self.add_input("t", units="m")
        self.add_discrete_input("alloy", "steel")
        self.add_output("mass", units="kg")
        self.add_output("stress", np.ones(3), units="MPa")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        density = {"steel": 7.9, "lead": 11.3}[discrete_inputs["alloy"]]
        outputs["mass"] = density * inputs["t"] * self.options["factor"]
        outputs["stress"] = np.array([1, 3, 9]) * density / inputs["t"]


class Loop(om.ImplicitComponent):
    """It has no root below t = 2, and gives NaN above t = 4.5."""

    def setup(self):
        self.add_input("t", units="m")
        self.add_output("root", 1.0)
        self.declare_partials("*", "*", method="fd")

    def apply_nonlinear(self, inputs, outputs, residuals):
        residuals["root"] = outputs["root"] ** 2 - (inputs["t"] - 2)
        residuals["root"] *= np.where(inputs["t"] > 4.5, np.nan, 1)


class Part(om.Group):
    def setup(self):
        self.add_subsystem("plate", Plate(), promotes=["*"])
        loop = self.add_subsystem("loop", Loop(), promotes=["*"])
        loop.nonlinear_solver = om.NewtonSolver(solve_subsystems=False, maxiter=30, iprint=-1)
        loop.linear_solver = om.DirectSolver(err_on_singular=False)
        self.add_subsystem("paint", om.ExecComp("cost = 2 * weight", weight={"units": "g"}))
        self.connect("mass", "paint.weight")


def part(folder, driver=None, strict=False):
    problem = om.Problem(Part(), driver, reports=False, work_dir=str(folder))
    problem.model.add_design_var("t", lower=100, upper=500, units="cm")
    problem.model.add_objective("paint.weight", units="lbm")
    problem.model.add_objective("stress", index=0, alias="least")
    problem.model.add_objective("root")
    problem.model.add_constraint("stress", indices=[2], upper=0.04, units="GPa", alias="peak")
    problem.driver.add_recorder(om.SqliteRecorder(str(folder / "cases.sql")))
    problem.setup()
    problem.model.plate.add_recorder(om.SqliteRecorder(str(folder / "plate.sql")))
    problem.model.plate.options["factor"] = 3.0
    problem.model.loop.nonlinear_solver.options["err_on_non_converge"] = strict
    problem.set_val("alloy", "lead")
    return problem


def by_its_own_driver(folder, thickness):
    """None if it fails."""
    problem = part(folder, om.DOEDriver([[("t", thickness)]]), strict=True)
    problem.run_driver()
    problem.cleanup()
    driver = problem.driver
    found = driver.get_objective_values(False) | driver.get_constraint_values(driver_scaling=False)
    return np.concatenate(list(found.values())) if driver._metadata["success"] else None


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("runtime", ["local", "ray"])
@pytest.mark.long
def test_aliases_units_late_settings_and_failures_are_as_for_its_own_driver(
    runtime, tmp_path, shared_ray
):
    thicknesses = [300, 480, 350, 150, 250, 440, 210]
    start = [{"t": each} for each in thicknesses]
    workers = islands.Workers(1) if runtime == "ray" else None
    problem = islands.wrap(part(tmp_path))
    result = islands.optimize(problem, start=start, evaluations=7, runtime=runtime, workers=workers)
    history = result.history
    ours = np.hstack([history.objectives, history.constraints + 0.04])
    assert sorted(history.variables["t"]) == sorted(thicknesses)
    for thickness, row in zip(history.variables["t"], ours, strict=True):
        theirs = by_its_own_driver(tmp_path, thickness)
        assert (theirs is None) == (thickness in (480, 150)) == np.isnan(row).all()
        assert theirs is None or row == pytest.approx(theirs)
    assert sorted(result.variables["t"]) == [300, 350, 440]


def test_a_copy_that_gives_other_numbers_is_refused_before_any_work(thread_actors):
    class Forgetful(Fragile):
        offset = 0

        def __getstate__(self):
            return vars(self) | {"offset": 0}

        def compute(self, inputs, outputs):
            outputs["twice"] = 2 * inputs["y"] + self.offset

    problem = om.Problem(reports=False)
    problem.model.add_subsystem("first", Forgetful(), promotes=["*"]).offset = 5
    problem.model.add_design_var("y", lower=0, upper=2)
    problem.model.add_objective("twice")
    problem.setup()
    with pytest.raises(
        ValueError, match=r"copy of the OpenMDAO model gives \[2.\], and not \[7.\]"
    ):
        islands.optimize(islands.wrap(problem), evaluations=3)
