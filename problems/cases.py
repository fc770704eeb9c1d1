"""The cases in which each design is judged, from a dict or a CSV file."""

import os
import re
from collections.abc import Mapping
from typing import Any

from problems.cells import Numbers, is_blank
from problems.tables import Table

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
    """A case may well be called "max" or "mean"."""

    def __contains__(self, word: object) -> bool:
        return word != "total"


def _from_file(path: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """A column named "case" has their names, and each other column a value."""
    options = {"case": _AnyName()}
    table = Table(path, ["case", *Table(path, ["case"], (), options).others], (), options)
    lines, columns, numbers = list[int](), dict[str, list[str]](), Numbers(table.delimiter)
    for block in table.blocks():
        filled = [
            row for row, cells in enumerate(zip(*block.columns.values(), strict=True)) if any(cells)
        ]
        lines += [block.lines[row] for row in filled]
        for name, cells in block.columns.items():
            columns.setdefault(name, []).extend(cells[row].strip() for row in filled)
    cases: dict[str, dict[str, Any]] = {}
    for line, case in zip(lines, names := columns.pop("case"), strict=True):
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
                value = cell if is_text else int(cell) if is_whole else numbers.read(name, cell)
            except ValueError as error:
                raise ValueError(f"{path}, line {line}, column {name.strip()!r}: {error}") from None
            cases[case][name.strip()] = value
    table.announce(numbers)
    return cases
