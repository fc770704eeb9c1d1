"""`islands slurm`: a batch script that starts Ray on a job's nodes, and outlasts the time limit."""

import re
import shlex
import sys
from pathlib import Path


def batch_script(
    run_file: Path,
    folder: Path,
    nodes: int,
    time: str,
    cpus: int | None,
    memory: str | None = None,
    gpus: int = 0,
) -> str:
    if not re.fullmatch(r"(\d+-)?\d+(:\d\d){0,2}", time):
        raise ValueError(
            f"--time must be as SLURM writes it, such as 04:00:00 or 2-00:00, not {time!r}"
        )
    if memory is not None and not re.fullmatch(r"\d+[KMGT]?", memory):
        raise ValueError(
            f"--memory must be as SLURM writes it, such as 500M or 64G, not {memory!r}"
        )
    resources = ["--exclusive" if cpus is None else f"--cpus-per-task={cpus}"]
    if memory or cpus is None:  # a site's default would hold even for a whole node
        resources.append(f"--mem={memory or 0}")
    if gpus:
        resources.append(f"--gres=gpu:{gpus}")
    values = {
        "NAME": re.sub(r"[^\w.-]", "_", run_file.stem, flags=re.ASCII),
        "NODES": str(nodes),
        "TIME": time,
        "RESOURCES": "\n".join(f"#SBATCH {each}" for each in resources),
        "GPUS": str(gpus),
        "PYTHON": shlex.quote(sys.executable),
        "RUN_FILE": shlex.quote(str(run_file.absolute())),
        "FOLDER": shlex.quote(str(folder.absolute())),
    }
    template = Path(__file__).with_name("starter").joinpath("job.sh").read_text()
    return re.sub(r"@([A-Z_]+)@", lambda found: values[found[1]], template)
