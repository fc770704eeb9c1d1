"""What becomes of earlier results when the function, the command or its files have been edited."""

from dataclasses import replace
from typing import Literal, get_args

from islands.plan.plan import Plan
from problems.fingerprint import Fingerprint, edited, is_namesake, with_states
from problems.text import look_up

OldResults = Literal["keep", "redo"]
_ADVICE = (
    'Give old_results="redo" if that may change a result: they then only teach the search, and '
    'their front is evaluated again. Give old_results="keep" if it changes none. On the command '
    "line, these are --old-results redo and --old-results keep"
)


def checked(old_results: object) -> str | None:
    if old_results is None:
        return None
    return look_up(old_results, get_args(OldResults), "value of old_results")


def after_edit(folder: object, plan: Plan, now: Fingerprint, old_results: str | None) -> Plan:
    """With "redo" the model is a new one, unless the folder knows that nothing was edited.

    So the same line can be run again after a crash.
    """
    parts = edited(plan.fingerprint, now)
    if parts and old_results is None:
        raise ValueError(
            f"cannot resume {folder}: edited since its results were made: "
            f"{', '.join(parts):.1000}. {_ADVICE}"
        )
    is_new = old_results == "redo" and bool(parts or not plan.fingerprint)
    return replace(plan, fingerprint=with_states(now, plan.fingerprint), model=plan.model + is_new)


def is_superseded(known: Plan, now: Fingerprint, old_results: str | None) -> bool:
    """Of a run that is given as known. To give it to another function is the user's own word."""
    parts = edited(known.fingerprint, now) if is_namesake(known.fingerprint, now) else []
    if parts and old_results is None:
        raise ValueError(
            f"known: edited since the results of the run {known.settings.name!r} were made: "
            f"{', '.join(parts):.1000}. {_ADVICE}"
        )
    return bool(parts) and old_results == "redo"
