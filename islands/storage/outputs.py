"""Brings a folder's checkpoint and its files for people up to date."""

import contextlib
from collections.abc import Callable

import numpy as np

from islands.analysis.result import Result
from islands.analysis.summary import summarise
from islands.engine.state import RunState
from islands.exchange.exports import EVALUATIONS, write_outputs
from islands.storage.folder import RunFolder
from islands.trials.entries import Event
from islands.trials.live import HeldTable, LiveTable
from problems.arrays import Floats


def save_all(
    folder: RunFolder, state: RunState, about: Callable[[Floats], list[Event]] | None = None
) -> None:
    """The checkpoint goes last. If it is behind, the next opening writes everything again.

    `about` gives the events of some designs, which spares reading them all for the front alone.
    """
    table: LiveTable = folder.table
    is_brief = state.status == "running" and not (folder.path / EVALUATIONS).exists()
    if about is not None and is_brief and not state.plan.noisy:
        table = HeldTable(about(np.vstack([each.genes for each in state.shown_designs()])))
    result = Result(state, table)
    result.summary = summarise(state, extend_history=True)
    with folder.writing():
        write_outputs(folder.path, result, report=not state.plan.study or state.status != "running")
        if state.changes and state.plan.study and state.status == "running":
            with contextlib.suppress(FileNotFoundError):  # it may show what has been corrected
                (folder.path / "report.html").unlink()
    folder.save(state)
