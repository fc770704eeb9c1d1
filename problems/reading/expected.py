"""What a call is to give."""

from collections.abc import Sequence
from typing import NamedTuple

from problems.failure import Failed

MAX_NUMBERS = 100_000


class Expected(NamedTuple):
    """The outputs' `names`, in their order.

    Attributes:
        limits: Those that must be at most 0, for which true and false could mean either.
        optional: Those that this call's case need not give.
        may_be_lists: Whether an output may have several elements.
        lists: Those that a formula uses as a list, so a log's column is read whole.
        reduced: Those that a formula reduces with other numbers, so a log must not have several.
    """

    names: Sequence[str]
    limits: frozenset[str] = frozenset()
    optional: frozenset[str] = frozenset()
    may_be_lists: bool = False
    lists: frozenset[str] = frozenset()
    reduced: frozenset[str] = frozenset()

    def refuse_flag(self, name: str) -> None:
        if name in self.limits:
            raise Failed("output", f"returned true or false for {name}; {how_to_state(name)}")


def how_to_state(name: str) -> str:
    return (
        "a constraint that is only a name must be a number, which is met at 0 or below. State "
        f"it as '{name} == true' or as '{name} == false'"
    )


def labels_of(name: str, shape: tuple[int, ...]) -> list[str]:
    """A list has a label for each element, as in "stress[0]"."""
    return [f"{name}[{index}]" for index in range(shape[0])] if shape else [name]
