"""Whether a long run levels off: 400 variables, and an island 100 times slower than its feeder."""

import itertools
import tempfile
import threading
import time
import urllib.request
from collections import defaultdict

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

import islands
from benchmarks.common import arguments, free_port, table

QUICK_SIZE, SLOW_SIZE = 100, 102


def function(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    time.sleep(1 if len(x) == SLOW_SIZE else 0.01)
    # Nearly every design is on the front, so the archive fills and must be thinned.
    return x[:, 0], 1 - x[:, 0] + 1e-6 * x[:, 1:].mean(axis=1)


def scrape(port: int) -> dict[str, float]:
    """Each metric summed by its `role`, `outcome` or `island`, and the number of series."""
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as answer:
        families = list(text_string_to_metric_families(answer.read().decode()))
    sums: dict[str, float] = defaultdict(float, time=time.monotonic())
    for sample in (sample for family in families for sample in family.samples):
        label = next(
            (sample.labels[k] for k in ("role", "outcome", "island") if k in sample.labels), ""
        )
        sums[f"{sample.name.removeprefix('islands_')} {label}".strip()] += sample.value
        sums["series"] += 1
    return sums


def main(generations: int) -> None:
    topology = islands.Topology(
        [
            islands.Island("quick", islands.NSGA2(population=QUICK_SIZE), share=100 * QUICK_SIZE),
            islands.Island("slow", islands.NSGA2(population=SLOW_SIZE), share=SLOW_SIZE),
        ],
        [islands.Route("quick", "slow", interval=1, migrants=10)],
    )
    problem = islands.Problem(
        function, {"x": islands.Real(0, 1, 400)}, {"a": "min", "b": "min"}, vectorized=True
    )
    port, samples = free_port(), []

    def watch() -> None:
        for fifth in range(6):
            while True:
                time.sleep(0.2)
                sample = scrape(port)
                if sample["evaluations_total quick"] >= max(
                    1, fifth * generations * QUICK_SIZE // 5
                ):
                    break
            samples.append(sample)

    watcher = threading.Timer(3, watch)
    watcher.start()
    with tempfile.TemporaryDirectory() as folder:
        budget = generations * QUICK_SIZE + generations // 100 * SLOW_SIZE
        watched = {"output": folder, "metrics_port": port, "linger": 2, "address": "local"}
        islands.optimize(problem, topology, evaluations=budget, **watched)
    watcher.join()
    rows = []
    for before, now in itertools.pairwise(samples):
        done = now["evaluations_total quick"]
        each = (now["time"] - before["time"]) / max(1, done - before["evaluations_total quick"])
        waiting = (
            now["migrants_total sent"]
            - now["migrants_total delivered"]
            - now["migrants_total dropped"]
        )
        memory = [
            int(now[f"memory_bytes {role}"]) >> 20 for role in ("driver", "island", "topology")
        ]
        rows.append([int(done), round(1e6 * each), *memory, int(waiting), int(now["series"])])
    header = ["The quick island's evaluations", "Microseconds each", "Driver MB", "Islands MB"]
    table("A long run", [*header, "Topology actor MB", "Migrants waiting", "Metric series"], rows)


if __name__ == "__main__":
    main(2500 if arguments(__doc__).parse_args().quick else 10_000)
