"""Designs in a notebook: as a table, and as a figure."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monitoring.indicators import Floats

MOST_COLUMNS = 30


def html_table(title: str, columns: Mapping[str, Sequence[Any]], note: str) -> str:
    def row(tag: str, cells: Sequence[Any]) -> str:
        texts = (f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in texts)}</tr>"

    names = list(columns)[:MOST_COLUMNS]
    body = "".join(row("td", cells) for cells in zip(*(columns[n] for n in names), strict=True))
    table = f"<table>{row('th', names)}{body}</table>"
    return f"<p>{html.escape(title)}</p>{table}<p>{html.escape(note)}</p>"


def figure(objectives: Floats, directions: Mapping[str, str], knee: int | None) -> Any:
    """One or two objectives as points, and more as a plot of each against each."""
    from plotly import graph_objects as plots

    titles = [html.escape(f"{name} ({way})", quote=False) for name, way in directions.items()]
    if len(titles) > 2:
        dimensions = [{"label": t, "values": v} for t, v in zip(titles, objectives.T, strict=True)]
        return plots.Figure(
            plots.Splom(dimensions=dimensions, marker_size=4, diagonal_visible=False)
        )
    points = (
        objectives
        if len(titles) == 2
        else np.column_stack([np.arange(len(objectives)) + 1, objectives])
    )
    drawn = plots.Figure(
        plots.Scatter(x=points[:, 0], y=points[:, 1], mode="markers", name="designs")
    )
    if knee is not None:
        star = {"symbol": "star", "size": 14}
        drawn.add_scatter(
            x=points[[knee], 0], y=points[[knee], 1], mode="markers", name="knee", marker=star
        )
    for axis, title, values in zip(
        ("xaxis", "yaxis"), ["design", *titles][-2:], points.T, strict=True
    ):
        low, high = np.nanmin(values, initial=np.inf), np.nanmax(values, initial=0)
        wide = high > 1000 * low > 0 and np.mean(values < high / 30) > 0.5
        drawn.update_layout({axis: {"title": title, "type": "log" if wide else "linear"}})
    return drawn
