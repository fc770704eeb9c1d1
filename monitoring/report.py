"""report.html: one offline page for a run, or for several side by side."""

import base64
import hashlib
import importlib.util
import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitoring.comparison import compare
from monitoring.summary import Summary

MAX_DESIGNS, MAX_VALUES = 2000, 40
_PAGE = Path(__file__).with_name("page")


class RunView(NamedTuple):
    """`origins` indexes the islands, and `cells` gives every column's values for some rows."""

    summary: Summary
    objectives: NDArray[np.float64]
    origins: NDArray[np.int64]
    cells: Callable[[Sequence[int]], dict[str, list[Any]]]


def render_report(runs: Sequence[RunView]) -> str:
    names = _distinct([run.summary["name"] for run in runs])
    data = {
        "runs": [_run_data(name, run) for name, run in zip(names, runs, strict=True)],
        "comparison": compare([(run.summary, run.objectives) for run in runs]),
    }
    # Only the library's script is needed, so the slow `plotly` package is never imported.
    spec = importlib.util.find_spec("plotly")
    assert spec is not None and spec.origin is not None
    library = Path(spec.origin).with_name("package_data") / "plotly.min.js"
    scripts = [path.read_text("utf-8") for path in (library, _PAGE / "report.js")]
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
    count, summary = len(run.objectives), run.summary
    rows = np.linspace(0, count - 1, min(count, MAX_DESIGNS)).round().astype(int)
    cells = run.cells(rows.tolist())
    others = [label for label in cells if label not in summary["objectives"]]
    # Pairs rather than objects, since a browser would reorder names that look like numbers.
    return {
        "name": name,
        "summary": {
            **summary,
            "objectives": list(summary["objectives"].items()),
            "islands": list(summary["islands"].items()),
            "workers": list(summary["workers"].items()),
        },
        "objectives": run.objectives[rows].T.tolist(),
        "origins": run.origins[rows].tolist(),
        "values": [(label, cells[label]) for label in others[:MAX_VALUES]],
        "values_left_out": len(others[MAX_VALUES:]),
    }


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
