"""The cases in which each design is judged, from a dict or a CSV file."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from problems.tables.cells import Typed, is_blank
from problems.tables.table import Table
from problems.text import loose

MAX_CASES = 1000
Cases = Mapping[str, Mapping[str, Any]] | str | os.PathLike[str]


def read_cases(given: Cases) -> dict[str, dict[str, Any]]:
    """Every case has the same names, in the same order."""
    cases = _from_file(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(cases, Mapping) or not 1 <= len(cases) <= MAX_CASES:
        raise ValueError(
            f"cases must be a CSV file, or a dict of 1 to {MAX_CASES:,} like "
            f"{{'hot': {{'heat': 80}}}}, not {given!r:.100}"
        )
    for case, values in cases.items():
        if not isinstance(case, str) or not case:
            raise ValueError(f"a case's name must be text, not {case!r}")
        if not isinstance(values, Mapping) or not all(isinstance(each, str) for each in values):
            raise ValueError(f"case {case!r} must be a dict of values by name, not {values!r:.100}")
    names = dict.fromkeys(name for values in cases.values() for name in values)
    for case, values in cases.items():
        for name in (each for each in names if each not in values):
            raise ValueError(
                f"case {case!r} has no value for {name!r}; it has {list(values)!r:.200}"
            )
    return {case: {name: values[name] for name in names} for case, values in cases.items()}


class _AnyName:
    def __contains__(self, word: object) -> bool:
        return True


def _from_file(path: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """A column named "case" has their names, and each other column a value."""

    def values_in(header: list[str]) -> list[str]:
        return [each for each in header if each.strip() and loose(each) != "case"]

    table = Table(path, ["case"], (), {"case": _AnyName()}, values_in)
    lines, numbers = table.lines, table.numbers
    columns = {
        n: [e if type(e) is Typed else e.strip() for e in c] for n, c in table.columns.items()
    }
    cases: dict[str, dict[str, Any]] = {}
    for line, case in zip(lines, names := [*map(str, columns.pop("case"))], strict=True):
        if not case or case in cases:
            raise ValueError(
                f"{path}, line {line}: each case needs a name of its own, not {case!r}"
            )
        cases[case] = {}
    for name, cells in columns.items():
        numbers.survey(name, cells)
    for name, cells in columns.items():
        is_text = not any(re.match(r"\W*\d[\d\s.,']*(?:[eE][-+]?\d+)?\W*$", e) for e in cells)
        is_whole = all(re.fullmatch(r"[-+]?\d{1,15}", cell) for cell in cells)
        for line, case, cell in zip(lines, names, cells, strict=True):
            try:
                if not cell or (is_blank(cell) and not is_text):
                    raise ValueError(f"case {case!r} has no value")
                value = (
                    str(cell) if is_text else int(cell) if is_whole else numbers.read(name, cell)
                )
            except ValueError as error:
                raise ValueError(f"{path}, line {line}, column {name.strip()!r}: {error}") from None
            cases[case][name.strip()] = value
    _refuse_a_total(list(cases.values()), f"{path}, line {lines[-1]}")
    table.announce()
    return cases


def _refuse_a_total(cases: list[dict[str, Any]], place: str) -> None:
    """A case may well be the sum of others, as a combination of loads is."""
    rows = np.array([[e for e in each.values() if not isinstance(e, str)] for each in cases], float)
    if len(rows) > 2 and rows[-1].any() and np.allclose(rows[:-1].sum(axis=0), rows[-1], 1e-9, 0):
        is_even = np.allclose(rows[-1] - rows[-2], rows[-2] - rows[-3], 1e-9, 0)  # as in 1, 2, 3
        if not is_even and not (rows[:-1] == rows[-1]).all(axis=1).any():
            raise ValueError(
                f"{place}: each of its numbers is the sum of the rows above. If it is their total, "
                "delete it; if it is a case, move it up"
            )
