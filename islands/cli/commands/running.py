"""The commands that call the function."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from islands import api
from islands.algorithms import Auto, Sample
from islands.cli import steering, trials
from islands.cli.check import check as check_one_design
from islands.cli.commands.flags import (
    Address,
    AllowChanges,
    Assume,
    Evaluations,
    Folder,
    OldResults,
    Port,
    Runtime,
    Seconds,
)
from islands.cli.options import for_a_resume, free_folder, only_folder, resume_options, with_flags
from islands.cli.runfile import read_run_file
from islands.cli.showing import carry_out, show_changes, show_front
from islands.cli.source import digests_of_designs, find_run_file, run_file_source
from islands.cli.tables import assignments
from islands.cli.verifying import show_verification
from islands.plan.settings import Workers
from islands.storage.reading import read_plan
from problems.benchmarks import BENCHMARKS, benchmark
from problems.text import look_up

BENCHMARK_EVALUATIONS = 25_000


def run(
    target: Annotated[str, typer.Argument(metavar="RUN.toml|BENCHMARK")],
    output: Annotated[Path | None, typer.Option(help="The run folder; else runs/NAME.")] = None,
    evaluations: Evaluations = None,
    seconds: Seconds = None,
    seed: Annotated[int | None, typer.Option(help="The random seed.")] = None,
    runtime: Runtime = None,
    address: Address = None,
    metrics_port: Port = None,
    old_results: OldResults = None,
    sample: Annotated[
        str | None,
        typer.Option(metavar="sobol|grid|one-at-a-time|model", help="Only evaluate a sample."),
    ] = None,
) -> None:
    """Solve the problem of a run file, or a benchmark."""
    flags: dict[str, Any] = {
        "output": output,
        "evaluations": evaluations,
        "seconds": seconds,
        "seed": seed,
        "old_results": old_results,
        "topology": sample and Sample(sample),  # type: ignore[arg-type]
    }
    flags |= {"runtime": runtime, "address": address, "metrics_port": metrics_port}
    if Path(target).is_file() or Path(target).suffix or "/" in target:
        source, name = {"run_file": str(Path(target).absolute())}, Path(target).stem
    else:
        name = look_up(target, BENCHMARKS, "benchmark (and no such file)")
        source = {"benchmark": name}
    here = Path.cwd()  # loading the user's code may change it
    options = with_flags(_read(source), flags)
    if options.pop("allow_changes", False) and not options.keys() & {"known", "similar"}:
        options.pop("assume", None)  # it is for the earlier trials of a resume
    shown = Path(options.get("output") or free_folder(here, name))
    options["output"] = here / shown
    if "run_file" in source:
        source = run_file_source(Path(source["run_file"]), here / shown) | digests_of_designs(
            options
        )
    carry_out(lambda: api.start_run(source=source, **options), here, shown)


def check(
    run_file: Annotated[Path, typer.Argument(metavar="RUN.toml")],
    design: Annotated[
        int | None, typer.Option(metavar="ID", help="Run this stored design, and keep its files.")
    ] = None,
    output: Annotated[Path | None, typer.Option(help="The run folder that has it.")] = None,
) -> None:
    """Evaluate one design, and show the filled files, the command and what was read."""
    here, options = Path.cwd(), read_run_file(run_file)
    if design is None and output is not None:
        raise ValueError("--output names the run of a --design, and there is none")
    folder = None
    if design is not None:
        folder = here / (output or options.get("output") or only_folder(here, run_file.stem))
    if not check_one_design(options, folder, design):
        raise typer.Exit(1)


def resume(
    folder: Folder,
    evaluations: Evaluations = None,
    seconds: Seconds = None,
    runtime: Runtime = None,
    address: Address = None,
    metrics_port: Port = None,
    run_file: Annotated[
        Path | None, typer.Option(help="The run file, if it has moved or is another.")
    ] = None,
    allow_changes: AllowChanges = False,
    assume: Assume = None,
    old_results: OldResults = None,
    search: Annotated[
        bool, typer.Option("--search", help="Go on from a sample as a search.")
    ] = False,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Only say what would change. It still loads the run file's code."
        ),
    ] = False,
) -> None:
    """Go on with a run, or extend a finished one."""
    flags: dict[str, Any] = {"evaluations": evaluations, "seconds": seconds, "runtime": runtime}
    flags |= {"address": address, "metrics_port": metrics_port}
    here, plan = Path.cwd(), read_plan(folder)
    source, assumed = plan.source, assignments(assume)
    pending = json.loads((source or {}).get(steering.PENDING, "{}"))  # from `islands steer`
    if plan.study and not (allow_changes or dry_run):
        raise ValueError(f"{folder} holds a study: go on with `islands ask` and `islands tell`")
    if run_file is None and source is None:
        raise ValueError(f"{folder} was started from Python: use islands.resume(), or --run-file")
    if run_file is None and source and "run_file" in source:
        run_file = find_run_file(source, folder)
    if plan.study and run_file is not None:
        _change_study(
            here / folder, here / run_file, dry_run, evaluations=evaluations, assume=assumed
        )
        return
    if run_file is not None:
        source = run_file_source(run_file, folder)
        print(f"Resuming with {source['run_file']}", file=sys.stderr)
    assert source is not None
    stated = _read(source)
    options = resume_options(stated, plan)
    source = source | digests_of_designs(options, plan.source)
    source |= {key: each for key, each in (plan.source or {}).items() if key == "workers"}
    options = for_a_resume(options, plan, pending.get("assume", {}) | assumed)
    flags["old_results"] = old_results or pending.get("old_results")
    if search and plan.is_sample:
        own = stated.get("topology")
        options["topology"] = Auto() if isinstance(own, Sample | None) else own
    allow_changes |= pending.get("allow_changes", False)
    options["allow_changes"] = allow_changes or options.get("allow_changes", False)
    if (runtime or plan.settings.runtime) == "local":
        flags["runtime"] = "local"
    options = with_flags(options, flags) | {"source": source}
    if dry_run:
        show_changes(api.preview(here / folder, **options))
    else:
        carry_out(lambda: api.resume_run(here / folder, **options), here, folder)


def verify(
    folder: Folder,
    design: Annotated[int, typer.Option(metavar="ID", help="Its run.id in front.csv.")],
    samples: Annotated[int, typer.Option(help="How many parts to evaluate.")] = 30,
    workers: Annotated[int | None, typer.Option(help="How many at once; else as the run.")] = None,
    runtime: Runtime = None,
    address: Address = None,
    run_file: Annotated[Path | None, typer.Option(help="The run file, if it has moved.")] = None,
) -> None:
    """Evaluate parts within one design's tolerances, and say what share of them holds."""
    folder, plan = folder.absolute(), read_plan(folder)
    if plan.study:
        study = trials.open_study(folder, run_file)
        trials.write_trials(study.verify(design, samples), study)
        return
    if run_file is None and plan.source is None:
        raise ValueError(f"{folder} was started from Python: use islands.verify(), or --run-file")
    source = plan.source or {}
    if run_file is not None or "run_file" in source:
        source = {"run_file": str(run_file or find_run_file(source, folder))}
    stated = _read(source)
    options: dict[str, Any] = {
        key: stated[key] for key in ("workers", "pushgateway") if key in stated
    }
    if (runtime or plan.settings.runtime) == "local" != stated.get("runtime"):
        options.pop("workers", None)
    if workers is not None:
        options["workers"] = [replace((options.get("workers") or [Workers()])[0], count=workers)]
    options |= {"runtime": runtime, "address": address or stated.get("address"), "progress": True}
    result = api.verify_run(folder, stated["problem"], design, samples, **options)
    show_verification(result.verifications[design], result)


def _read(source: dict[str, str]) -> dict[str, Any]:
    if "run_file" in source:
        return read_run_file(Path(source["run_file"]))
    return {"problem": benchmark(source["benchmark"]), "evaluations": BENCHMARK_EVALUATIONS}


def _change_study(folder: Path, run_file: Path, dry_run: bool, **flags: Any) -> None:
    if dry_run:
        show_changes(trials.preview(folder, run_file, **flags))
    else:
        show_front(
            trials.open_study(folder, run_file, allow_changes=True, **flags).result(), folder
        )
