"""Workers as actors."""

import importlib
import os
import subprocess
import sys
import threading
import time
from collections import Counter

import numpy as np
import pytest
import ray

import islands
from islands import Workers
from islands.engine.scheduling.messages import Order
from islands.evaluation import sandbox
from islands.runtime.on_ray import placement, worker_pool
from islands.runtime.on_ray.worker_actor import WorkerActor
from tests.helpers import (
    CallLog,
    end_time_when,
    first_time,
    is_gone,
    line,
    live_actors,
    problem_b,
    restarts,
    rows,
    slow_front,
    wait_until,
)

SMALL = islands.NSGA2(population=12)


def run(problem, search=SMALL, count=2, **options):
    return islands.optimize(problem, search, **{"workers": [Workers(count=count)]} | options)


@pytest.mark.long
def test_code_that_only_the_driver_can_import_travels_once_with_its_data(
    shared_ray, tmp_path, monkeypatch
):
    (tmp_path / "lazy_part.py").write_text("ZERO = 0\n")
    (tmp_path / "private_model.py").write_text(f"""
import numpy as np
class Model:
    def __init__(self):
        self.table = np.ones(2_500_000)
    def __setstate__(self, state):
        vars(self).update(state)
        with open({str(tmp_path / "arrivals")!r}, "a") as file:
            file.write("x")
    def __call__(self, x0, x1):
        import lazy_part
        return x0 + lazy_part.ZERO, self.table[-1] - x0 + x1
""")
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("private_model").Model()
    sys.path.remove(str(tmp_path))
    result = run(problem_b(model), evaluations=200)
    assert result.failures == 0
    assert (tmp_path / "arrivals").read_text() == "xx"


