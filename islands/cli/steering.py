"""`islands status` and `islands steer`, and `tell` on a run that has a function."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from islands import api
from islands.cli.options import for_a_resume, resume_options
from islands.cli.runfile import read_run_file
from islands.cli.source import run_file_source
from islands.exchange.known import read_known
from islands.plan.plan import Plan
from islands.storage import contents, live
from islands.storage.reading import read_plan
from monitoring.sentences import status_in_words
from monitoring.summary import brief_of
from problems.problem import stored_problem
from problems.space.start import read_designs

PENDING = "pending"  # in a plan's source: the flags of a change that a resume is to make


def show_status(folder: Path, as_json: bool) -> None:
    brief = live.read_brief(folder) or brief_of(api.load(folder).summary)
    print(json.dumps(brief, indent=1) if as_json else "\n".join(status_in_words(brief)))


def steer(folder: Path, flags: dict[str, Any], change: dict[str, Any]) -> str:
    """`change` has the run file, and the flags that a resume would take for it."""
    command = {key: each for key, each in flags.items() if each is not None and each is not False}
    plan = read_plan(folder)
    if len(command.keys() & {"pause", "go", "stop"}) + bool(change["run_file"]) > 1:
        raise ValueError("give only one of --pause, --go, --stop and --run-file")
    if not change["run_file"] and any(change.values()):
        raise ValueError("--allow-changes, --assume and --old-results go with --run-file")
    if not command and not change["run_file"]:
        raise ValueError("say what to change; `islands steer --help` lists the options")
    if plan.study:
        raise ValueError(f"{folder} holds a study: go on with `islands ask` and `islands tell`")
    if "try" in command:
        if change["run_file"]:
            raise ValueError("change the problem first, and then give the designs to try")
        command["try"] = read_designs(command["try"], "try", plan.schema.space)
        command["problem"] = repr(plan.schema.describe())
    if change["run_file"]:
        command["source"] = _changed_source(folder, plan, change, command.get("evaluations"))
    if (answer := live.send(folder, command)) is None:
        raise ValueError(f"{folder} is not running, so nothing changed; use `islands resume`")
    return answer


def tell_run(folder: Path, plan: Plan, sheet: Path) -> str:
    """Its rows are results from elsewhere, as `known` takes them."""
    problem = stored_problem(lambda **_: None, plan.schema, plan.noisy, plan.rule_texts, None)
    known = [contents.event_data(each) for each in read_known([sheet], problem)]
    return api.amend_run(folder, {"known": known, "problem": repr(plan.schema.describe())})


def go_on_if_changed(here: Path, folder: Path, plan: Plan) -> None:
    """In a new Python, since this one has the old problem's modules loaded."""
    if PENDING not in (plan.source or {}):
        return
    arguments = [sys.executable, "-P", "-m", "islands", "resume", str(folder)]
    arguments += ["--address", plan.settings.address] if plan.settings.address else []
    os.chdir(here)
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
    if sys.platform == "win32":  # there, the shell would not wait for the new process
        sys.exit(subprocess.call(arguments))
    os.execv(sys.executable, arguments)


def _changed_source(
    folder: Path, plan: Plan, change: dict[str, Any], evaluations: int | None
) -> dict[str, str]:
    """What a resume would refuse is refused now, while the run goes on."""
    run_file, flags = change["run_file"].absolute(), change | {"run_file": None}
    source = run_file_source(run_file, folder)
    options = for_a_resume(resume_options(read_run_file(run_file), plan), plan, change["assume"])
    options |= {key: flags[key] for key in ("allow_changes", "old_results") if flags[key]}
    for words in api.preview(folder, is_strict=True, evaluations=evaluations, **options):
        print(words)
    return source | {PENDING: json.dumps(flags)}
