"""The `islands` command."""

import inspect
import io
import json
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import islands
from islands import api
from islands.algorithms import ALGORITHMS, Auto, Sample
from islands.cli import steering, trials
from islands.cli.check import check as check_one_design
from islands.cli.options import for_a_resume, free_folder, only_folder, resume_options, with_flags
from islands.cli.predictions import write_predictions
from islands.cli.results import tell_file
from islands.cli.runfile import TOPOLOGIES, read_run_file
from islands.cli.showing import carry_out, show_changes, show_front
from islands.cli.slurm import batch_script
from islands.cli.source import digests_of_designs, find_run_file, run_file_source
from islands.cli.tables import assignments
from islands.cli.verifying import show_verification
from islands.core.errors import RunError
from islands.exchange import exports, ownership
from islands.exchange.bundle import write_bundle
from islands.plan.settings import Workers
from islands.storage import attempts
from islands.storage.folder import holds_run
from islands.storage.reading import read_plan
from islands.study import Study
from monitoring.stack_files import stack_files
from problems.benchmarks import BENCHMARKS, benchmark, benchmark_options
from problems.text import look_up

BENCHMARK_EVALUATIONS = 25_000

app = typer.Typer(
    help="Find the best trade-offs between competing objectives, on a laptop or a Ray cluster.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Evaluations = Annotated[int | None, typer.Option(help="The total number of evaluations.")]
Seconds = Annotated[float | None, typer.Option(help="The total time to search for.")]
Runtime = Annotated[str | None, typer.Option(metavar="ray|local", help="Where the run is made.")]
Address = Annotated[str | None, typer.Option(help="A Ray cluster's address.")]
AllowChanges = Annotated[
    bool, typer.Option("--allow-changes", help="Keep the earlier results under a changed problem.")
]
Assume = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="What a new variable was, or a dropped one stays."),
]
OldResults = Annotated[
    str | None,
    typer.Option(metavar="keep|redo", help="Whether they still hold, if the model was edited."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace a file that is there already.")]
Port = Annotated[int | None, typer.Option(help="Serve Prometheus metrics on this port.")]


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"islands {islands.__version__}")
        raise typer.Exit


@app.callback()
def common_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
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


@app.command()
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


@app.command()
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


@app.command()
def status(
    folder: Folder,
    as_json: Annotated[bool, typer.Option("--json", help="Write it as JSON.")] = False,
) -> None:
    """Show a run's state, what is under way, what is left, and the best so far."""
    steering.show_status(folder, as_json)


@app.command()
def steer(
    folder: Folder,
    evaluations: Evaluations = None,
    workers: Annotated[int | None, typer.Option(help="How many workers to have.")] = None,
    designs: Annotated[
        Path | None, typer.Option("--try", metavar="DESIGNS.csv", help="Designs to evaluate next.")
    ] = None,
    pause: Annotated[bool, typer.Option("--pause", help="Begin no further evaluation.")] = False,
    go: Annotated[bool, typer.Option("--go", help="Go on after a pause.")] = False,
    stop: Annotated[bool, typer.Option("--stop", help="End after those under way.")] = False,
    run_file: Annotated[Path | None, typer.Option(help="Go on with this problem.")] = None,
    allow_changes: AllowChanges = False,
    assume: Assume = None,
    old_results: OldResults = None,
) -> None:
    """Change a run while it goes on. No evaluation under way is lost."""
    flags = {"evaluations": evaluations, "workers": workers, "try": designs}
    change = {"run_file": run_file, "allow_changes": allow_changes, "old_results": old_results}
    orders = {"pause": pause, "go": go, "stop": stop}
    print(
        steering.steer(folder.absolute(), flags | orders, change | {"assume": assignments(assume)})
    )


@app.command()
def ask(
    folder: Folder,
    run_file: Annotated[
        Path | None, typer.Option(help="The run file that starts or changes the study.")
    ] = None,
    count: Annotated[int, typer.Option(min=1, help="How many new trials.")] = 1,
    evaluations: Evaluations = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="List the trials under way instead.")
    ] = False,
    output: Annotated[Path | None, typer.Option(help="A new .csv or .xlsx file for them.")] = None,
    allow_changes: AllowChanges = False,
    assume: Assume = None,
    force: Force = False,
) -> None:
    """Write trials to evaluate elsewhere, as CSV on standard output or as a sheet."""
    output, folder = output and output.absolute(), folder.absolute()
    trials.check_free(output, force)
    changes = {"allow_changes": allow_changes, "assume": assignments(assume)}
    study = trials.open_study(folder, run_file, evaluations=evaluations, **changes)
    trials.write_trials(study.pending() if pending else study.ask(count), study, output)


@app.command()
def tell(
    folder: Folder,
    results: Annotated[Path, typer.Argument(metavar="RESULTS.csv|xlsx")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct results that were told before.")
    ] = False,
    partial: Annotated[
        bool, typer.Option("--partial", help="Empty cells will follow later.")
    ] = False,
    as_made: Annotated[
        bool, typer.Option("--as-made", help="Take a row with other variables as that design.")
    ] = False,
) -> None:
    """Record the results of a study's trials by their ids, or results from elsewhere in a run."""
    if not (plan := read_plan(folder)).study:
        if replace or partial or as_made:
            raise ValueError(
                "those options are for a study; in a run, withdraw a result and tell it"
            )
        print(steering.tell_run(folder, plan, results))
        return
    study = Study(folder)
    print(tell_file(study, results, replace, partial, as_made))
    show_front(study.result(), folder)


