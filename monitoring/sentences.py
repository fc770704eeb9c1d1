"""What the command line and the report both say of a run."""

from monitoring.summary import BaselineFigures, Summary

MOST_NAMED = 5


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
