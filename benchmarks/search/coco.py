"""The default search on COCO's bbob-biobj, beside the 2016 record that ships with cocopp."""

import contextlib
import functools
import importlib.util
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import cocoex
import numpy as np

import islands
from benchmarks.common import arguments, in_parallel, local, publish
from benchmarks.search.leaving_out import without
from islands.plan.plan import LARGE_BUDGET

TARGETS = np.concatenate([np.logspace(0, -5, 51), [0], -np.logspace(-5, -4, 6)])
# The record is stored at every second positive target, and is credited with the others late.
STORED = slice(0, 51, 2)
SIZES = [20, 1000], [5, 10, 20]  # evaluations a variable, and variables
INSTANCES = range(1, 6)
PAIRS = [(first, second) for first in range(10) for second in range(first, 10)]
EVERY_FUNCTION = range(1, len(PAIRS) + 1)
# Where a model leads, a run takes seconds. These ten hold each of the ten base functions twice.
SUBSET = [number for number, (a, b) in enumerate(PAIRS, 1) if b - a in (3, 7)]


def first_hits(evaluations: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """After how many evaluations each target was reached. It is infinite if never."""
    reached = gaps[:, None] <= TARGETS + 1e-9 * np.abs(TARGETS)
    return np.where(reached, evaluations[:, None], np.inf).min(axis=0)


def run(function: int, instance: int, size: int, evaluations: int, part: str | None = None) -> Any:
    cocoex.log_level("error")
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(contextlib.chdir(folder))
        stack.enter_context(without(part))
        chosen = f"function_indices: {function} dimensions: {size}"
        suite = cocoex.Suite("bbob-biobj", f"instances: {instance}", chosen)
        theirs = suite.get_problem(0, cocoex.Observer("bbob-biobj", "result_folder: run"))
        problem = islands.Problem(
            lambda x: np.array([theirs(row) for row in x]),
            {"x": islands.Real(-5, 5, size)},
            {"a": "min", "b": "min"},
            vectorized=True,
        )
        local(problem, None, evaluations=evaluations, seed=100 * function + instance)
        theirs.free()
        (log,) = Path(folder).rglob("*_hyp.dat")
        return first_hits(*np.loadtxt(log, comments="%", usecols=(0, 1), ndmin=2).T)


def expected_times(hits: np.ndarray, budget: int) -> np.ndarray:
    """All instances' evaluations, for each that reached the target. Axis 1 is the instance."""
    with np.errstate(divide="ignore"):
        return np.minimum(hits, budget).sum(axis=1) / np.isfinite(hits).sum(axis=1)


@functools.cache
def _record_files() -> dict[str, list[str]]:
    """Read as files, since importing cocopp looks for newer data on the internet."""
    package = Path(importlib.util.find_spec("cocopp").origin).parent
    with tarfile.open(package / "refalgs/best2016-bbob-biobj.tar.gz") as archive:
        return {
            Path(member.name).name: archive.extractfile(member).read().decode().splitlines()
            for member in archive
            if member.name.endswith(".dat")
        }


def record(functions: Sequence[int], size: int) -> np.ndarray:
    """Its expected running times, by function and target."""
    files = (_record_files()[f"bbob-bestalg_f{each:02}_d{size:02}.dat"] for each in functions)
    return np.array([first_hits(*np.loadtxt(f, comments="%", usecols=(0, 1)).T) for f in files])


def reached(functions: Sequence[int], size: int, budget: int, part: str | None = None) -> Any:
    """Whether each function's targets are reached, by expected running time."""
    hits = in_parallel(run, [(f, i, size, budget, part) for f in functions for i in INSTANCES])
    return expected_times(np.reshape(hits, (len(functions), len(INSTANCES), -1)), budget) <= budget


def against_the_record(options: Any) -> None:
    def rows(each: int) -> Iterator[list[Any]]:
        for size in options.variables:
            budget = each * size
            functions = SUBSET if budget < LARGE_BUDGET else EVERY_FUNCTION
            functions = SUBSET[:2] if options.quick else functions
            ours, theirs = reached(functions, size, budget), record(functions, size) <= budget
            ratios = (
                ours[:, part].mean() / theirs[:, part].mean() for part in (slice(None), STORED)
            )
            shares = (f"{share.mean():.3f}" for share in (ours, theirs))
            yield [each, size, len(functions), *shares, *(f"{ratio:.2f}" for ratio in ratios)]

    header = ["Evaluations a variable", "Variables", "Functions", "Default", "Record", "Ratio"]
    header += ["Ratio on the record's own targets"]
    is_whole = not options.quick and options.variables == SIZES[1]
    for each in options.per_variable:
        publish(f"coco-{each}", header, rows(each), is_whole)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--variables", type=int, nargs="+", default=SIZES[1])
    parser.add_argument("--per-variable", type=int, nargs="+", default=SIZES[0])
    against_the_record(parser.parse_args())
