"""What the command line and the report both say of a run."""

import time

from monitoring.summary import BaselineFigures, Brief, Summary

MOST_NAMED = 5
_STATES = {
    "starting": "is starting",
    "running": "is running",
    "paused": "is paused. `islands steer --go` lets it go on",
    "outage": "is waiting out an outage: a design that had worked fails now",
    "stopping": "is stopping, once the evaluations under way have ended",
    "died": "has died: its process is gone, and it never ended. `islands resume` goes on with it",
    "finished": "has finished",
    "converged": "has ended, since the front had settled",
    "stopped": "was stopped. `islands resume` goes on with it",
    "infeasible": "has ended, and no design met the constraints",
    "interrupted": "was interrupted. `islands resume` goes on with it",
    "failed": "has failed. The cause is in summary.json",
}
_GRADIENTS = {
    "wrong": "The gradients differed from finite differences",
    "flat": "The gradients were zero in most variables",
    "missing": "Ten calls in a row gave no usable gradients",
}


def state_in_words(brief: Brief) -> list[str]:
    """How it stands, what is left, and what is under way."""
    activity, made, budget = brief["activity"], brief["evaluations"], brief["budget"]
    left = f" of {budget:,}, so {max(0, budget - made):,} are left" if budget else ""
    lines = [
        f"The run {_STATES[brief['state']]}.",
        f"Evaluations: {made:,}{left}. {brief['failures']:,} failed.",
    ]
    if activity["seconds_left"] is not None:
        lines.append(f"Time left: about {duration(activity['seconds_left'])}, at the pace so far.")
    if count := activity["under_way"]:
        longest = [f", the oldest for {duration(e['seconds'])}" for e in activity["longest"][:1]]
        lines.append(f"Under way: {count:,}{''.join(longest)}.")
    for step, each in activity["seats"].items():
        lines.append(
            f"Seats of {step}: {each['taken']} of {each['seats']} taken, {each['waiting']} waiting."
        )
    return lines


def status_in_words(brief: Brief) -> list[str]:
    lines = state_in_words(brief)
    if (last := brief["last_result"]) is not None:
        when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(last))
        lines.append(f"Last result: {when}, {duration(max(0, time.time() - last))} ago.")
    best = ", ".join(f"{name} {value:,.6g}" for name, value in brief["best"].items())
    return [
        *lines,
        f"On the front: {brief['front_size']:,}." + f" Best so far: {best}." * bool(best),
    ]


def duration(seconds: float) -> str:
    units = (("days", 86_400), ("hours", 3600), ("minutes", 60))
    name, size = next((each for each in units if seconds >= 2 * each[1]), ("s", 1))
    return f"{seconds / size:,.0f} {name}"


def doubts_in_words(summary: Summary) -> list[str]:
    """What the search has found out about other regions, and about the gradients."""
    said = []
    if cause := _GRADIENTS.get(summary["gradients"] or ""):
        said.append(f"{cause}, so the run went on without them. `islands check` compares them.")
    if (regions := summary["regions"]) is None:
        return said
    restarts = f"{regions['restarts']:,} restart{'s' * (regions['restarts'] > 1)} elsewhere"
    if regions["found"] == 1:
        return [*said, f"{restarts} led back to the front, so no other region is known."]
    found = (
        f"With {restarts}, the search found {regions['found']:,} distinct regions, of which "
        f"{regions['on_front']:,} reached the front."
    )
    if regions["in_doubt"]:
        return [*said, f"{found} Late restarts still found new ones, so the front is in doubt."]
    return [*said, f"{found} The late restarts found no new one."]


def baseline_in_words(baseline: BaselineFigures, summary: Summary) -> str:
    if not baseline["objectives"]:
        return "The baseline gave no result, so nothing can be compared with it."
    said = []
    if breaks := baseline["breaks"]:
        more = f", and {len(breaks) - MOST_NAMED} more" * (len(breaks) > MOST_NAMED)
        said.append(f"The baseline {' and '.join(breaks[:MOST_NAMED])}{more}.")
    if not summary["front_size"]:
        return " ".join([*said, "The front has no design to compare with the baseline."])
    if count := baseline["beaten_by"]:
        gains = " or ".join(_changes(baseline["free_change"], baseline, summary))
        said.append(
            f"{count:,} of the front's {summary['front_size']:,} designs "
            f"{'beats' if count == 1 else 'beat'} the baseline in everything. With no loss in any "
            f"other objective, the best gains are {gains}."
        )
    elif gains := " or ".join(_changes(baseline["best_change"], baseline, summary)):
        said.append(
            "No design beats the baseline in everything. At a cost in another objective, the best "
            f"gains are {gains}."
        )
    else:
        said.append("No design is better than the baseline in any objective.")
    return " ".join(said)


def _changes(changes: dict[str, float], baseline: BaselineFigures, summary: Summary) -> list[str]:
    """Only the gains."""
    found = []
    for name, change in changes.items():
        if change and (change > 0) == (summary["objectives"][name] == "max"):
            own = baseline["objectives"][name]
            share = f" ({change / abs(own):+.1%})" if abs(change) < 10 * abs(own) else ""
            found.append(f"{name} from {own:,.5g} to {own + change:,.5g}{share}")
    return found
