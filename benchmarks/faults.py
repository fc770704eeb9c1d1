"""Kills parts of runs on a two-node cluster at seeded moments, and audits every evaluation."""

import contextlib
import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import islands
from benchmarks.common import arguments, table
from islands.runtime.on_ray.offline import change_environment, offline_settings
from islands.storage import journal

TITLES = {"worker": "ray::Worker", "island": "ray::Island", "topology actor": "ray::Topology"}
ANY_ACTOR = tuple(TITLES.values())
KINDS = (*TITLES, "node", "driver")
BUDGET = 3000
MODEL = """
import os, time, islands
def model(x):
    # Slow while faults are being dealt, and quick afterwards.
    time.sleep(0 if os.path.exists(LOG + ".done") else 0.02 + 0.2 * x[1])
    with open(LOG, "a") as log:
        log.write(f"{x.tobytes().hex()} {time.time()}\\n")
    return x[0], 1 - x[0] + (x[2:] ** 2).sum()
problem = islands.Problem(model, {"x": islands.Real(0, 1, size=8)}, {"a": "min", "b": "min"})
"""
RUN = f"""
evaluations = {BUDGET}
problem = {{ python = "model.py" }}
[topology]
kind = "ring"
count = 2
interval = 1
algorithm = {{ algorithm = "ncga", population = 12 }}
"""
WORKERS = "[[workers]]\ncount = 2"


class Kill(NamedTuple):
    """`until` is when the last process that it doomed was gone."""

    kind: str
    at: float
    until: float


def wait_for(condition: Any, seconds: float = 120) -> None:
    deadline = time.time() + seconds
    while not condition():
        if time.time() > deadline:
            raise TimeoutError("the run did not recover")
        time.sleep(0.05)


