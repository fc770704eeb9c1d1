"""A thousand outside programs at once, with the default search."""

import contextlib
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

import islands
from benchmarks.common import arguments, hardware, publish

SECONDS = 8


def family_memory() -> float:
    """In GB, of this process and all below it but the programs. Shared pages count once."""
    total = 0
    for each in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with contextlib.suppress(psutil.Error):
            total += 0 if each.name() in ("bash", "sleep") else each.memory_full_info().pss
    return total / 2**30


def run(count: int, rounds: int) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        log, memory = Path(folder, "log"), []
        script = f"t=$EPOCHREALTIME; sleep {SECONDS}; echo $t $EPOCHREALTIME >> {log}; echo $0 $1"
        command = islands.Command(["bash", "-c", script, "{x}", "{y}"])
        variables = {"x": islands.Real(0, 1), "y": islands.Real(0, 1)}
        problem = islands.Problem(command, variables, {"a": "min", "b": "max"})
        probe = threading.Timer(4.5 * SECONDS, lambda: memory.append(family_memory()))
        began = time.time()
        probe.start()
        options = {"workers": islands.Workers(count), "output": Path(folder, "run")}
        result = islands.optimize(problem, evaluations=rounds * count, address="local", **options)
        probe.join()
        starts, ends = np.loadtxt(log).T
    # From when the last has begun until no design is left to hand out.
    first, last = np.sort(starts)[[count - 1, -1]]
    busy = (
        (np.clip(each, first, last) - np.clip(starts, first, last)).sum() / count / (last - first)
        for each in (ends, starts + SECONDS)
    )
    return [count, result.evaluations, first - began, memory[0], *(f"{b:.1%}" for b in busy)]


if __name__ == "__main__":
    quick = arguments(__doc__).parse_args().quick
    print(hardware())
    header = ["Programs", "Evaluations", "Seconds until all run", "GB besides them"]
    header += ["A program is running", f"It is within its {SECONDS} s"]
    publish("programs", header, [run(100 if quick else 1000, 6)], not quick)
