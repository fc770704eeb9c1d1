"""The `islands` command."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import islands
from islands.cli.commands import directing, preparing, reading, running
from islands.core.errors import RunError

app = typer.Typer(
    help="Find the best trade-offs between competing objectives, on a laptop or a Ray cluster.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

COMMANDS: dict[str, Callable[..., None]] = {
    "run": running.run,
    "check": running.check,
    "resume": running.resume,
    "status": reading.status,
    "steer": directing.steer,
    "ask": directing.ask,
    "tell": directing.tell,
    "withdraw": directing.withdraw,
    "verify": running.verify,
    "predict": reading.predict,
    "report": reading.report,
    "export": reading.export,
    "slurm": preparing.slurm,
    "init": preparing.init,
    "monitoring": preparing.monitoring,
    "list": preparing.list_parts,
}
for name, command in COMMANDS.items():
    # A known design's id is negative, and so looks like an option.
    app.command(name, context_settings={"ignore_unknown_options": name == "withdraw"})(command)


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