def actors(root: psutil.Process, title: Any = ANY_ACTOR) -> list[psutil.Process]:
    found = []
    for process in root.children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if process.name().startswith(title) and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def is_gone(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


class Trial:
    def __init__(self, cluster: Any, folder: Path, workers: bool, rng: random.Random) -> None:
        self.cluster, self.folder, self.rng, self.log = cluster, folder, rng, folder / "log"
        self.supervisor = 3 + 2 * workers
        self.kills: list[Kill] = []
        (folder / "model.py").write_text(f"LOG = {str(self.log)!r}{MODEL}")
        (folder / "run.toml").write_text(RUN + WORKERS * workers)
        self.log.touch()
        self.start("run", "run.toml", "--output", "run")

    def start(self, *words: str) -> None:
        command = [sys.executable, "-m", "islands", *words, "--address", self.cluster.address]
        with (self.folder / "said").open("a") as said:
            self.driver = subprocess.Popen(command, cwd=self.folder, stdout=said, stderr=said)

    def strike(self, kind: str) -> None:
        me, size = psutil.Process(), self.log.stat().st_size
        wait_for(lambda: self.log.stat().st_size > size and len(actors(me)) >= self.supervisor)
        time.sleep(self.rng.uniform(1.5, 4))
        at = time.time()
        if kind == "driver":
            doomed = actors(me)
            self.driver.kill()
            self.driver.wait()
        elif kind == "node":
            (node,) = self.cluster.worker_nodes
            doomed = actors(psutil.Process(node.all_processes["raylet"][0].process.pid))
            self.cluster.remove_node(node, allow_graceful=False)
        else:
            doomed = [self.rng.choice(actors(me, TITLES[kind]))]
            doomed[0].kill()
        wait_for(lambda: all(map(is_gone, doomed)))
        self.kills.append(Kill(kind, at, time.time()))
        if kind == "driver":
            self.start("resume", "run")
        elif kind == "node":
            self.cluster.add_node(num_cpus=1)

    def audit(self) -> tuple[bool, dict[Kill, list[float]], int]:
        """Whether it finished whole; and how long before which kill each forgotten call ended."""
        self.log.with_suffix(".done").touch()
        status = self.driver.wait(300)
        ends = defaultdict(list)
        for line in self.log.read_text().splitlines():
            ends[line.split()[0]].append(float(line.split()[1]))
        entries = journal.read(self.folder / "run" / journal.NAME)
        kept = Counter(row.tobytes().hex() for entry, _, _ in entries for row in entry.batch.genes)
        ages, unexplained = defaultdict(list), 0
        for design, times in ends.items():
            # Every call but the one that the journal holds was lost, or had to be repeated.
            for end in sorted(times)[: len(times) - (design in kept)]:
                kill = next((kill for kill in self.kills if end <= kill.until), None)
                if kill is None or kill.at - end > 1:
                    unexplained += 1
                if kill is not None:
                    ages[kill].append(kill.at - end)
        result = islands.load(self.folder / "run")
        whole = (status, result.evaluations, kept.total(), result.failures) == (
            0,
            BUDGET,
            BUDGET,
            0,
        )
        if not whole:
            print((self.folder / "said").read_text()[-3000:], file=sys.stderr)
        return whole, ages, unexplained


def kills(quick: bool, seed: int) -> None:
    from ray.cluster_utils import Cluster

    rng, outcomes, ages, dealt = random.Random(seed), [], defaultdict(list), Counter()
    # Ray's own default takes about 15 s to give a node up. That changes only the waiting.
    checks = {"health_check_period_ms": 500, "health_check_initial_delay_ms": 0}
    cluster = Cluster(
        True, head_node_args={"num_cpus": 2, "include_dashboard": False, "_system_config": checks}
    )
    try:
        cluster.add_node(num_cpus=1)
        for number in range(1 if quick else 5):
            workers = number % 2 == 0
            kinds = [
                k if workers or k != "worker" else "island" for k in KINDS * (1 if quick else 2)
            ]
            with tempfile.TemporaryDirectory() as folder:
                trial = Trial(cluster, Path(folder), workers, rng)
                try:
                    for kind in rng.sample(kinds, len(kinds)):
                        trial.strike(kind)
                    whole, forgotten, unexplained = trial.audit()
                finally:
                    trial.driver.kill()
            dealt.update(kinds)
            outcomes.append((whole, unexplained))
            for kill, each in forgotten.items():
                ages[kill.kind] += each
    finally:
        cluster.shutdown()
    rows = [[kind, dealt[kind], len(ages[kind]), max([0.0, *ages[kind]])] for kind in KINDS]
    table(
        "Faults",
        ["Killed", "Times", "Calls lost or repeated", "Oldest, seconds before the kill"],
        rows,
    )
    finished, broken = (sum(column) for column in zip(*outcomes, strict=True))
    print(
        f"\n{finished} of {len(outcomes)} runs finished whole; {broken} calls broke the guarantee."
    )
    if broken or finished < len(outcomes):
        sys.exit(1)


def signals(quick: bool, seed: int) -> None:
    rows = []
    for number in (signal.SIGTERM, signal.SIGINT):
        for moment in ("while Ray starts", "mid-run"):
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                (folder / "model.py").write_text(f"LOG = {str(folder / 'log')!r}{MODEL}")
                (folder / "run.toml").write_text(RUN + WORKERS)
                command = [sys.executable, "-m", "islands", "run", "run.toml", "--address", "local"]
                driver = psutil.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
                wait_for((folder / "log").exists if moment == "mid-run" else driver.children)
                time.sleep(1)
                family, began = driver.children(recursive=True), time.time()
                driver.send_signal(number)
                driver.wait()
                seconds = time.time() - began
                time.sleep(max(0, 3 - seconds))
                status = json.loads((folder / "runs/run/summary.json").read_text())["status"]
                rows.append(
                    [number.name, moment, seconds, status, sum(not is_gone(p) for p in family)]
                )
    table(
        "Signals",
        ["Signal", "When", "Seconds to exit", "Saved as", "Processes left after 3 s"],
        rows,
    )


PARTS = {"signals": signals, "kills": kills}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        change_environment(offline_settings(Path(home)) | {"RAY_TMPDIR": home, "RAY_ADDRESS": None})
        for part in options.only:
            PARTS[part](options.quick, options.seed)
