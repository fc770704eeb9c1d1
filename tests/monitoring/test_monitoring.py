"""The exporter, with a real Prometheus and promtool."""

import json
import os
import shutil
import socket
import subprocess
import threading
import time
import types
import urllib.parse
import urllib.request

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

import islands
from benchmarks.common import free_port
from tests.helpers import (
    TWO,
    command_line,
    line,
    local,
    problem_b,
    run_command,
    small_tree,
    wait_until,
)

needs_prometheus = pytest.mark.skipif(
    not shutil.which("promtool") and not os.environ.get("CI"), reason="needs Prometheus"
)
LABELS = {
    "evaluations": "island",
    "generations": "island",
    "evaluation_failures": "reason",
    "migrants": "source target outcome",
    "cpu_seconds": "actor role node",
    "memory_bytes": "actor role node",
    "restarts": "actor role node",
    "worker_evaluations": "worker group",
    "worker_busy_seconds": "worker group",
    "evaluation_duration_seconds": "group le",
    "best_objective": "objective",
    "hypervolume": "",
    "front_size": "",
    "front_designs": "island",
    "migrant_front_designs": "source target",
    "within_goals": "",
    "progress_ratio": "",
    "search_seconds": "island",
    "status": "status",
    "last_seen_timestamp_seconds": "",
    "waiting_workers": "",
    "calls_under_way": "",
    "paused": "",
    "outage": "",
    "step_attempts": "step outcome",
    "step_seconds": "step",
}


def fetch(url):
    try:
        with urllib.request.urlopen(url, timeout=5) as answer:
            return answer.read().decode()
    except OSError:
        return None


@pytest.fixture
def stack(tmp_path):
    port = free_port()
    run_command(command_line("monitoring", "stack", "--metrics-port", port), tmp_path)
    return tmp_path / "stack", port


@pytest.mark.long
@needs_prometheus
def test_prometheus_scrapes_a_live_run_and_every_dashboard_query_has_data(
    shared_ray, stack, tmp_path
):
    (folder, port), web = stack, f"127.0.0.1:{free_port()}"
    configuration = folder / "prometheus.yml"
    run_command(["promtool", "check", "config", configuration], tmp_path)
    configuration.write_text(
        configuration.read_text().replace("scrape_interval: 5s", "scrape_interval: 500ms")
    )
    panels = json.loads((folder / "grafana/dashboards/islands.json").read_text())["panels"]
    queries = {target["expr"] for panel in panels for target in panel["targets"]}
    answered, done = set(), tmp_path / "done"

    def has_data(query):
        query = query.replace("$run", "live").replace("$__rate_interval", "10s")
        answer = fetch(f"http://{web}/api/v1/query?{urllib.parse.urlencode({'query': query})}")
        return answer and any(
            each["value"][1] != "NaN" for each in json.loads(answer)["data"]["result"]
        )

    def ask():
        try:
            wait_until(
                lambda: answered.update(filter(has_data, queries - answered)) or answered == queries
            )
        finally:
            done.touch()

    def function(folder, x0, x1):
        time.sleep(0 if done.exists() else 0.1)  # 1,500 of these outlast the wait for data
        return dict(zip(TWO, line(x0, x1), strict=True))

    steps = islands.Steps(islands.Command(["true"], at_once=1), function)

    arguments = [f"--config.file={configuration}", f"--web.listen-address={web}"]
    server = subprocess.Popen(
        ["prometheus", *arguments, f"--storage.tsdb.path={tmp_path / 'data'}"]
    )
    asker = threading.Thread(target=ask)
    try:
        asker.start()
        options = {"workers": islands.Workers(1), "metrics_port": port, "output": tmp_path / "live"}
        options |= {"evaluations": 1500, "callback": lambda _: done.exists()}
        islands.optimize(problem_b(steps), small_tree(interval=1), **options)
    finally:
        asker.join()
        server.terminate()
        server.wait()
    assert answered == queries
    assert len(queries) > 15
    text = (tmp_path / "live" / "metrics.prom").read_text()
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    found = {f.name: set(f.samples[0].labels) for f in text_string_to_metric_families(text)}
    assert found == {f"islands_{name}": {"run", *labels.split()} for name, labels in LABELS.items()}