def test_a_lock_fails_at_once_with_the_cause_and_a_remedy(thread_actors, tmp_path):
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"lock.*inside the function, or use runtime='local'"):
        run(problem_b(lambda x0, x1: (lock.locked(), 0)), evaluations=9, output=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["lock"]


@pytest.mark.long
def test_a_function_that_ends_its_process_once(shared_ray, tmp_path):
    log = CallLog(tmp_path)

    def function(x0, x1):
        if first_time(tmp_path / "died"):
            (tmp_path / "design").write_text(repr((x0, x1)))
            os._exit(1)
        log.write(x0, x1)
        return line(x0, x1)

    result = run(problem_b(function), evaluations=100)
    assert result.evaluations == 100
    assert len(log.read()) == 100
    assert result.failures == 0
    assert (tmp_path / "design").read_text() in map(repr, log.read())
    assert restarts(result, "worker") == 1


@pytest.mark.long
def test_a_function_that_ends_its_process_for_some_designs(shared_ray, tmp_path, caplog):
    log = CallLog(tmp_path)

    def function(x0, x1):
        log.write(x0, x1)
        if x0 > 0.9:
            os._exit(7)
        return x0, x1 + abs(x0 - 0.4)

    result = run(problem_b(function), evaluations=60, start=[{"x0": 0.95, "x1": 0.5}])
    attempts = Counter(design for design in log.read() if design[0] > 0.9)
    assert result.evaluations == 60
    assert result.failures == len(attempts)
    # Twice in a process of its own, and again for each worker that died before reporting that.
    deaths = sum("Replacing worker" in message for message in caplog.messages)
    assert 2 <= min(attempts.values()) <= max(attempts.values()) <= 1 + 2 * deaths
    assert len(set(log.read())) == 60
    assert "exited with status 7" in result.summary["latest_failures"][0]["message"]


class StuckForSome:
    """It brings a clock to where it is unpacked, on which a day passes once a call is stuck."""

    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        vars(self).update(state)
        sandbox.monotonic = self.clock

    def clock(self):
        return time.monotonic() + 86_400 * len(self.log.read())

    def __call__(self, x0, x1):
        if x0 > 0.9:
            self.log.write(os.getpid(), subprocess.Popen(["sleep", "3600"]).pid)
            time.sleep(3600)
        return line(x0, x1)


def assert_a_time_out_ends_the_call_and_its_children_and_spares_the_queue(function, **options):
    start = {"x0": [0.1, 0.95, *np.linspace(0.2, 0.8, 14)], "x1": [0] * 16}
    result = run(problem_b(function), count=1, evaluations=16, start=start, timeout=600, **options)
    assert result.failures == result.summary["failures_by_reason"]["timeout"] == 1
    wait_until(lambda: all(map(is_gone, function.log.read()[0])))


@pytest.mark.long
def test_a_time_out_on_a_worker(shared_ray, tmp_path):
    function = StuckForSome(CallLog(tmp_path))
    assert_a_time_out_ends_the_call_and_its_children_and_spares_the_queue(function)


def test_a_time_out_in_a_local_run(tmp_path, monkeypatch):
    function, options = StuckForSome(CallLog(tmp_path)), {"workers": None, "runtime": "local"}
    monkeypatch.setattr(sandbox, "monotonic", function.clock)
    assert_a_time_out_ends_the_call_and_its_children_and_spares_the_queue(function, **options)


@pytest.mark.long
def test_quick_workers_never_wait_for_a_slow_one_even_in_the_first_population(shared_ray, tmp_path):
    log = CallLog(tmp_path)

    def function(x0, x1):
        if os.environ["SPEED"] == "slow":
            wait_until(lambda: len(log.read()) >= 300)  # 25 generations
        time.sleep(0.005)
        log.write(os.environ["SPEED"])
        return line(x0, x1)

    groups = [Workers(n, env={"SPEED": name}, name=name) for n, name in ((3, "quick"), (1, "slow"))]
    result = run(problem_b(function), workers=groups, evaluations=301)
    assert result.failures == 0
    assert log.read()[-1] == ("slow",)
    workers = result.summary["workers"]
    assert workers["slow/0"]["evaluations"] == 1
    assert all(each["busy_seconds"] > 0 for each in workers.values())
    assert sum(result.summary["durations"]["quick"]["counts"]) == 300


def test_eight_islands_and_four_workers_on_two_cpus(thread_actors, tmp_path):
    log = CallLog(tmp_path)
    topology = islands.divided_range(8, islands.NCGA(population=6), interval=2, synchronous=True)
    result = run(log.problem(), topology, count=4, evaluations=803)
    assert len(log.read()) == result.evaluations == 803
    assert {island["evaluations"] for island in result.summary["islands"].values()} == {100, 101}
    assert all(worker["evaluations"] for worker in result.summary["workers"].values())
    assert rows(result.objectives) == slow_front(line(*design) for design in log.read())


def test_a_gpu_that_no_node_has(shared_ray, monkeypatch):
    monkeypatch.setattr(placement, "NODE_PATIENCE_SECONDS", 0.5)
    with pytest.raises(ValueError, match="'big' asks for 64 GPU, and the nodes are: 1 with 2 CPU"):
        run(problem_b(), workers=[Workers(1, gpus=64, name="big")], evaluations=9)


def test_the_synchronous_schedule_deals_equal_shares_and_waits(thread_actors, tmp_path):
    log = CallLog(tmp_path)

    def function(x0, x1):
        time.sleep(0.02 if log.read()[:1] == [(threading.get_ident(),)] else 0)  # one is slow
        log.write(threading.get_ident())
        return line(x0, x1)

    run(problem_b(function), schedule="sync", generations=4)
    generations = np.reshape(log.read(), (4, 12))
    assert (generations == generations[0, 0]).sum(axis=1).tolist() == [6] * 4


def test_every_child_of_a_time_sliced_brood_counts_and_can_reach_the_front(thread_actors, tmp_path):
    log = CallLog(tmp_path)
    result = run(log.problem(), schedule=islands.Broods(seconds=3000), evaluations=503)
    assert len(log.read()) == result.evaluations == 503
    assert rows(result.objectives) == slow_front(line(*design) for design in log.read())
    assert result.summary["islands"]["main"]["generations"] < 503 // 12 // 1.5


def test_fixed_broods_send_two_children_home(thread_actors, tmp_path):
    log = CallLog(tmp_path)
    result = run(log.problem(), count=1, schedule=islands.Broods(size=6), generations=10)
    assert result.summary["islands"]["main"]["generations"] == 10
    assert len(log.read()) == result.evaluations == pytest.approx(12 + 9 * 6 * 6, abs=12)


def test_the_default_search_takes_a_worker_for_each_cpu_and_resumes_with_another_count(
    thread_actors, tmp_path
):
    log, folder = CallLog(tmp_path), tmp_path / "run"
    first = islands.optimize(log.problem(), evaluations=300, output=folder)
    second = islands.resume(folder, log.problem(), evaluations=700, workers=Workers(3))
    assert [len(each.summary["workers"]) for each in (first, second)] == [2, 3]
    assert len(log.read()) == len(set(log.read())) == second.evaluations == 700
    assert second.hypervolume([1, 1]) > 0.49


@pytest.mark.parametrize(("search", "workers"), [(None, 2), (SMALL, 0)])
def test_a_local_default_run_takes_every_core_when_it_moves_to_ray(
    search, workers, thread_actors, tmp_path
):
    islands.optimize(problem_b(), search, evaluations=10, runtime="local", output=tmp_path)
    result = islands.resume(tmp_path, problem_b(), evaluations=30, runtime="ray")
    assert len(result.summary["workers"]) == workers


@pytest.mark.long
def test_an_island_that_dies_while_workers_hold_its_children(shared_ray, tmp_path):
    log, driver = CallLog(tmp_path), os.getpid()

    wait_until(lambda: not live_actors(driver, "ray::Island"))  # those of earlier tests

    def function(x0, x1):
        if len(log.read()) > 100 and first_time(tmp_path / "killed"):
            (victim,) = live_actors(driver, "ray::Island")
            victim.kill()
        log.write(x0, x1)
        return line(x0, x1)

    result = run(problem_b(function), evaluations=400)
    assert len(log.read()) == len(set(log.read())) == result.evaluations == 400
    assert restarts(result, "island") == 1
    assert len(result.populations["main"]) == 12


def test_a_programs_cpu_time_is_charged_to_its_worker(shared_ray):
    burn = "import time\nwhile time.process_time() < 0.3: pass\nprint(1, 2)"
    command = islands.Command([sys.executable, "-S", "-c", burn], input="-")
    actors = run(problem_b(command), count=1, evaluations=5).summary["actors"]
    assert next(a["cpu_seconds"] for a in actors if a["role"] == "worker") > 1.4


class JoinableWorker(WorkerActor):
    def join(self):
        """Returns once the worker has been given one more order, and has turned it down."""
        self._threads.give([Order(0, "main", np.zeros((1, 2)), isolate=False)])
        self._threads._threads[0].join()


@pytest.mark.long
def test_a_worker_begins_no_call_once_the_run_is_over(shared_ray, tmp_path, monkeypatch):
    log, over, leftovers = CallLog(tmp_path), tmp_path / "over", []

    def function(x0, x1):
        log.write(over.exists())
        if len(log.read()) == 30:
            wait_until(over.exists)
        return line(x0, x1)

    monkeypatch.setattr(ray, "kill", leftovers.append)  # as if Ray were slow to end the actors
    monkeypatch.setattr(worker_pool, "_Worker", ray.remote(max_concurrency=3)(JoinableWorker))
    end_time_when(monkeypatch, lambda: len(log.read()) == 30)
    run(problem_b(function), count=1, seconds=3000)
    over.touch()
    monkeypatch.undo()
    ray.get(leftovers[-1].join.remote(), timeout=60)
    for actor in leftovers:
        ray.kill(actor)
    assert log.read() == [(False,)] * 30
