"""Why an evaluation gave no usable values."""

from typing import NamedTuple

REASONS = ("error", "non_finite", "output", "exit", "timeout", "crash", "memory")
DETAIL_LIMIT = 4000


class Failure(NamedTuple):
    """One of `REASONS`, a line that says what happened, and the traceback or error output."""

    reason: str
    message: str
    detail: str = ""

    def in_case(self, case: str) -> "Failure":
        return self._replace(message=f"in case {case!r}, {self.message}") if case else self


class Failed(Exception):
    """Carries a `Failure` out of an attempt."""

    def __init__(self, reason: str, message: str, detail: str = "") -> None:
        super().__init__(message)
        self.failure = Failure(reason, tidy(message[:DETAIL_LIMIT]), tidy(detail[-DETAIL_LIMIT:]))


def tidy(text: str) -> str:
    """Lone surrogates, as in a badly encoded file name, could not be stored."""
    return text.encode("utf-8", "backslashreplace").decode()
