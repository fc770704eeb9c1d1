"""Deals seeded faults to runs on three hosts, and audits every evaluation. It needs root."""

import contextlib
import itertools
import random
import shutil
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

import islands
from benchmarks.clusters.hosts import HEAD, Host, start_hosts
from benchmarks.common import arguments, table, wait_for
from islands.analysis.result import trials_of
from islands.storage import journal

TITLES = {"worker": "ray::Worker", "island": "ray::Island", "topology actor": "ray::Topology"}
SHORT_CUT, LONG_CUT = "link, for 2 s", "link, until Ray gives the node up"
KINDS = (*TITLES, "node", "driver", SHORT_CUT, LONG_CUT)
SLOW_KINDS = ("node", "driver", LONG_CUT)  # each takes ten seconds, so they are dealt less often
FAULTS_A_RUN, GIVEN_UP_SECONDS = 50, 30
RESTART = 1.0  # seconds in which a killed process's programs may end, with nobody to hear of them
# The solver is a child of a script, and logs each call on its own host.
SOLVER = """
sleep 0.4 & wait
echo "$2 $3 $4 $(date +%s.%N)" >> "$1"
awk "BEGIN { print $2, 1 - $2 + $3 * $3 + $4 * $4 }"
"""
PROBLEM = """
evaluations = 1000000
[problem]
command = ["sh", "solve", "{log}", "{{x}}", "{{y}}", "{{z}}"]
files = ["solve"]
variables = {{ x = {real}, y = {real}, z = {real} }}
objectives = {{ a = "min", b = "min" }}
"""
RING = """
[topology]
kind = "ring"
count = 2
interval = 1
algorithm = { algorithm = "ncga", population = 12 }
"""
SURROGATE = """
[topology]
kind = "single"
algorithm = "surrogate"
"""
WORKERS = "[[workers]]\ncount = 4\ncpus = 1"
# Each search, with the kinds of actor that it has.
SEARCHES = [
    (RING + WORKERS, ["worker", "island", "topology actor"]),
    (SURROGATE + WORKERS, ["worker", "island"]),
    (RING, ["island", "topology actor"]),
]


class Fault(NamedTuple):
    """From `at` to `until`, the driver could not hear from the `hosts`."""

    kind: str
    hosts: list[Host]
    at: float
    until: float


class Call(NamedTuple):
    design: tuple[float, ...]
    host: Host
    end: float


