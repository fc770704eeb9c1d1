"""A run's summary as Prometheus metrics: served, pushed, or as text."""

import itertools
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Literal, get_args
from urllib.parse import unquote

from prometheus_client import CollectorRegistry, generate_latest, push_to_gateway, start_http_server
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import HistogramMetricFamily, Metric
from prometheus_client.exposition import basic_auth_handler, default_handler
from prometheus_client.registry import Collector

from monitoring.summary import Status, Summary
from monitoring.usage import DURATION_BUCKETS

PUSH_SECONDS, PUSH_TIMEOUT = 5.0, 1.0
LAST_SCRAPE_SECONDS = 16.0
_IF_STATED = ("case_calls", "level_evaluations", "step_attempts", "step_seconds", "seats")


def metrics(summary: Summary, with_empty: bool = False) -> Iterator[Metric]:
    """Those of cases, levels and steps are left out if the problem has none."""

    def family(
        kind: type[Counter] | type[Gauge], name: str, text: str, labels: str, rows: Iterable[Any]
    ) -> Metric:
        """A row is its label values, and then its value."""
        metric = kind(f"islands_{name}", text, labels=["run", *labels.split()])
        for *values, value in rows:
            metric.add_metric([summary["name"], *values], value)
        return metric

    def per_island(
        key: Literal["evaluations", "generations", "search_seconds", "front_designs"],
    ) -> list[Any]:
        return [(name, island[key]) for name, island in summary["islands"].items()]

    def per_actor(key: Literal["cpu_seconds", "restarts", "memory_bytes"]) -> list[Any]:
        return [(a["name"], a["role"], a["node"], a[key]) for a in summary["actors"] if a["node"]]

    def per_worker(key: Literal["evaluations", "busy_seconds"]) -> list[Any]:
        return [(name, each["group"], each[key]) for name, each in summary["workers"].items()]

    failures = summary["failures_by_reason"].items()
    migrants = [
        (route["source"], route["target"], outcome, count)
        for route in summary["routes"]
        for outcome, count in route.items()
        if outcome in ("sent", "delivered", "dropped")
    ]
    led = [(each["source"], each["target"], each["front_designs"]) for each in summary["routes"]]
    calls = [(n, "made", each["calls"]) for n, each in summary["cases"].items()]
    calls += [(n, "skipped", each["skipped"]) for n, each in summary["cases"].items()]
    levels = [(label, each["evaluations"]) for label, each in summary["levels"].items()]
    steps = summary["steps"].items()
    attempts = [(n, "worked", each["attempts"] - each["failures"]) for n, each in steps]
    attempts += [(n, "failed", each["failures"]) for n, each in steps]
    statuses = [(each, float(each == summary["status"])) for each in get_args(Status)]
    activity = summary["activity"]
    seats = [
        (step, state, count)
        for step, each in activity["seats"].items()
        for state, count in (
            ("all", each["seats"]),
            ("taken", each["taken"]),
            ("waiting", each["waiting"]),
        )
    ]
    actor, worker = "actor role node", "worker group"
    counters = (
        ("evaluations", "Designs evaluated, failures too.", "island", per_island("evaluations")),
        ("generations", "Generations finished.", "island", per_island("generations")),
        ("search_seconds", "Time the search itself took.", "island", per_island("search_seconds")),
        ("evaluation_failures", "Evaluations that failed.", "reason", failures),
        ("case_calls", "Calls of a case, made or spared.", "case outcome", calls),
        ("level_evaluations", "Designs evaluated at a level of fidelity.", "level", levels),
        ("step_attempts", "Attempts of a step.", "step outcome", attempts),
        ("step_seconds", "Time in a step.", "step", [(n, each["seconds"]) for n, each in steps]),
        ("migrants", "Designs on a route.", "source target outcome", migrants),
        ("cpu_seconds", "CPU time, child programs included.", actor, per_actor("cpu_seconds")),
        ("restarts", "Times the process was replaced.", actor, per_actor("restarts")),
        ("worker_evaluations", "Designs a worker evaluated.", worker, per_worker("evaluations")),
        ("worker_busy_seconds", "Time a worker had work.", worker, per_worker("busy_seconds")),
    )
    gauges = (
        ("memory_bytes", "Resident memory, child programs too.", actor, per_actor("memory_bytes")),
        ("best_objective", "The best feasible value.", "objective", summary["best"].items()),
        ("hypervolume", "Of the front, from a fixed point.", "", [[summary["hypervolume"]]]),
        ("status", "1 for the run's status, and 0 for the others.", "status", statuses),
        ("last_seen_timestamp_seconds", "When the driver sent this.", "", [[time.time()]]),
        ("waiting_workers", "Workers with nothing to do.", "", [[summary["waiting_workers"]]]),
        ("calls_under_way", "Calls that have begun.", "", [[activity["under_way"]]]),
        ("seats", "A step's seats, and the calls that wait for one.", "step state", seats),
        ("paused", "1 while the run is paused.", "", [[activity["state"] == "paused"]]),
        ("outage", "1 while it waits out an outage.", "", [[activity["state"] == "outage"]]),
        ("front_size", "Designs on the front.", "", [[summary["front_size"]]]),
        ("front_designs", "Those that an island found.", "island", per_island("front_designs")),
        ("migrant_front_designs", "Those that followed a migrant.", "source target", led),
        ("within_goals", "Those that meet the goals.", "", [[summary["within_goals"]]]),
        ("progress_ratio", "The way to the nearest limit.", "", [[summary["progress"]]]),
    )
    left_out = () if with_empty else _IF_STATED
    yield from (family(Counter, *row) for row in counters if row[3] or row[0] not in left_out)
    yield from (family(Gauge, *row) for row in gauges if row[3] or row[0] not in left_out)
    yield _durations(summary)


