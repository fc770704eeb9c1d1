"""Anything that shows a run while it goes on."""

from typing import Any, Protocol

Summary = dict[str, Any]  # what summary.json holds


class Watcher(Protocol):
    def show(self, summary: Summary) -> None:
        """Take the latest figures, without waiting for anything."""

    def close(self) -> None: ...
