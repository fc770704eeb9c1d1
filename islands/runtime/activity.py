"""What a driver is doing just now, for `islands status` and the live report."""

from typing import TYPE_CHECKING, Literal

from monitoring.summary import Activity, CallUnderWay, SeatFigures

if TYPE_CHECKING:
    from islands.runtime.session import Session

MOST_CALLS_SHOWN = 10


def doing(session: "Session") -> Literal["starting", "working", "paused", "outage", "stopping"]:
    if session.failed_probe is not None:
        return "outage"
    if session.is_ending or session.is_paused:
        return "stopping" if session.is_ending else "paused"
    return "starting" if session.began is None else "working"


def activity_of(session: "Session") -> Activity | None:
    if session.state.status != "running":
        return None
    calls = sorted(session.runner.under_way() if session.runner else [], key=lambda each: -each[1])
    space, state = session.plan.schema.space, doing(session)
    longest = [
        CallUnderWay(design=space.plain(genes[None])[0], seconds=seconds)
        for genes, seconds in calls[: min(MOST_CALLS_SHOWN, 1 + 1000 // space.width)]
    ]
    has_pace = state == "working" and session.state.evaluations and not session.plan.stops_at
    return Activity(
        state=state,
        under_way=len(calls),
        longest=longest,
        seconds_left=session.seconds_left() if has_pace else None,
        seats=_seats(session),
    )


def _seats(session: "Session") -> dict[str, SeatFigures]:
    if not session.seats or session.sharing is None:
        return {}
    counts = session.sharing.coordinator.counts([*session.seats])
    return {
        name: SeatFigures(seats=total, taken=taken, waiting=waiting)
        for (name, total), (taken, waiting) in zip(session.seats.values(), counts, strict=False)
    }
