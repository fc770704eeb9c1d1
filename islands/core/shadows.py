"""Our internal packages have common names, so a user's own problems.py can hide one."""

import importlib.machinery
import importlib.util
import sys
from pathlib import Path

INTERNAL = ("problems", "topology", "monitoring")
HOME = Path(__file__).resolve().parents[2]


def guard() -> None:
    """In the user's own program, name the file at fault. In a process of ours, step around it."""
    for name in INTERNAL:
        module = sys.modules.get(name)
        found = module.__spec__ if module else importlib.util.find_spec(name)
        if found and found.origin and Path(found.origin).resolve().parent == HOME / name:
            continue
        ours = importlib.machinery.PathFinder.find_spec(name, [str(HOME)])
        if ours and ours.loader and module is None and _is_our_process():
            sys.modules[name] = importlib.util.module_from_spec(ours)
            ours.loader.exec_module(sys.modules[name])
        elif found:
            culprit = found.origin or next(iter(found.submodule_search_locations or [name]))
            raise ImportError(
                f"{culprit} hides the package {name!r}, which is part of Islands. Rename it, "
                "or use the `islands run` command, which can load it as it is."
            )


def _is_our_process() -> bool:
    """The command line, or a Ray worker, which gets the driver's folder on its path."""
    program = Path(sys.argv[0]).name if sys.argv else ""
    return program in ("islands", "default_worker.py") or (
        program == "-m" and "islands" in sys.orig_argv
    )


guard()
