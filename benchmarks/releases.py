"""Calls a benchmark's function with an earlier release of Islands, and keeps what it returns."""

import functools
import hashlib
import importlib
import os
import pickle
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from benchmarks.common import in_parallel

LATEST = "1645df7"
ROOT = Path(__file__).parents[1]
PORTABLE = ("search/hard_problems.py", "search/hard_runs.py")
KEPT = ROOT / "runs" / "releases"


@functools.cache
def checkout(release: str) -> Path:
    """The release's code with its own benchmarks, and those of today's that it can run."""
    folder = KEPT / release / "code"
    if not folder.exists():
        with tempfile.NamedTemporaryFile() as archive:
            subprocess.run(["git", "archive", release], cwd=ROOT, stdout=archive, check=True)
            with tarfile.open(archive.name) as files:
                files.extractall(folder, filter="data")
    for name in PORTABLE:
        shutil.copy(ROOT / "benchmarks" / name, folder / "benchmarks" / name)
    return folder


def call_in(folder: Path, function: Callable[..., Any], cases: Sequence[Any], alone: bool) -> list:
    """With the code in that folder. Timings are made `alone`, one after another."""
    with tempfile.NamedTemporaryFile() as answer:
        question = pickle.dumps((function.__module__, function.__name__, cases, alone, answer.name))
        place = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}}
        subprocess.run([sys.executable, "-m", __spec__.name], input=question, check=True, **place)
        return pickle.loads(Path(answer.name).read_bytes())


def in_release(
    function: Callable[..., Any], cases: Sequence[Any], release: str = LATEST, at_once: int = 10_000
) -> list:
    """Results are kept after every `at_once` cases."""

    def path(case: Any) -> Path:
        return KEPT / release / hashlib.sha1(repr((function.__name__, case)).encode()).hexdigest()

    missing = [case for case in cases if not path(case).exists()]
    for part in (missing[at : at + at_once] for at in range(0, len(missing), at_once)):
        found = call_in(checkout(release), function, part, alone=False)
        for case, result in zip(part, found, strict=True):
            path(case).write_bytes(pickle.dumps(result))
    return [pickle.loads(path(case).read_bytes()) for case in cases]


def kept(function: Callable[..., Any], cases: Sequence[Any]) -> list:
    """A rival's results, which are computed once."""
    paths = [
        KEPT / f"{function.__name__}-{hashlib.sha1(repr(e).encode()).hexdigest()}" for e in cases
    ]
    missing = {path: case for path, case in zip(paths, cases, strict=True) if not path.exists()}
    KEPT.mkdir(parents=True, exist_ok=True)
    for path, result in zip(missing, in_parallel(function, missing.values()), strict=True):
        path.write_bytes(pickle.dumps(result))
    return [pickle.loads(path.read_bytes()) for path in paths]


if __name__ == "__main__":
    module, name, given, one_by_one, target = pickle.load(sys.stdin.buffer)
    called = getattr(importlib.import_module(module), name)
    results = [called(*case) for case in given] if one_by_one else in_parallel(called, given)
    Path(target).write_bytes(pickle.dumps(results))
