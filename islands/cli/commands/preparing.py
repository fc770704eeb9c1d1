"""The commands that come before a run."""

import inspect
import shlex
from pathlib import Path
from typing import Annotated

import typer

from islands.algorithms import ALGORITHMS
from islands.cli.commands.flags import (
    Force,
)
from islands.cli.options import free_folder
from islands.cli.runfile import TOPOLOGIES, read_run_file
from islands.cli.slurm import batch_script
from monitoring.stack_files import stack_files
from problems.benchmarks import BENCHMARKS, benchmark_options


def slurm(
    run_file: Annotated[Path, typer.Argument(metavar="RUN.toml")],
    nodes: Annotated[int, typer.Option(min=1, help="How many nodes.")] = 1,
    time: Annotated[
        str, typer.Option(help="The time limit of each turn in the queue.")
    ] = "04:00:00",
    cpus: Annotated[
        int | None, typer.Option(min=1, help="CPUs on each node; else whole nodes.")
    ] = None,
    output: Annotated[Path | None, typer.Option(help="The run folder; else runs/NAME.")] = None,
    memory: Annotated[str | None, typer.Option(help="Memory on each node, such as 64G.")] = None,
    gpus: Annotated[int, typer.Option(min=0, help="GPUs on each node.")] = 0,
    force: Force = False,
) -> None:
    """Write a batch script, RUN.sbatch, that runs on a SLURM cluster."""
    here = Path.cwd()
    stated = read_run_file(run_file).get("output")
    folder = here / (output or stated or free_folder(here, run_file.stem))
    name = f"{run_file.stem}.sbatch"
    script = batch_script(here / run_file, folder, nodes, time, cpus, memory, gpus)
    _write_new(here, {name: script}, force)
    print(f"Next: sbatch {shlex.quote(name)}")


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path(), force: Force = False
) -> None:
    """Write a working problem and run file to edit."""
    starter = Path(__file__).parents[1] / "starter"
    _write_new(
        folder,
        {name: (starter / name).read_text("utf-8") for name in ("beam.py", "run.toml")},
        force,
    )
    print(f"Next: islands run {shlex.quote(str(folder / 'run.toml'))}")


def monitoring(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("islands-monitoring"),
    metrics_port: Annotated[int, typer.Option(min=1, max=65535, help="The port to scrape.")] = 9464,
    force: Force = False,
) -> None:
    """Write a Prometheus configuration with alerts, and a Grafana dashboard with provisioning."""
    _write_new(folder, stack_files(folder.absolute(), metrics_port), force)


def list_parts() -> None:
    """Show the algorithms, topologies and benchmarks."""
    sections = {
        "Algorithms": {name: _first_line(cls) for name, cls in ALGORITHMS.items()},
        "Topologies": {name: _first_line(maker) for name, maker in TOPOLOGIES.items()},
        "Benchmarks, with their options": {n: ", ".join(benchmark_options(n)) for n in BENCHMARKS},
    }
    for title, entries in sections.items():
        print(title)
        for name, text in entries.items():
            print(f"  {name:18}{text}".rstrip())


def _first_line(documented: object) -> str:
    return (inspect.getdoc(documented) or "").split("\n")[0].replace("`", "")


def _write_new(folder: Path, files: dict[str, str], force: bool) -> None:
    for name in files:
        if (folder / name).exists() and not force:
            raise ValueError(
                f"{folder / name} already exists, so nothing was written; --force replaces it"
            )
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
        print(f"Wrote {folder / name}")
