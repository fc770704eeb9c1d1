"""The ways in which a run ends early."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from islands.result import Result


class RunError(RuntimeError):
    """The run could not go on. `result` has the front so far, and the run folder is saved."""

    result: "Result"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised again once the run is saved. `result` has the front so far."""

    result: "Result"
