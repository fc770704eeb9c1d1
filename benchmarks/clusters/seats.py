"""How busy two licence seats are kept by eight workers, and whether more than two ever run."""

import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import islands
from benchmarks.common import arguments, table

SEATS, WORKERS, SECONDS = 2, 8, 1


def row(runtime: str, kills: bool, count: int) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        note = f"echo $(date +%s.%N) %d >>{log}"
        kill = f"[ $(wc -l <{log}) -gt {count} ] && mkdir {folder}/once 2>&- && kill -9 $PPID; "
        line = f"trap '{note.replace('%d', '-1')}; exit 1' TERM; {note.replace('%d', '1')}; "
        line += kill * kills + f"sleep {SECONDS} & wait; {note.replace('%d', '-1')}; cat mesh"
        steps = islands.Steps(
            islands.Command(["sh", "-c", "sleep 0.3; echo $0 $1 >mesh", "{x}", "{y}"]),
            islands.Command(["sh", "-c", line], at_once=SEATS),
        )
        problem = islands.Problem(
            steps, dict.fromkeys("xy", islands.Real(0, 1)), {"a": "min", "b": "max"}
        )
        workers = [islands.Workers(count=WORKERS // 2, name=each) for each in "ab"]
        islands.optimize(problem, evaluations=count, runtime=runtime, workers=workers)
        times, steps_taken = np.array(sorted(np.loadtxt(log).tolist())).T
    running = steps_taken.cumsum()
    busy = running[:-1] @ np.diff(times) / (SEATS * np.ptp(times))
    return [runtime + ", with a killed worker" * kills, int(running.max()), f"{busy:.1%}"]


if __name__ == "__main__":
    count = 20 if arguments(__doc__).parse_args().quick else 100
    logging.getLogger("islands").setLevel(logging.ERROR)
    rows = (row(*each, count) for each in (("local", False), ("ray", False), ("ray", True)))
    table(f"{count} calls of {SECONDS} s", ["Runtime", "Most at once", "Seats busy"], rows)