@needs_prometheus
def test_each_alert_fires_for_its_own_fault_alone(stack):
    def case(firing, evaluations="0+60x60", failures="0x60", busy="0+59x60", **others):
        series = {
            'islands_evaluations_total{run="r",island="a"}': evaluations,
            'islands_evaluation_failures_total{run="r",reason="exit"}': failures,
            'islands_worker_busy_seconds_total{run="r",group="g",worker="w"}': busy,
            'islands_progress_ratio{run="r"}': "0.5x60",
            'islands_status{run="r",status="running"}': others.get("running", "1x60"),
            'islands_status{run="r",status="failed"}': others.get("failed", "0x60"),
            'islands_last_seen_timestamp_seconds{run="r"}': others.get("seen", "0+60x60"),
        }
        attempts, seats = 'islands_step_attempts_total{run="r",step="s"', 'islands_seats{run="r"'
        series |= {
            'islands_paused{run="r"}': others.get("paused", "0x60"),
            'islands_outage{run="r"}': others.get("outage", "0x60"),
            attempts + ',outcome="worked"}': "0+10x60",
            attempts + ',outcome="failed"}': others.get("retried", "0+5x60"),
            seats + ',step="s",state="all"}': "2x60",
            seats + ',step="s",state="waiting"}': others.get("waiting", "1x60"),
        }
        if others.get("resumed"):  # on another host, where it has finished
            series['islands_status{run="r",instance="b",status="running"}'] = "_x30 1x5 0 stale"
            series['islands_status{run="r",instance="b",status="failed"}'] = "_x30 0x6 stale"
            seen = 'islands_last_seen_timestamp_seconds{run="r",instance="b"}'
            series[seen] = "_x30 1800+60x6 stale"
        samples = [{"labels": f'{{alertname="{firing}"}}', "value": 1}] if firing else []
        query = 'count by (alertname) (ALERTS{alertstate="firing"})'
        return {
            "interval": "1m",
            "input_series": [{"series": name, "values": values} for name, values in series.items()],
            "promql_expr_test": [{"expr": query, "eval_time": "55m", "exp_samples": samples}],
        }

    at_rest = {"evaluations": "0+60x10 600x50", "busy": "0+59x10 590x50"}
    cases = [
        case(None),
        # Stopped, with its last push kept; and finished, and no longer scraped.
        case(None, evaluations="60x60", busy="9x60", running="1x5 0x55", seen="0+60x5 300x55"),
        case(None, running="1x5 0 stale", seen="0+60x6 stale"),
        case("IslandsRunDead", running="1x40 stale", seen="0+60x40 stale"),
        case("IslandsRunDead", seen="0+60x40 2400x20"),
        case(
            "IslandsRunFailed", running="1x40 0 stale", failed="0x40 1 stale", seen="0+60x41 stale"
        ),
        case(None, running="1x20 stale", seen="0+60x20 stale", resumed=True),
        case(None, running="0x20 stale", failed="1x20 stale", seen="0+60x20 stale", resumed=True),
        # Failed two hours ago, with its last push kept; and one failure among slow evaluations.
        case(None, running="0x60", failed="1x60", seen="-7200x60"),
        case(None, evaluations="0x30 1x14 2x15", failures="0x45 1x15"),
        case("IslandsRunStalled", evaluations="0+60x10 600x50"),
        case("IslandsHighFailureRate", failures="0+30x60"),
        case("IslandsWorkersIdle", busy="0+10x60"),
        case(None, **at_rest, paused="0x10 1x50"),
        case("IslandsOutage", **at_rest, outage="0x10 1x50"),
        case("IslandsStepFailing", retried="0+20x60"),
        case("IslandsSeatsShort", waiting="5x60"),
        {
            "interval": "1m",
            "input_series": [{"series": 'islands_paused{run="r"}', "values": "1x300"}],
            "promql_expr_test": [
                case("IslandsPausedLong")["promql_expr_test"][0] | {"eval_time": "5h"}
            ],
        },
    ]
    (stack[0] / "cases.yml").write_text(json.dumps({"rule_files": ["alerts.yml"], "tests": cases}))
    assert "SUCCESS" in run_command(["promtool", "test", "rules", "cases.yml"], stack[0]).stdout


