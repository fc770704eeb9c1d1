"""The answers to a design review, as the sentences of the report's first screen."""

from collections.abc import Iterator
from typing import Any, TypedDict

from monitoring.sentences import baseline_in_words, doubts_in_words
from monitoring.summary import Summary

SETTLED = 0.002  # of the hypervolume, or of the whole gain in one objective
GOOD_FIT, POOR_FIT, MOST_NAMED = 0.9, 0.6, 5


class Binding(TypedDict):
    name: str
    share: float  # of the front
    span: tuple[float, float]  # of the first objective there
    cases: list[str]
    eased: float
    gains: dict[str, float] | None  # by objective, if the models are good enough to say


class Progress(TypedDict):
    """The hypervolume from one `point` by evaluations, and the share that the last fifth added.

    With one objective, it is the best value, and the gain is in its unit.
    """

    point: list[float]
    curve: list[tuple[int, float]]
    late_gain: float | None


class Findings(TypedDict):
    is_sample: bool
    has_limits: bool
    has_models: bool  # a live run's page has none
    bindings: list[Binding] | None
    tolerances: list[tuple[str, float]] | None  # each one's share of the cost, the greatest first
    verifications: list[dict[str, Any]]
    progress: Progress | None
    fits: dict[str, float]  # by output, the share of its variance that its model predicts


def answers(findings: Findings, summary: Summary) -> list[tuple[str, list[str]]]:
    """Each question with its sentences."""
    baseline, has_front = summary["baseline"], bool(summary["front_size"])
    is_search = has_front and not findings["is_sample"]
    found = {
        "What was gained": [
            baseline_in_words(baseline, summary)
            if baseline
            else "The run has no baseline with a result, so there is nothing to compare with."
        ],
        "What holds the front back": [*_limits(findings, summary)] if is_search else [],
        "Whether it holds as made": [*_as_made(findings)],
        "Whether more budget would help": [*_budget(findings, summary)] if is_search else [],
        "Whether the search has missed something": doubts_in_words(summary),
        "How far predictions can be trusted": [_trust(findings)],
    }
    return [(question, said) for question, said in found.items() if said]


def _limits(findings: Findings, summary: Summary) -> Iterator[str]:
    if not findings["has_limits"] or (found := findings["bindings"]) is None:
        return
    if not found:
        yield "No limit binds the front."
    first = next(iter(summary["objectives"]))
    for each in found[:MOST_NAMED]:
        low, high = map(_number, each["span"])
        where = "the whole front"
        if each["share"] < 1:
            span = low if low == high else f"{low} to {high}"
            where = (
                f"{max(min(each['share'], 0.99), 0.01):.0%} of the front, where {first} is {span}"
            )
        cases = each["cases"][:MOST_NAMED]
        where += f", in the case{'s' * (len(cases) > 1)} {' and '.join(cases)}" * bool(cases)
        yield f"{each['name']} binds {where}. {_easing(each, findings['has_models'])}".strip()
    if len(found) > MOST_NAMED:
        yield f"{len(found) - MOST_NAMED:,} more limits bind less of it."


def _easing(binding: Binding, has_models: bool) -> str:
    if (gains := binding["gains"]) is None:
        return "The models cannot say what easing it would gain." * has_models
    words = [f"{name} by about {_number(each, 2)}" for name, each in gains.items() if each]
    eased = f"Easing it to {_number(binding['eased'])}"
    if not words:
        cost = "without a loss in another objective" if len(gains) > 1 else "by itself"
        return f"{eased} would gain nothing there {cost}."
    return f"{eased} would improve {' or '.join(words[:MOST_NAMED])} there."


def _as_made(findings: Findings) -> Iterator[str]:
    if shares := findings["tolerances"]:
        name, share = shares[0]
        yield (
            f"The tolerance of {name} costs the most: it takes {share:.0%} of the room that the "
            "front leaves at its limits."
        )
    for each in findings["verifications"][-MOST_NAMED:]:
        low, high = each["interval"]
        yield (
            f"Design {each['design']} was verified: {each['held']:,} of {each['samples']:,} parts "
            f"held, so the share that holds is {low:.0%} to {high:.0%}."
            + " It is off the front."
            * (each["held"] < each["samples"])
        )


def _budget(findings: Findings, summary: Summary) -> Iterator[str]:
    progress, (name, *others) = findings["progress"], summary["objectives"]
    if progress is None or (gain := progress["late_gain"]) is None:
        yield "It is too early, or the run has kept too little, to say."
        return
    if others:
        is_improving = gain > SETTLED
        late = f"The last fifth of the evaluations brought {gain:.2%} of the front's hypervolume"
    else:
        first, best = progress["curve"][0][1], progress["curve"][-1][1]
        is_improving = gain > SETTLED * min(abs(best - first), abs(best) or abs(first))
        late = f"The best {name} is {_number(best, 8)}. The last fifth of the evaluations "
        late += f"improved it by {_number(gain, 3)}" if gain else "did not improve it"
    if is_improving:
        yield f"{late}, so the run was still improving. A larger budget may pay."
    else:
        yield f"{late}, so the run had settled."


def _trust(findings: Findings) -> str:
    if not findings["has_models"]:
        return "`islands report` fits the models, and says so."
    if not (fits := findings["fits"]):
        return "No model could be fitted: that takes 8 results, and at most 100 variables."
    name, least = min(fits.items(), key=lambda each: each[1])
    share = f"{min(least, 0.999):.1%} of the variance of results that it has not seen"
    if least >= GOOD_FIT:
        return f"Near the results, the models are good. The worst, of {name}, predicts {share}."
    word = "rough" if least >= POOR_FIT else "poor"
    return f"The model of {name} is {word}: it predicts {share}. Go by its intervals."


def _number(value: float, digits: int = 4) -> str:
    rounded = float(f"{value:.{digits}g}")
    return (
        f"{rounded:,.0f}"
        if 1000 <= abs(rounded) < 1e15 and rounded % 1 == 0
        else f"{rounded:,.{digits}g}"
    )
