"""Loads the problem that a run file names, from the user's own Python file."""

import contextlib
import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from islands.core.shadows import INTERNAL
from islands.evaluation.shipping import LOADED_PREFIX
from problems.problem import Problem


def load_function(reference: str, base: Path) -> Callable[..., Any]:
    """`reference` is "FILE.py:NAME"."""
    file, _, name = reference.rpartition(":")
    with _loading(base / file) as names:
        found = names.get(name)
    if not callable(found):
        raise ValueError(f"{base / file} has no function named {name!r}")
    return found


def load_problem(reference: str, base: Path) -> Problem:
    """`reference` is "FILE.py:NAME". NAME is a Problem, or a function that returns one."""
    file, colon, name = reference.rpartition(":")
    if not colon:
        file, name = reference, "problem"
    path = base / file
    with _loading(path) as names:
        found = names.get(name)
        if callable(found) and not isinstance(found, type) and not _takes_arguments(found):
            found = found()
    if not isinstance(found, Problem):
        known = [key for key, value in names.items() if isinstance(value, Problem)]
        hint = f"; did you mean {known[0]!r}?" if known else ""
        raise ValueError(f"{path} has no islands.Problem named {name!r}{hint}")
    return found


@contextlib.contextmanager
def _loading(path: Path) -> Iterator[dict[str, object]]:
    if path.suffix != ".py" or not path.is_file():
        raise ValueError(f"expected a name like 'beam.py:problem', and {path} is no Python file")
    try:
        with _users_imports(path.parent):
            yield _execute(path)
    except Exception as error:
        raise ValueError(_explain_load_error(error, path)) from None


def _takes_arguments(function: object) -> bool:
    code, defaults = getattr(function, "__code__", None), getattr(function, "__defaults__", None)
    return code is None or code.co_argcount > len(defaults or ())


def _execute(path: Path) -> dict[str, object]:
    # A name of ours, so that a file called random.py or problems.py replaces no module.
    spec = importlib.util.spec_from_file_location(f"{LOADED_PREFIX}{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # Not from cached bytecode, which misses an edit of the same length in the same second.
    exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    return vars(module)


@contextlib.contextmanager
def _users_imports(folder: Path) -> Iterator[None]:
    """While the file loads, its neighbours come first, even those named like our packages."""
    hidden = [n for n in INTERNAL if (folder / f"{n}.py").exists() or _is_other_package(folder / n)]

    def take_out() -> dict[str, object]:
        names = [name for name in sys.modules if name.partition(".")[0] in hidden]
        return {name: sys.modules.pop(name) for name in names}

    ours = take_out()
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.path.append(str(folder))  # for imports that the function makes later
        for name, module in take_out().items():
            module.__name__ = f"{LOADED_PREFIX}{name}"  # type: ignore[attr-defined]
        sys.modules.update(ours)  # type: ignore[arg-type]


def _is_other_package(folder: Path) -> bool:
    marker = folder / "__init__.py"
    return marker.exists() and not marker.samefile(sys.modules[folder.name].__file__ or "")


def _explain_load_error(error: Exception, path: Path) -> str:
    """A refusal of ours gets the user's line. Anything else is theirs, and gets its traceback."""
    frames = traceback.extract_tb(error.__traceback__)
    first = next((i for i, frame in enumerate(frames) if frame.filename == str(path)), len(frames))
    home = str(Path(__file__).parents[2])
    ours = tuple(f"{home}/{name}/" for name in (*INTERNAL, "islands"))
    refused = frames[-1].filename.startswith(ours)
    if isinstance(error, ValueError) and frames[first:] and refused:
        return f"{path}, line {frames[first].lineno}: {error}"
    lines = traceback.format_list(frames[first:]) + traceback.format_exception_only(error)
    return f"{path} could not be loaded:\n{''.join(lines).rstrip()}"
