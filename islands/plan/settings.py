"""How a run is carried out: its limits, workers and monitoring, checked on construction."""

import os
from typing import Annotated, Any, Literal

from pydantic import Field, InstanceOf

from topology.checking import checked
from topology.graph import Count, Name, Positive

LIMITS = ("evaluations", "seconds", "generations")
MAX_WORKERS = 10_000
Amount = Annotated[float, Field(ge=0)]
Bound = Annotated[int, Field(ge=0)]
Limit = Annotated[int, Field(ge=1, le=2**60)]


@checked()
class Workers:
    """A group of like workers, shared by all islands.

    With no `count`, the group has as many as fit, and grows when nodes join. Each reserves
    `cpus`, `gpus` and `resources`; by default one CPU, or a part of one if there are too few.
    `env` is added to the environment of the function and of its programs.
    """

    count: Annotated[int, Field(ge=1, le=MAX_WORKERS)] | None = None
    cpus: Amount | None = None
    gpus: Amount = 0
    resources: dict[str, Positive] | None = None
    env: dict[str, str] | None = None
    name: Name | None = None

    def __post_init__(self) -> None:
        if self.count is None and self.cpus == 0 and not self.gpus and not self.resources:
            raise ValueError("workers that reserve nothing need a count")

    def environment(self) -> dict[str, str]:
        """For one of several on a machine, whose libraries would each take all its cores."""
        threads = os.environ.get("OMP_NUM_THREADS", str(max(1, int(self.cpus or 1))))
        return {"OMP_NUM_THREADS": threads} | (self.env or {})


@checked(kw_only=True)
class Broods:
    """A schedule: a worker breeds from a pair of neighbours for `seconds`, or `size` children."""

    seconds: Positive | None = None
    size: Count | None = None

    def __post_init__(self) -> None:
        if (self.seconds is None) == (self.size is None):
            raise ValueError("give broods either seconds or size")


@checked(kw_only=True)
class Settings:
    """The keywords of `optimize`, which describes them."""

    evaluations: Limit | None = None
    seconds: Positive | None = None
    generations: Limit | None = None
    patience: Limit | None = None
    seed: Bound | None = None
    runtime: Literal["ray", "local"] = "ray"
    address: Name | None = None
    workers: list[InstanceOf[Workers]] | None = None
    schedule: Any = "async"
    timeout: Positive | None = None
    retries: Bound = 0
    restarts: Bound = 10
    give_up_after: Count | None = None
    archive: Count = 10_000
    reference: list[float] | None = None
    goals: dict[str, float] | None = None
    name: Name | None = None
    metrics_port: Annotated[int, Field(ge=1, le=65535)] | None = None
    metrics_host: Name = "127.0.0.1"
    pushgateway: Name | None = None
    linger: Amount = 0
    progress: bool = False

    def __post_init__(self) -> None:
        if not any(getattr(self, limit) for limit in LIMITS):
            raise ValueError("give the run a limit: evaluations, seconds or generations")
        if not isinstance(self.schedule, Broods) and self.schedule not in ("async", "sync"):
            raise ValueError(f"schedule is 'async', 'sync' or Broods(...), not {self.schedule!r}")
        if self.runtime == "local" and self.address:
            raise ValueError("an address needs runtime='ray'; 'local' runs on this machine")
        if self.runtime == "local" and any(e.gpus or e.resources for e in self.workers or ()):
            raise ValueError("only runtime='ray' can reserve gpus and resources for workers")
        if self.goals and self.reference is not None:
            raise ValueError("goals fix the reference point, so give goals or reference, not both")
        if self.linger and self.metrics_port is None:
            raise ValueError("linger keeps the metrics server up, so it needs metrics_port")
        if len(self.groups()) < len(self.workers or []):
            raise ValueError("two worker groups have the same name")

    @property
    def is_parallel(self) -> bool:
        """One local worker is this process itself, so that a seed repeats the run."""
        counts = [each.count for each in self.workers or ()]
        return self.runtime == "ray" or counts not in ([], [1]) or self.schedule != "async"

    def groups(self) -> dict[str, Workers]:
        return {each.name or f"group-{i}": each for i, each in enumerate(self.workers or [])}
