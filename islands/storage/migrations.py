"""From any earlier format to the current one, a step at a time.

A step takes the plain data of its format and returns that of the next. Nothing on disk is changed:
a resumed run writes its checkpoints and further journal entries in the current format.
"""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from islands.core.codec import FORMAT, pack, unpack
from problems.schema import Schema
from problems.space.variables import Choice, storable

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


def as_first_described(schema: Schema) -> Data:
    """Format 1 stored a time among a choice's options as a number. A resume must accept that."""
    described, times = schema.describe(), np.datetime64 | np.timedelta64
    for name, variable in schema.variables.items():
        if isinstance(variable, Choice):
            options = (
                each.item() if isinstance(each, times) else each for each in variable.options
            )
            described["variables"][name]["options"] = [*map(storable, options)]
    return described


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


def _checkpoint_from_2(old: Data) -> Data:
    plan, state = old["plan"], old["state"]
    constraints = len(plan["problem"]["constraints"])
    # The last function may have been the repair.
    functions = [["rule", name] for name in plan.pop("rule_functions")]
    for last in functions[-1:]:
        last[0] = "rule or repair"
    identity = zlib.crc32(pack([plan["settings"]["seed"], plan["problem"]]))
    plan |= {"functions": functions, "inputs": {}, "classes": {}, "assumed": {}}
    plan["study"] = f"{identity:08x}" if plan["study"] else None
    state |= {"known": plan.pop("known"), "left_out": [], "under_way": state.pop("trials")}
    state |= {"lessons": None, "owed": None, "unlisted": 0}
    state |= {"outside": [], "again": [], "levels": [], "changes": []}
    if not plan["study"]:
        state["last_trial"] = sum(each["evaluations"] for each in state["islands"].values())
    for name, island in state["islands"].items():
        island["saved"] = 0.0
        if island["snapshot"] is not None:
            snapshot = {"repeats": None} | _designs_from_2(unpack(island["snapshot"]), constraints)
            kind = plan["topology"]["islands"][name]["algorithm"]["kind"]
            if kind in ("auto", "surrogate"):
                snapshot["search"] = _proposers_from_2(snapshot["search"])
            island["snapshot"] = pack(snapshot)
    for mailbox in state["router"]["mailboxes"]:
        mailbox[2] = [(n, pack(_designs_from_2(unpack(e), constraints))) for n, e in mailbox[2]]
    for key in ("archive", "router"):
        state[key] = _designs_from_2(state[key], constraints)
    return old | {"is_stated": False}


def _designs_from_2(data: Any, constraints: int) -> Any:
    """Wherever they lie, designs had their extras after their constraints."""
    if isinstance(data, list):
        return [_designs_from_2(each, constraints) for each in data]
    if not isinstance(data, dict):
        return data
    if data.keys() == {"genes", "objectives", "constraints", "violation"}:
        limits, extras = np.hsplit(data["constraints"], [constraints])
        return data | {"constraints": limits.copy(), "extras": extras.copy()}
    if data.keys() == {"designs", "counts"}:  # means, which had one count for all their outputs
        outputs = np.hstack([data["designs"]["objectives"], data["designs"]["constraints"]])
        data = data | {"measured": ~np.isnan(outputs) * data["counts"][:, None]}
    return {key: _designs_from_2(each, constraints) for key, each in data.items()}


def _proposers_from_2(search: Data) -> Data:
    """The population and all that the model knew carry over. Descents under way are dropped."""
    nothing, proposers = search["population"]["genes"][:0], {"sampling": {"left": 0}}
    if not search["told"]:
        del proposers["sampling"]
    if search.get("learning"):
        fits = search["models"] or {"fits": {}, "carried": nothing}
        count = len(search["history"]["genes"])
        more = {"aside": np.zeros(count), "raw": np.empty((count, 0, 0)), "labels": []}
        proposers["model"] = search["history"] | fits | more | {"shared_fits": {}, "payoffs": None}
    spent, earned, cost = search.get("thinking", [0.0, 0.0, None])
    shares = [spent - earned, cost, 0.0, False, False]
    return {key: search[key] for key in search.keys() & {"told", "size", "population"}} | {
        "proposers": proposers,
        "under_way": {"genes": nothing, "codes": np.empty(0, np.int64), "owners": []},
        "allocator": {"shares": shares, "model_retired": search.get("learning") is False},
        "findings": {},
    }


def _entry_from_2(old: Data) -> Data:
    kind = "results" if old["calls"] else "asked" if old["trials"] else "chosen"
    return old | {"kind": kind, "workers": old["worker"], "for_front": True}


def _checkpoint_from_3(old: Data) -> Data:
    """Some formulas gave wrong numbers, so the designs are judged again from their outputs."""
    state = old["state"]
    state |= {"incomplete": state.pop("owed"), "training_data": state.pop("lessons")}
    state |= {"similar": None, "amendments": [], "lost": [], "steps": {}}
    state |= {"baseline": None, "last_result": None}
    state["archive"] = _archive_from_3(state["archive"])
    for island in state["islands"].values() if old["plan"]["noisy"] else ():
        if island["snapshot"] and (snapshot := unpack(island["snapshot"]))["repeats"]:
            _averages_from_3(snapshot["repeats"]["averages"])
            island["snapshot"] = pack(snapshot)
    _plan_from_3(old["plan"])
    if assembly := state.get("assembly"):
        assembly |= {"deferred": assembly.pop("put_off")} if "put_off" in assembly else {}
        for design in assembly["open"].values():
            design["is_deferred"] = design.pop("is_put_off", False)
    return old | {"is_judged": "outputs" not in old["plan"]["problem"]}


def _archive_from_3(archive: Data) -> Data:
    ids = np.zeros(len(archive["origins"]), np.int64)
    if "averages" in archive:
        archive["all_ids"] = np.zeros(len(archive["finders"]), np.int64)
        _averages_from_3(archive["averages"])
    return archive | {"ids": ids, "dropped": archive["designs"]["objectives"][:0]}


def _averages_from_3(averages: Data) -> None:
    """The spread of the repeats so far was not kept."""
    averages["spread"] = np.zeros((2, averages["measured"].shape[1]))


def _plan_from_3(plan: Data) -> None:
    plan |= {"fingerprint": plan.pop("inputs"), "model": 0, "repeats_differ": False}
    plan["review"] = {}


def _entry_from_3(old: Data) -> Data:
    for event in old.get("events", [old]):
        if event["kind"] == "statement":
            _plan_from_3(event["plan"])
            event["status"] = None
    return old


CHECKPOINT_STEPS: Steps = {1: _checkpoint_from_1, 2: _checkpoint_from_2, 3: _checkpoint_from_3}
JOURNAL_STEPS: Steps = {1: _entry_from_1, 2: _entry_from_2, 3: _entry_from_3}
