"""The commands that give a run or a study orders and results."""

from pathlib import Path
from typing import Annotated

import typer

from islands import api
from islands.cli import steering, trials
from islands.cli.commands.flags import AllowChanges, Assume, Evaluations, Folder, Force, OldResults
from islands.cli.results import tell_file
from islands.cli.showing import show_front
from islands.cli.tables import assignments
from islands.storage.reading import read_plan
from islands.study import Study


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


def withdraw(
    folder: Folder,
    ids: Annotated[list[int], typer.Argument(metavar="ID...")],
    reason: Annotated[str, typer.Option(help="Why, for the record.")],
) -> None:
    """Take back results, or trials under way. They stay in the record, and no longer count."""
    show_front(api.withdraw(folder, ids, reason), folder)
