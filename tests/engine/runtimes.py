"""The same run on each thing that carries the engine's calls."""

import islands

WORKERS = {"workers": islands.Workers(count=2)}
OPTIONS = {
    "local": {"runtime": "local"},
    "local workers": {"runtime": "local"} | WORKERS,
    "synchronous": {"runtime": "ray", "schedule": "sync"} | WORKERS,
    "ray workers": {"runtime": "ray"} | WORKERS,
}


def carry_out(runtime, folder, function, statement, rng, **options):
    """Starts the run or goes on with it. A study is told its results out of order."""
    if runtime == "study":
        study = islands.Study(folder, **statement, allow_changes=True, **options)
        while trials := study.pending() or study.ask(3):
            for trial in rng.sample(trials, len(trials)):
                study.tell(trial, function(**trial.variables))
        return study.result()
    problem, options = islands.Problem(function, **statement), options | OPTIONS[runtime]
    if folder.exists():
        options.pop("seed", None)
        return islands.resume(folder, problem, allow_changes=True, **options)
    return islands.optimize(problem, output=folder, **options)
