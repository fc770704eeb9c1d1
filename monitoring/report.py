"""report.html: one offline page for a run, or for several side by side."""

import base64
import hashlib
import importlib.util
import json
import math
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from monitoring.comparison import compare
from monitoring.summary import BoundFigures, Summary

_PAGE = Path(__file__).with_name("page")
_SCRIPTS = (
    *("numbers.js", "elements.js", "plots.js", "data.js", "state.js", "model.js", "limits.js"),
    *("front.js", "designs.js", "chosen.js", "variables.js", "failures.js", "progress.js"),
    *("machines.js", "report.js"),
)
Table = NDArray[np.float64]  # a row for each design, and a column for each `Column`


class Column(TypedDict):
    name: str
    role: str  # "variable", "objective", "constraint" or "extra"
    options: list[Any] | None  # if it has them, its values are their numbers
    log: bool
    bound: BoundFigures | None  # the one that much of the front lies at


class Standing(IntEnum):
    FRONT, BEATEN, INFEASIBLE, FAILED, COARSE, INCOMPLETE = range(6)


class Progress(NamedTuple):
    """The hypervolume from one `point` by evaluations, and what the last fifth of them added."""

    point: list[float]
    curve: list[tuple[int, float]]
    late_gain: float | None


class RunView(NamedTuple):
    """`objectives` are of the whole front. `designs` may be a sample, and has the front's first.

    `sampled` is how many of the evaluations it stands for.
    """

    summary: Summary
    objectives: NDArray[np.float64]
    columns: list[Column]
    designs: Table
    ids: NDArray[Any]
    standings: NDArray[Any]
    worst_cases: Table
    sampled: int
    knee: int | None
    progress: Progress | None
    importance: dict[str, dict[str, Any]]
    models: dict[str, Any] | None


def render_report(runs: Sequence[RunView]) -> str:
    names = _distinct([run.summary["name"] for run in runs])
    data = {
        "runs": [_run_data(name, run) for name, run in zip(names, runs, strict=True)],
        "comparison": compare([(run.summary, run.objectives) for run in runs]),
    }
    # Only the library's script is needed, so the slow `plotly` package is never imported.
    spec = importlib.util.find_spec("plotly")
    assert spec is not None
    assert spec.origin is not None
    library = Path(spec.origin).with_name("package_data") / "plotly.min.js"
    ours = "\n".join((_PAGE / name).read_text("utf-8") for name in _SCRIPTS)
    scripts = [library.read_text("utf-8"), ours]
    parts = {
        "format": str(runs[0].summary["format"]),
        "hashes": " ".join(map(_script_hash, scripts)),
        "style": (_PAGE / "report.css").read_text("utf-8"),
        "data": json.dumps(_finite(data), default=str).replace("<", "\\u003c"),
        "library": scripts[0],
        "script": scripts[1],
    }
    return (_PAGE / "report.html").read_text("utf-8").format_map(parts)


def _run_data(name: str, run: RunView) -> dict[str, Any]:
    summary = run.summary
    # Pairs rather than objects, since a browser would reorder names that look like numbers.
    return {
        "name": name,
        "summary": {
            **summary,
            "objectives": list(summary["objectives"].items()),
            "islands": list(summary["islands"].items()),
            "cases": list(summary["cases"].items()),
            "goals": list(summary["goals"].items()),
            "steps": list(summary["steps"].items()),
            "levels": list(summary["levels"].items()),
            "changes": summary["changes"][-200:],
            "history": [],
            "workers": list(summary["workers"].items()),
            # A solver's own words may be confidential, and the page is made to be sent on.
            "latest_failures": [],
            "error": None,
        },
        "columns": run.columns,
        "designs": _packed(np.column_stack([run.ids, run.standings, run.designs, run.worst_cases])),
        "count": len(run.ids),
        "sampled": run.sampled,
        "knee": run.knee,
        "progress": run.progress and run.progress._asdict(),
        "models": run.models,
        "importance": [
            (name, list(each["shares"].items()), each["fit"], each["unexplored"])
            for name, each in run.importance.items()
        ],
    }


def _packed(table: Table) -> str:
    return base64.b64encode(table.T.astype("<f8").tobytes()).decode()


def _distinct(names: list[str]) -> list[str]:
    return [name if names.count(name) == 1 else f"{name} ({i})" for i, name in enumerate(names, 1)]


def _finite(data: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    return str(data) if isinstance(data, float) and not math.isfinite(data) else data


def _script_hash(script: str) -> str:
    """The page's security policy lets these scripts run, and no others."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
