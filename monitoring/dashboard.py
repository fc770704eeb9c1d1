"""The Grafana dashboard, as data."""

from typing import Any

_SOURCE = {"type": "prometheus", "uid": "${datasource}"}


def _now(metric: str) -> str:
    return f'islands_{metric}{{run=~"$run"}}'


def _rate(metric: str, by: str) -> str:
    return f"sum by (run, {by}) (rate({_now(metric)}[$__rate_interval]))"


def _duration(quantile: float) -> str:
    buckets = _rate("evaluation_duration_seconds_bucket", "group, le")
    return f"histogram_quantile({quantile}, {buckets})"


# The title, the unit, and each query by its legend.
_STATS = [
    ("Progress", "percentunit", {"": _now("progress_ratio")}),
    ("Evaluations", "short", {"": f"sum by (run) ({_now('evaluations_total')})"}),
    ("Designs on the front", "short", {"": _now("front_size")}),
    ("Failed evaluations", "short", {"": f"sum by (run) ({_now('evaluation_failures_total')})"}),
]
_GRAPHS = [
    ("Evaluations per second", "ops", {"{{island}}": _rate("evaluations_total", "island")}),
    ("Generations per second", "ops", {"{{island}}": _rate("generations_total", "island")}),
    ("Hypervolume", "short", {"": _now("hypervolume")}),
    ("Best of each objective", "short", {"{{objective}}": _now("best_objective")}),
    ("CPUs by actor", "short", {"{{role}} {{actor}}": _rate("cpu_seconds_total", "role, actor")}),
    ("CPUs by node", "short", {"{{node}}": _rate("cpu_seconds_total", "node")}),
    ("Worker use", "percentunit", {"{{worker}}": _rate("worker_busy_seconds_total", "worker")}),
    (
        "Evaluations by worker group",
        "ops",
        {"{{group}}": _rate("worker_evaluations_total", "group")},
    ),
    (
        "Time per evaluation",
        "s",
        {"{{group}} median": _duration(0.5), "{{group}} 95%": _duration(0.95)},
    ),
    (
        "Migrants per second",
        "ops",
        {"{{source}} > {{target}} {{outcome}}": _rate("migrants_total", "source, target, outcome")},
    ),
    ("Designs on the front, by island", "short", {"{{island}}": _now("front_designs")}),
    (
        "Designs on the front that followed a migrant",
        "short",
        {"{{source}} > {{target}}": _now("migrant_front_designs")},
    ),
    ("Failures per second", "ops", {"{{reason}}": _rate("evaluation_failures_total", "reason")}),
    ("Restarts", "short", {"{{role}}": f"sum by (run, role) ({_now('restarts_total')})"}),
    (
        "The search's own time",
        "percentunit",
        {"{{island}}": _rate("search_seconds_total", "island")},
    ),
    ("Workers that wait", "short", {"": _now("waiting_workers")}),
    ("Calls under way", "short", {"": _now("calls_under_way")}),
    ("Workers in each step", "short", {"{{step}}": _rate("step_seconds_total", "step")}),
    (
        "Attempts of each step",
        "ops",
        {"{{step}} {{outcome}}": _rate("step_attempts_total", "step, outcome")},
    ),
    ("Seats", "short", {"{{step}} {{state}}": _now("seats")}),
    ("Pauses and outages", "short", {"paused": _now("paused"), "outage": _now("outage")}),
    ("Status", "short", {"{{status}}": f"{_now('status')} == 1"}),
    ("Memory by actor", "bytes", {"{{role}} {{actor}}": _now("memory_bytes")}),
]


def dashboard() -> dict[str, Any]:
    panels = [
        _panel("stat", *stat, {"x": 6 * place, "y": 0, "w": 6, "h": 4})
        for place, stat in enumerate(_STATS)
    ] + [
        _panel(
            "timeseries",
            *graph,
            {"x": 12 * (place % 2), "y": 4 + 8 * (place // 2), "w": 12, "h": 8},
        )
        for place, graph in enumerate(_GRAPHS)
    ]
    runs = {
        "name": "run",
        "type": "query",
        "datasource": _SOURCE,
        "query": "label_values(islands_progress_ratio, run)",
        "refresh": 2,
        "multi": True,
        "includeAll": True,
        "current": {"text": "All", "value": "$__all"},
    }
    return {
        "uid": "islands",
        "title": "Islands",
        "schemaVersion": 39,
        "refresh": "5s",
        "time": {"from": "now-15m", "to": "now"},
        "templating": {
            "list": [{"name": "datasource", "type": "datasource", "query": "prometheus"}, runs]
        },
        "panels": [panel | {"id": number} for number, panel in enumerate(panels, 1)],
    }


def _panel(
    kind: str, title: str, unit: str, queries: dict[str, str], place: dict[str, int]
) -> dict[str, Any]:
    return {
        "type": kind,
        "title": title,
        "gridPos": place,
        "datasource": _SOURCE,
        "fieldConfig": {"defaults": {"unit": unit, "color": {"mode": "palette-classic"}}},
        "targets": [
            {"refId": chr(ord("A") + i), "expr": query, "legendFormat": f"{{{{run}}}} {legend}"}
            for i, (legend, query) in enumerate(queries.items())
        ],
    }
