"""Brings a folder's checkpoint and its files for people up to date."""

import contextlib

from islands.analysis.result import Result
from islands.analysis.summary import summarise
from islands.engine.state import RunState
from islands.exchange.exports import write_outputs
from islands.storage.folder import RunFolder


def save_all(folder: RunFolder, state: RunState) -> None:
    """The checkpoint goes last. If it is behind, the next opening writes everything again."""
    result = Result(state, folder.events)
    result.summary = summarise(state, extend_history=True)
    with folder.writing():
        write_outputs(folder.path, result, report=not state.plan.study or state.status != "running")
        if state.changes and state.plan.study and state.status == "running":
            with contextlib.suppress(FileNotFoundError):  # it may show what has been corrected
                (folder.path / "report.html").unlink()
    folder.save(state)
