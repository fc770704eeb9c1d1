"""A run's figures as plain data. summary.json, the metrics and the report all come from it."""

from typing import Any, Literal, NotRequired, Protocol, TypedDict

Status = Literal[
    "running", "finished", "converged", "stopped", "infeasible", "interrupted", "failed"
]


class IslandFigures(TypedDict):
    algorithm: str
    population: int
    objectives: list[str]
    evaluations: int
    generations: int
    failures: int
    front_designs: int  # that it has found
    search_seconds: float  # outside your function


class CaseFigures(TypedDict):
    calls: int
    skipped: int
    decisive: int  # the calls on designs that no case had ruled out yet
    ruled_out: int  # by those


class LevelFigures(TypedDict):
    cost: float  # as a share of the finest level's
    evaluations: int


class ChangeRecord(TypedDict):
    time: str
    change: str
    evaluations: NotRequired[int]  # that had been made


class BoundFigures(TypedDict):
    """The `share` of the front that lies at this bound of a variable."""

    upper: bool
    value: float | str
    share: float


class BaselineFigures(TypedDict):
    """A change is a design's value less the baseline's. There are no objectives if it failed."""

    design: dict[str, Any]
    objectives: dict[str, float]
    breaks: list[str]  # in words
    beaten_by: int  # designs of the front
    best_change: dict[str, float]
    free_change: dict[str, float]  # the best among those, which give up nothing for it


class RegionFigures(TypedDict):
    """What came of restarts away from the front. Both counts of regions include the first."""

    restarts: int
    found: int
    on_front: int  # those that have reached it at some time
    in_doubt: bool  # a restart of the later half has found a new one


class RouteFigures(TypedDict):
    source: str
    target: str
    sent: int
    delivered: int
    dropped: int
    front_designs: int  # of the target, that followed a migrant on this route


class StepFigures(TypedDict):
    attempts: int
    failures: int
    seconds: float


class WorkerFigures(TypedDict):
    group: str
    evaluations: int
    busy_seconds: float
    seconds: float  # in service


class ActorFigures(TypedDict):
    name: str
    role: str
    node: str
    cpu_seconds: float
    memory_bytes: int
    restarts: int


class Durations(TypedDict):
    counts: list[int]  # by the buckets of the duration metric, and then the longer ones
    seconds: float


class FailureRecord(TypedDict):
    island: str
    reason: str
    message: str
    detail: str
    design: dict[str, Any]


class HistoryPoint(TypedDict):
    evaluations: int
    seconds: float
    hypervolume: float
    front_size: int
    reference: NotRequired[list[float] | None]  # from which that was measured


class CallUnderWay(TypedDict):
    design: dict[str, Any]
    seconds: float


class SeatFigures(TypedDict):
    seats: int
    taken: int
    waiting: int


class Activity(TypedDict):
    """What the driver is doing. It has "died" if none is left and the run never ended."""

    state: Literal["starting", "working", "paused", "outage", "stopping", "died", "idle"]
    under_way: int
    longest: list[CallUnderWay]
    seconds_left: float | None  # at the pace so far
    seats: dict[str, SeatFigures]  # by step


def idle(state: Literal["starting", "died", "idle"] = "idle", under_way: int = 0) -> Activity:
    return Activity(state=state, under_way=under_way, longest=[], seconds_left=None, seats={})


class Brief(TypedDict):
    """What `islands status` shows. Its `state` is the status, or more exactly the activity."""

    format: int
    name: str
    state: str
    activity: Activity
    evaluations: int
    budget: int | None
    failures: int
    seconds: float
    last_result: float | None
    front_size: int
    best: dict[str, float]


class Summary(TypedDict):
    format: int  # the version of the stored format
    name: str
    status: Status
    error: str | None  # why the run failed
    seed: int | None
    activity: Activity
    evaluations: int  # over all resumes, like the failures and the seconds
    budget: int | None  # the total of evaluations that it may make
    failures: int
    seconds: float
    last_result: float | None  # in seconds since 1970
    progress: float  # the way to the nearest limit, from 0 to 1
    front_size: int
    hypervolume: float
    reference: list[float] | None  # the point that the hypervolume is measured from
    goals: dict[str, float]
    within_goals: int  # designs of the front
    objectives: dict[str, str]  # each one's direction
    best: dict[str, float]  # by objective, on the front
    baseline: BaselineFigures | None
    regions: RegionFigures | None
    gradients: str | None  # "used", or why they were given up: "wrong", "flat" or "missing"
    islands: dict[str, IslandFigures]  # by name
    cases: dict[str, CaseFigures]  # by name
    levels: dict[str, LevelFigures]  # by value
    steps: dict[str, StepFigures]  # by name, for a chain or a command with attempts
    incomplete: int  # designs without some result, after a change or since cases were put off
    changes: list[ChangeRecord]  # to the problem or the record
    at_bounds: dict[str, BoundFigures]  # by variable
    routes: list[RouteFigures]
    workers: dict[str, WorkerFigures]  # by name
    waiting_workers: int  # that have nothing to do
    actors: list[ActorFigures]  # one for each process
    durations: dict[str, Durations]  # by group of workers
    failures_by_reason: dict[str, int]
    latest_failures: list[FailureRecord]  # the last 100
    history: list[HistoryPoint]  # points along the run


def brief_of(summary: Summary) -> Brief:
    activity = summary["activity"]
    is_usual = activity["state"] in ("working", "idle") or summary["status"] != "running"
    shared: Any = {key: summary.get(key) for key in Brief.__annotations__}
    brief: Brief = shared | {"state": summary["status"] if is_usual else activity["state"]}
    return brief


class Watcher(Protocol):
    """Anything that shows a run while it goes on."""

    def show(self, summary: Summary) -> None:
        """Take the latest figures, without waiting for anything."""

    def close(self) -> None: ...