def is_gone(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


class Trial:
    def __init__(self, hosts: list[Host], search: str, actors: list[str], rng: random.Random):
        self.hosts, self.head, self.rng, self.faults = hosts, hosts[0], rng, []
        self.has_workers, self._titles = "worker" in actors, [TITLES[each] for each in actors]
        counts = {"island": 2, "topology actor": 1} if RING in search else {"island": 1}
        self._needed = {TITLES[kind]: count for kind, count in counts.items()}
        shutil.rmtree(self.head.files / "run", ignore_errors=True)
        for host in hosts:
            (host.files / "calls").write_text("")
        real = '{ kind = "real", low = 0, high = 1 }'
        text = PROBLEM.format(log=self.head.folder / "calls", real=real) + search
        (self.head.files / "run.toml").write_text(text)
        (self.head.files / "solve").write_text(SOLVER)
        self._start("run", "run.toml", "--output", "run")

    def strike(self, kind: str) -> None:
        self._wait_until_healthy()
        time.sleep(self.rng.uniform(0.3, 1.5))
        self._wait_until_healthy()
        if kind in TITLES:
            # An actor that was there a moment ago may have just been replaced.
            host, doomed = self.rng.choice(wait_for(lambda: self._actors(TITLES[kind])))
            at, hosts, doomed = time.time(), [host], [doomed]
            doomed[0].kill()
        elif kind == "driver":
            doomed = [process for _, process in self._actors(*self._titles)]
            at, hosts = time.time(), self.hosts
            self.driver.kill()
            self.driver.wait()
        else:
            busy = [host for host, _ in self._actors(*self._titles) if host is not self.head]
            hosts = [self.rng.choice(busy or self.hosts[1:])]
            at, doomed = self._strike_host(hosts[0], kind)
        wait_for(lambda: all(map(is_gone, doomed)))
        killed = kind == "driver" or kind in TITLES
        if kind == "driver" and self.has_workers:
            hosts = []  # their results are collected, so this excuses nothing
        self.faults.append(Fault(kind, hosts, at, time.time() + RESTART * killed))
        if kind == "driver":
            self._start("resume", "run")
        elif kind in ("node", LONG_CUT):
            hosts[0].start_ray()
        elif kind == SHORT_CUT:
            time.sleep(1)  # for a health check to pass, or two cuts would add up to a long one

    def finish(self) -> bool:
        """Stop the run, and let it go on to a budget. Whether it then holds exactly that."""
        self._wait_until_healthy()
        at = time.time()
        self.driver.terminate()
        self.driver.wait()
        wait_for(lambda: not self._actors(*self._titles))
        self.faults.append(Fault("stop", self.hosts, at, time.time() + RESTART))
        budget = len(self._journalled()) + 21
        self._start("resume", "run", "--evaluations", str(budget))
        status, result = self.driver.wait(300), islands.load(self.head.files / "run")
        found = status, result.evaluations, len(self._journalled()), result.failures
        return found == (0, budget, budget, 0)

    def left_behind(self) -> int:
        """Programs and their folders, once they have had a few seconds to go."""

        def left() -> list[object]:
            folders = [p for host in self.hosts for p in host.files.glob(f"islands-{'?' * 12}-*")]
            programs = [each for host in self.hosts for each in host.named("sh", "sleep")]
            return [*folders, *programs]

        with contextlib.suppress(TimeoutError):
            wait_for(lambda: not left(), 5)
        print(*(f"Left behind: {each}\n" for each in left()), end="", file=sys.stderr)
        return len(left())

    def forgotten(self) -> list[tuple[Call, Fault | None]]:
        """Each call that was lost or repeated, with the fault that excuses it.

        A host whose link comes back may still get old orders, and so be the later of two to
        evaluate a design. The journal's entry therefore goes to a call that no fault excuses.
        """

        def excuse(call: Call) -> Fault | None:
            near = (f for f in self.faults if f.at - 1 <= call.end <= f.until)
            return next((f for f in near if call.host in f.hosts), None)

        kept, found = Counter(self._journalled()), []
        for call in sorted(self.calls(), key=lambda each: (bool(excuse(each)), -each.end)):
            kept[call.design] -= 1
            if kept[call.design] < 0:
                found.append((call, excuse(call)))
        return found

    def describe(self, call: Call) -> str:
        fault = min(self.faults, key=lambda f: max(f.at - call.end, call.end - f.until))
        later = next((each for each in self.faults if each.at > call.end), fault)
        return (
            f"Lost {later.at - call.end:.2f} s before a fault ({later.kind}), "
            f"and on host {call.host.number}, {call.end - fault.at:+.2f} s from a fault "
            f"({fault.kind}) of {fault.until - fault.at:.2f} s on {[h.number for h in fault.hosts]}"
        )

    def longest_stand_still(self, fault: Fault) -> float | None:
        """Of the other hosts, if they had workers at the fault."""
        ends = np.array([call.end for call in self.calls() if call.host not in fault.hosts])
        if not self.has_workers or not ((fault.at - 1 < ends) & (ends < fault.at)).any():
            return None
        during = ends[(fault.at < ends) & (ends < fault.until)]
        return float(np.diff(np.sort([fault.at, *during, fault.until])).max())

    def calls(self) -> list[Call]:
        return [
            Call(tuple(row[:-1]), host, row[-1])
            for host in self.hosts
            for line in (host.files / "calls").read_text().split("\n")[:-1]
            if (row := [*map(float, line.split())])
        ]

    def _strike_host(self, host: Host, kind: str) -> tuple[float, list[psutil.Process]]:
        doomed, replaced = host.named("ray"), self.said().count("Replacing")
        at = time.time()
        if kind != "node":
            host.set_link(up=False)
            if kind == SHORT_CUT:
                time.sleep(2)
            else:
                self._wait_until_given_up(host, at, replaced)
            host.set_link(up=True)
        if kind == SHORT_CUT:
            return at, []
        for raylet in host.named("raylet"):
            with contextlib.suppress(psutil.Error):
                raylet.kill()
        return at, [process for process in doomed if process.is_running()]

    def _wait_until_given_up(self, host: Host, cut_at: float, replaced: int) -> None:
        """The driver must replace what was at work there, unless Ray has not started it yet."""
        actors = [process.name() for process in host.named(*self._titles)]
        try:
            wait_for(lambda: self.said().count("Replacing") > replaced, GIVEN_UP_SECONDS)
        except TimeoutError:
            said = f"Nothing was replaced on host {host.number}, which had {actors}"
            elsewhere = {
                title: sum(each is not host for each, _ in self._actors(title))
                for title in self._needed
            }
            worked = any(call.host is host and call.end > cut_at for call in self.calls())
            if worked or elsewhere != self._needed:
                raise RuntimeError(f"{said}; {elsewhere}:\n{self.said()[-3000:]}") from None
            print(f"{said}. All were at work elsewhere.", file=sys.stderr)

    def _wait_until_healthy(self) -> None:
        """Every kind of actor is there, and results reach the journal."""
        path = self.head.files / "run" / journal.NAME

        def length() -> int:
            self._restart_nodes_given_up()
            if self.driver.poll() is not None:
                raise RuntimeError(f"the run has ended:\n{self.said()[-3000:]}")
            return path.stat().st_size if path.exists() else 0

        before = length()
        wait_for(lambda: length() > before and all(map(self._actors, self._titles)))

    def _restart_nodes_given_up(self) -> None:
        """On a busy machine, a short cut can still fail as many health checks as a long one.

        With both nodes gone like that, the run can only wait, and a cut finds nothing to replace.
        """
        for host in self.hosts[1:]:
            if not host.named("raylet"):
                cuts = [f for f in self.faults if f.kind == SHORT_CUT and f.hosts == [host]]
                if not cuts or time.time() > cuts[-1].until + GIVEN_UP_SECONDS:
                    raise RuntimeError(f"Ray has ended on host {host.number} without a cause")
                wait_for(lambda host=host: not host.named("ray::"))
                self.faults.append(cuts[-1]._replace(until=time.time()))
                print(f"Ray gave host {host.number} up after a short cut.", file=sys.stderr)
                host.start_ray()

    def _actors(self, *titles: str) -> list[tuple[Host, psutil.Process]]:
        return [(host, process) for host in self.hosts for process in host.named(*titles)]

    def _journalled(self) -> list[tuple[float, ...]]:
        trials = trials_of(islands.load(self.head.files / "run"))
        return [tuple(row) for row in trials.genes.tolist()]

    def said(self) -> str:
        return (self.head.files / "said").read_text()

    def _start(self, *words: str) -> None:
        command = [sys.executable, "-m", "islands", *words, "--address", HEAD]
        self.driver = self.head.start(*command, log="said")


def faults(quick: bool, seed: int, count: int = 1000) -> None:
    rng, runs = random.Random(seed), []
    dealt, ages, stand_stills = Counter(), defaultdict(list), defaultdict(list)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        hosts = start_hosts(stack, folder, cpus=[0, 2, 2])
        for search, actors in itertools.islice(
            itertools.cycle(SEARCHES), 1 if quick else count // FAULTS_A_RUN
        ):
            kinds = [kind for kind in KINDS if kind in actors or kind not in TITLES]
            weights = [1 if kind in SLOW_KINDS else 5 for kind in kinds]
            kinds = kinds if quick else rng.choices(kinds, weights, k=FAULTS_A_RUN)
            trial = Trial(hosts, search, actors, rng)
            try:
                for kind in rng.sample(kinds, len(kinds)):
                    trial.strike(kind)
            except Exception as error:
                error.add_note(
                    f"After {[each.kind for each in trial.faults]}:\n{trial.said()[-3000:]}"
                )
                raise
            whole, forgotten = trial.finish(), trial.forgotten()
            broken = [trial.describe(call) for call, fault in forgotten if fault is None]
            name = "Surrogate" if SURROGATE in search else "Ring"
            name += ", workers" * trial.has_workers
            runs.append(
                [name, len(kinds), len(trial.calls()), whole, len(broken), trial.left_behind()]
            )
            print(
                runs[-1], *broken, *[trial.said()[-3000:]] * bool(broken), sep="\n", file=sys.stderr
            )
            dealt.update(kinds)
            for call, fault in forgotten:
                ages[fault and fault.kind].append(fault.at - call.end if fault else 0)
            for fault in trial.faults:
                if fault.kind in ("node", SHORT_CUT, LONG_CUT):
                    stand_stills[fault.kind].append(trial.longest_stand_still(fault) or 0.0)
    rows = [
        [k, dealt[k], len(ages[k]), max([0.0, *ages[k]]), max(stand_stills[k], default="")]
        for k in KINDS
    ]
    header = ["Lost", "Times", "Calls lost or repeated", "Oldest, seconds before the fault"]
    table("Faults", [*header, "Longest stand-still of the other host"], rows)
    header = ["Search", "Faults", "Calls", "Whole", "Calls that broke the guarantee"]
    table("Runs", [*header, "Programs and folders left"], runs)
    if any(run[3:] != [True, 0, 0] for run in runs):
        sys.exit(1)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=1000)
    options = parser.parse_args()
    faults(options.quick, options.seed, options.faults)