def test_a_short_run_lingers_on_loopback_for_a_last_scrape(monkeypatch):
    port, name, seen = free_port(), 'a"b\\\nc', {}

    def scrape():
        text = fetch(url)
        seen["samples"] = [s for f in text_string_to_metric_families(text) for s in f.samples]
        seen["hosts"] = {
            c.laddr.ip for c in psutil.Process().net_connections() if c.laddr.port == port
        }

    def sleep(seconds):
        """The run's wait ends with the scrape, and not with the clock."""
        scrape()
        monkeypatch.setattr(clock, "monotonic", lambda: time.monotonic() + 3000)

    url = f"http://127.0.0.1:{port}/metrics"
    clock = types.SimpleNamespace(monotonic=time.monotonic, sleep=sleep)
    monkeypatch.setattr("islands.runtime.launch.time", clock)
    local(problem_b(), evaluations=40, metrics_port=port, linger=2000, name=name)
    assert seen["hosts"] == {"127.0.0.1"}
    assert seen["samples"][0].labels["run"] == name
    assert seen["samples"][0].value == 40
    assert fetch(url) is None


def test_a_port_in_use_is_refused_before_any_work(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(ValueError, match="another port"),
    ):
        local(problem_b(), evaluations=5, metrics_port=taken.getsockname()[1], output=tmp_path)
    assert local(problem_b(), evaluations=5, output=tmp_path).evaluations == 5


@pytest.mark.skipif(
    not shutil.which("prometheus-pushgateway") and not os.environ.get("CI"),
    reason="needs a Pushgateway",
)
def test_the_last_figures_are_pushed_and_a_gateway_that_is_down_stops_no_run(capsys, monkeypatch):
    monkeypatch.setattr("monitoring.exporter.PUSH_TIMEOUT", 60)
    address = f"127.0.0.1:{free_port()}"
    url, arguments = f"http://{address}", [f"--web.listen-address={address}", "--persistence.file="]
    with subprocess.Popen(["prometheus-pushgateway", *arguments]) as gateway:
        try:
            wait_until(lambda: fetch(f"{url}/-/ready"))
            stop = {"callback": lambda result: result.evaluations == 30}
            local(problem_b(), evaluations=40, pushgateway=url, name="job7", **stop)
            text = wait_until(lambda: "job7" in (found := fetch(f"{url}/metrics")) and found)
        finally:
            gateway.terminate()
    assert (
        'islands_evaluations_total{instance="",island="main",job="islands",run="job7"} 30' in text
    )
    assert 'islands_status{instance="",job="islands",run="job7",status="stopped"} 1' in text
    assert local(problem_b(), evaluations=5, pushgateway=url).status == "finished"
    assert "Cannot push metrics" in capsys.readouterr().err


def test_the_reference_point_stays_and_the_hypervolume_only_grows_across_resumes(tmp_path):
    first = local(problem_b(), evaluations=200, output=tmp_path).summary
    second = islands.resume(tmp_path, problem_b(), evaluations=900)
    assert second.summary["reference"] == first["reference"]
    assert second.summary["hypervolume"] == pytest.approx(second.hypervolume(first["reference"]))
    curve = [point["hypervolume"] for point in second.summary["history"]]
    assert curve == sorted(curve)
    assert len(curve) > 3
