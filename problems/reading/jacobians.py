"""The gradients that a function returns, or a program prints."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.failure import Failed
from problems.reading.decoding import Log
from problems.reading.found import quoted

Gradients = dict[str, Floats]  # by an output's label, with a number for each real variable

_LINE = re.compile(r"^[ \t]*d\((.+)\)[ \t]*=(.*)\n?", re.M)


def split_pair(returned: Any) -> tuple[Any, Any]:
    """A bare NaN says that the call has failed, as it does without gradients."""
    if isinstance(returned, float) and not np.isfinite(returned):
        return returned, None
    if not isinstance(returned, tuple) or len(returned) != 2:
        raise Failed("output", "must return (outputs, jacobian), since the problem has gradients")
    return returned[0], returned[1]


def read_jacobian(given: Any, labels: Sequence[str], least: int, width: int) -> Gradients:
    """A row for each label, or for the `least` first ones; or a dict of rows by output."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        table = _numbers(given, "a jacobian")
        table = table.reshape(len(labels), width) if _is_one_line(table, labels, width) else table
        if table.shape not in ((len(labels), width), (least, width)):
            raise Failed(
                "output",
                f"returned a jacobian of shape {table.shape}, and not {(len(labels), width)}: a "
                "row for each output, and a column for each real variable",
            )
        return dict(zip(labels, table, strict=False))
    found: Gradients = {}
    for name, rows in given.items():
        own = [each for each in labels if name in (each, each.rpartition("[")[0])]
        table = _numbers(rows, f"a gradient for {name}")
        if not own:
            raise Failed("output", f"returned a gradient for {name!r}, and no such output")
        if table.shape != (len(own), width) and not _is_one_line(table, own, width):
            wanted = (len(own), width) if len(own) > 1 else (width,)
            raise Failed("output", f"returned shape {table.shape} for d({name}), and not {wanted}")
        found |= zip(own, table.reshape(-1, width), strict=True)
    return found


def of_one_design(given: Any, row: int, count: int) -> Any:
    """A vectorised function's jacobian has a leading axis for the designs."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        return {name: of_one_design(each, row, count) for name, each in given.items()}
    if np.shape(given)[:1] != (count,):
        raise Failed(
            "output", f"returned a jacobian of shape {np.shape(given)} for {count} designs"
        )
    return given[row]


def take_printed(log: Log, width: int) -> tuple[Log, Gradients]:
    """Lines such as `d(mass) = 1.5 0.2`, and the rest of the log. The last for an output counts."""
    found: Gradients = {}
    for match in _LINE.finditer(log.text):
        words = match[2].strip().strip("[]").replace(",", " ").upper().replace("D", "E").split()
        try:
            row = np.array(words, float).reshape(width)
        except ValueError:
            raise Failed(
                "output",
                f"wrote {quoted(match[0].strip())}, and not {width} numbers with decimal points: "
                "one for each real variable",
            ) from None
        found[match[1].strip()] = row
    return log._replace(text=_LINE.sub("", log.text)), found


def _is_one_line(table: Floats, labels: Sequence[str], width: int) -> bool:
    return table.ndim < 2 and 1 in (len(labels), width) and table.size == len(labels) * width


def _numbers(given: Any, what: str) -> Floats:
    """A copy, since a function may reuse its buffer. A sparse matrix is made dense."""
    try:
        return np.array(given.toarray() if hasattr(given, "toarray") else given, float)
    except (TypeError, ValueError):
        raise Failed("output", f"returned {what} that is no table of numbers") from None
