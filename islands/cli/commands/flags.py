"""The arguments and options that several commands have."""

from pathlib import Path
from typing import Annotated

import typer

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
