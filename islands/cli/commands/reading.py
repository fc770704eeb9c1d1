"""The commands that only read a run."""

from pathlib import Path
from typing import Annotated

import typer

import islands
from islands import api
from islands.cli import steering, trials
from islands.cli.commands.flags import Folder, Force
from islands.cli.predictions import write_predictions
from islands.cli.runfile import read_run_file
from islands.cli.source import find_run_file
from islands.exchange import exports, ownership
from islands.exchange.bundle import write_bundle
from islands.storage import attempts
from islands.storage.folder import holds_run
from islands.storage.reading import read_plan


def status(
    folder: Folder,
    as_json: Annotated[bool, typer.Option("--json", help="Write it as JSON.")] = False,
) -> None:
    """Show a run's state, what is under way, what is left, and the best so far."""
    steering.show_status(folder, as_json)


def predict(
    folder: Folder,
    designs: Annotated[Path, typer.Argument(metavar="DESIGNS.csv|xlsx")],
    output: Annotated[Path | None, typer.Option(help="A new .csv or .xlsx file for them.")] = None,
    force: Force = False,
) -> None:
    """Predict the outputs of some designs, with 90% intervals and the chance of being feasible."""
    trials.check_free(output, force)
    write_predictions(api.load(folder), designs, output)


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
