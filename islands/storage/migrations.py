"""From any earlier format to the current one, a step at a time.

A step takes the plain data of its format and returns that of the next. Nothing on disk is changed:
a resumed run writes its checkpoints and further journal entries in the current format.
"""

from collections.abc import Callable
from typing import Any

from islands.core.codec import FORMAT

Data = dict[str, Any]
Steps = dict[int, Callable[[Data], Data]]  # by the format that they read


def check_format(found: object, path: object) -> int:
    if not isinstance(found, int) or not 1 <= found <= FORMAT:
        raise ValueError(
            f"{path} has format {found!r}, and this version of Islands reads formats up to "
            f"{FORMAT}; upgrade Islands to open it"
        )
    return found


def migrate(data: Data, found: int, steps: Steps) -> Data:
    for version in range(found, FORMAT):
        data = steps[version](data)
    return data


def _checkpoint_from_1(old: Data) -> Data:
    plan, state = old["plan"], old["ledger"]
    for island in state["islands"].values():
        island["told"] = island.pop("fed")
        island["since"] = [batch | {"units": {}} for batch in island["since"]]
    state["quotas"] = state["quotas"] and dict(zip(state["islands"], state["quotas"], strict=True))
    plan["problem"]["extras"] = []
    plan |= {"known": None, "study": False, "rule_texts": [], "rule_functions": []}
    state["failures"]["memory"] = 0
    state |= {"units": {}, "search_seconds": {}, "trials": {}, "last_trial": 0}
    return {"plan": plan, "state": state, "journal_length": old["journal_length"]}


def _entry_from_1(old: Data) -> Data:
    """Format 1 did not say which children of a brood went to the island, so all of them do."""
    return old | {"units": {}, "for_island": True, "for_front": True, "trials": None}


CHECKPOINT_STEPS: Steps = {1: _checkpoint_from_1}
JOURNAL_STEPS: Steps = {1: _entry_from_1}