def _durations(summary: Summary) -> Metric:
    histogram = HistogramMetricFamily(
        "islands_evaluation_duration_seconds", "Time for one design.", labels=["run", "group"]
    )
    edges = [*(str(float(edge)) for edge in DURATION_BUCKETS), "+Inf"]
    for group, durations in summary["durations"].items():
        buckets = list(zip(edges, itertools.accumulate(durations["counts"]), strict=True))
        histogram.add_metric([summary["name"], group], buckets, durations["seconds"])
    return histogram


class _Latest(Collector):
    """A private registry over the latest summary, which is swapped whole and needs no lock."""

    def __init__(self) -> None:
        self.summary: Summary | None = None
        self.registry = CollectorRegistry()
        self.registry.register(self)

    def show(self, summary: Summary) -> None:
        self.summary = summary

    def collect(self) -> Iterable[Metric]:
        return metrics(self.summary) if self.summary else []


def exposition(summary: Summary) -> str:
    latest = _Latest()
    latest.show(summary)
    return generate_latest(latest.registry).decode()


class MetricsServer(_Latest):
    def __init__(self, host: str, port: int) -> None:
        self._scrapes: deque[float] = deque(maxlen=2)
        self._end_was_scraped = threading.Event()
        super().__init__()
        try:
            self._server, _ = start_http_server(port, host, self.registry)
        except OSError as error:
            raise ValueError(
                f"cannot serve metrics on {host}:{port}: {error.strerror}; choose another port"
            ) from None

    def collect(self) -> Iterable[Metric]:
        if self.summary:
            self._scrapes.append(time.monotonic())
            if self.summary["status"] != "running":
                self._end_was_scraped.set()
        return super().collect()

    def close(self) -> None:
        """A run that vanished while running would be taken for dead, so wait for the scraper."""
        if len(self._scrapes) == 2:
            due = 2 * self._scrapes[1] - self._scrapes[0] + 1 - time.monotonic()
            self._end_was_scraped.wait(min(max(due, 0), LAST_SCRAPE_SECONDS))
        self._server.shutdown()
        self._server.server_close()


class Pusher(_Latest):
    """Pushes from a thread, and once more at the end. A gateway that is down stops no run."""

    def __init__(self, url: str, warn: Callable[[str], None]) -> None:
        super().__init__()
        self._warn, self._failing = warn, False
        found = re.fullmatch(r"((?:\w+://)?)(?:(.*)@)?(.*)", url, re.S)
        assert found is not None
        self._url, self._handler = found[1] + found[3], partial(default_handler)
        if found[2] is not None:
            user, _, password = map(unquote, found[2].partition(":"))
            self._handler = partial(basic_auth_handler, username=user, password=password)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._keep_pushing, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._done.set()
        self._thread.join(PUSH_TIMEOUT)

    def _keep_pushing(self) -> None:
        while not self._done.wait(PUSH_SECONDS):
            self._push()
        self._push()

    def _push(self) -> None:
        if self.summary is None:
            return
        try:
            key = {"run": self.summary["name"]}
            push_to_gateway(self._url, "islands", self.registry, key, PUSH_TIMEOUT, self._handler)
            self._failing = False
        except Exception as error:
            if not self._failing:
                self._warn(f"Cannot push metrics to the Pushgateway: {error}")
            self._failing = True