@app.command(context_settings={"ignore_unknown_options": True})  # a known design's id is negative
def withdraw(
    folder: Folder,
    ids: Annotated[list[int], typer.Argument(metavar="ID...")],
    reason: Annotated[str, typer.Option(help="Why, for the record.")],
) -> None:
    """Take back results, or trials under way. They stay in the record, and no longer count."""
    show_front(api.withdraw(folder, ids, reason), folder)


@app.command()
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


@app.command()
def predict(
    folder: Folder,
    designs: Annotated[Path, typer.Argument(metavar="DESIGNS.csv|xlsx")],
    output: Annotated[Path | None, typer.Option(help="A new .csv or .xlsx file for them.")] = None,
    force: Force = False,
) -> None:
    """Predict the outputs of some designs, with 90% intervals and the chance of being feasible."""
    trials.check_free(output, force)
    write_predictions(api.load(folder), designs, output)


@app.command()
def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...")],
    output: Annotated[Path | None, typer.Option(help="Where to write the page.")] = None,
    force: Force = False,
) -> None:
    """Write a run's report.html again, or compare several runs in comparison.html."""
    path = output or (folders[0] / "report.html" if len(folders) == 1 else Path("comparison.html"))
    if not force:
        ownership.refuse_to_replace(path)
    exports.write_report(
        path, [api.load(folder) for folder in folders], folders=[*map(str, folders)]
    )
    print(f"Wrote {path}")


@app.command()
def export(
    folder: Folder,
    output: Annotated[
        Path | None, typer.Option(help="A folder or an .xlsx file; else DIR.")
    ] = None,
    design: Annotated[
        int | None, typer.Option(metavar="ID", help="Write this design's bundle to --output.")
    ] = None,
    run_file: Annotated[
        Path | None, typer.Option(help="For a bundle: the run file, if it has moved.")
    ] = None,
    force: Force = False,
) -> None:
    """Write the front so far to front.csv, and the journal to evaluations.csv."""
    if design is not None:
        _export_design(folder.absolute(), design, output, run_file)
        return
    result, target = api.load(folder), output or folder
    if target.suffix.lower() == ".xlsx" and not target.is_dir():
        if not force:
            ownership.refuse_to_replace(target)
        exports.write_workbook(target, result)
        print(f"Wrote {target}")
        return
    is_own = target.exists() and target.samefile(folder)
    if holds_run(target) and not is_own:
        raise ValueError(f"{target} holds another run; choose another folder")
    front, evaluations = target / "front.csv", target / exports.EVALUATIONS
    if not force:
        ownership.refuse_to_replace(evaluations, *([] if is_own else [front]))
    try:
        target.mkdir(parents=True, exist_ok=True)
        exports.write_designs(front, result)
        ownership.note_export(front)
    except OSError as error:
        advice = "choose another folder with --output"
        raise ValueError(f"cannot write to {target}: {error.strerror}; {advice}") from None
    print(f"Wrote {front}")
    if exports.write_evaluations(evaluations, result):
        print(f"Wrote {evaluations}")
    else:
        print("A long vectorised run lists only its start, so there is no evaluations.csv.")


@app.command()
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


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path(), force: Force = False
) -> None:
    """Write a working problem and run file to edit."""
    starter = Path(__file__).with_name("starter")
    _write_new(
        folder,
        {name: (starter / name).read_text("utf-8") for name in ("beam.py", "run.toml")},
        force,
    )
    print(f"Next: islands run {shlex.quote(str(folder / 'run.toml'))}")


@app.command()
def monitoring(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("islands-monitoring"),
    metrics_port: Annotated[int, typer.Option(min=1, max=65535, help="The port to scrape.")] = 9464,
    force: Force = False,
) -> None:
    """Write a Prometheus configuration with alerts, and a Grafana dashboard with provisioning."""
    _write_new(folder, stack_files(folder.absolute(), metrics_port), force)


@app.command("list")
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


def main() -> None:
    """Exit with 2 for bad input and 1 for a run that failed, and print no traceback of ours."""
    for stream in (sys.stdout, sys.stderr):  # Windows gives a pipe a code page that lacks letters
        if isinstance(stream, io.TextIOWrapper) and sys.platform == "win32":
            stream.reconfigure(encoding="utf-8")
    try:
        app(prog_name="islands")
    except (ValueError, RunError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, ValueError) else 1)


def _read(source: dict[str, str]) -> dict[str, Any]:
    if "run_file" in source:
        return read_run_file(Path(source["run_file"]))
    return {"problem": benchmark(source["benchmark"]), "evaluations": BENCHMARK_EVALUATIONS}


def _export_design(folder: Path, design: int, output: Path | None, run_file: Path | None) -> None:
    if output is None:
        raise ValueError("a design's bundle needs a new folder: give --output")
    target, result, source = output.absolute(), api.load(folder), read_plan(folder).source
    if run_file is None and source and "run_file" in source:
        run_file = find_run_file(source, folder)
    problem = read_run_file(run_file, needs_function=False)["problem"] if run_file else None
    kept = attempts.folders_of(folder, design)
    has_script = write_bundle(result, design, problem, kept, target, islands.__version__)
    print(f"Wrote {output}")
    if not has_script:
        print("It has no script: that takes a run file whose steps are all commands.")


def _change_study(folder: Path, run_file: Path, dry_run: bool, **flags: Any) -> None:
    if dry_run:
        show_changes(trials.preview(folder, run_file, **flags))
    else:
        show_front(
            trials.open_study(folder, run_file, allow_changes=True, **flags).result(), folder
        )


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
