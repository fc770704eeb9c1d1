"""The ways in which a run ends early."""

from typing import Any


class RunError(RuntimeError):
    """The run could not go on. `result` has the front so far, and the run folder is saved."""

    result: Any


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised again once the run is saved. `result` has the front so far."""

    result: Any
