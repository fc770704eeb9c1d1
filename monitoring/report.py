"""report.html: one offline page for a run, or for several side by side."""

import base64
import hashlib
import importlib.util
import json
import math
import time
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from monitoring.comparison import compare, differences
from monitoring.findings import Findings, answers
from monitoring.sentences import state_in_words
from monitoring.summary import BoundFigures, Summary, brief_of

_PAGE = Path(__file__).with_name("page")
_SCRIPTS = (
    *("numbers.js", "elements.js", "plots.js", "data.js", "state.js", "model.js", "limits.js"),
    *("front.js", "designs.js", "chosen.js", "variables.js", "failures.js", "progress.js"),
    *("what-if.js", "effects.js", "live.js", "machines.js", "report.js"),
)
Table = NDArray[np.float64]  # a row for each design, and a column for each `Column`


class Column(TypedDict):
    name: str
    role: str  # "variable", "objective", "constraint" or "extra"
    options: list[Any] | None  # if it has them, its values are their numbers
    log: bool
    bound: BoundFigures | None  # the one that much of the front lies at
    limit: dict[str, float] | None  # a constraint's: its value, its sign and its scale


class Standing(IntEnum):
    """A FRAGILE design is not known to hold as made, and a PART is of a verification."""

    FRONT, BEATEN, INFEASIBLE, FAILED, COARSE, INCOMPLETE, FRAGILE, PART = range(8)


class RunView(NamedTuple):
    """`objectives` are of the whole front. `designs` may be a sample, and has the front's first.

    `further` has more columns for them. `facts` go to the page as they are.
    """

    summary: Summary
    objectives: NDArray[np.float64]
    columns: list[Column]
    designs: Table
    ids: NDArray[Any]
    standings: NDArray[Any]
    worst_cases: Table
    further: dict[str, NDArray[np.float64]]
    facts: dict[str, Any]
    statement: dict[str, Any]
    findings: Findings
    importance: dict[str, dict[str, Any]]
    models: dict[str, Any] | None


def render_report(
    runs: Sequence[RunView], renewal: float | None = None, folders: Sequence[str] = ()
) -> str:
    """`renewal` is the seconds within which a live run will write the page again."""
    names = _distinct([run.summary["name"] for run in runs], folders)
    data = {
        "runs": [_run_data(name, run) for name, run in zip(names, runs, strict=True)],
        "comparison": compare([(run.summary, run.objectives) for run in runs]),
        "differences": differences(names, [run.statement for run in runs]),
        "folders": folders if len(runs) > 1 else [],
        "written": time.time(),
        "renewal": renewal,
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
            "latest_failures": [
                {"reason": each["reason"], "design": str(each["design"])[:300]}
                for each in summary["latest_failures"][-5:]
            ],
            "error": None,
        },
        "columns": run.columns,
        "designs": _packed(
            np.column_stack(
                [run.ids, run.standings, run.designs, *run.further.values(), run.worst_cases]
            )
        ),
        "further": [*run.further],
        "count": len(run.ids),
        **run.facts,
        "state": (brief := brief_of(summary))["state"],
        "stateWords": state_in_words(brief),
        "answers": answers(run.findings, summary),
        "isSample": run.findings["is_sample"],
        "verifications": run.findings["verifications"],
        "progress": run.findings["progress"],
        "models": run.models,
        "importance": [
            (name, list(each["shares"].items()), each["fit"], each["unexplored"], each["effects"])
            for name, each in run.importance.items()
        ],
    }


def _packed(table: Table) -> str:
    return base64.b64encode(table.T.astype("<f8").tobytes()).decode()


def _distinct(names: list[str], folders: Sequence[str]) -> list[str]:
    marks = folders if len({*folders}) == len(names) else range(1, len(names) + 1)
    return [n if names.count(n) == 1 else f"{n} ({e})" for n, e in zip(names, marks, strict=True)]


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
