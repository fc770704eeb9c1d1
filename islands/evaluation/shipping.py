"""Sends a problem, with the user's own code, to a process that may have none of it."""

import atexit
import functools
import pickle
import shutil
import site
import sys
import sysconfig
import tempfile
from pathlib import Path
from types import ModuleType

from problems.problem import Problem

OUR_PACKAGES = ("islands", "problems", "topology", "monitoring")
MAX_SOURCE_BYTES = 8 * 2**20


def pack_problem(problem: Problem) -> bytes:
    """Modules that are not installed travel by value, with whatever data they have loaded.

    The source files beside the function go along too, for imports made while it runs.
    """
    import cloudpickle

    known = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in _users_modules() if module.__name__ not in known]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed = cloudpickle.dumps(problem)
    except Exception:
        packed = None  # a module may hold a lock or a handle, and still be importable there
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return pickle.dumps((_sources(problem), packed or cloudpickle.dumps(problem)))
    except Exception as error:
        raise ValueError(
            f"the problem cannot be sent to another process: {error}. Create locks, open files "
            "and connections inside the function, or use runtime='local' without a timeout"
        ) from None


def unpack_problem(packed: bytes) -> Problem:
    sources, pickled = pickle.loads(packed)
    if sources:
        folder = Path(tempfile.mkdtemp(prefix="islands-code-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, content in sources.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        sys.path.append(str(folder))
    try:
        problem: Problem = pickle.loads(pickled)
    except Exception as error:
        raise ValueError(
            f"the problem cannot be loaded in another process: {type(error).__name__}: {error}. "
            "Install the packages it needs on every node"
        ) from None
    return problem


def _users_modules() -> list[ModuleType]:
    return [
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and vars(module).get("__name__") == name
        and name.partition(".")[0] not in OUR_PACKAGES
        and _is_users_file(vars(module).get("__file__"))
    ]


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["platstdlib"], *site.getsitepackages()]
    return tuple(f"{folder}/" for folder in folders)


def _is_users_file(file: object) -> bool:
    return (
        isinstance(file, str)
        and file.endswith(".py")
        and not file.startswith(_installed_folders())
        and "/site-packages/" not in file
    )


def _sources(problem: Problem) -> dict[str, bytes]:
    """The modules and packages in the folder that the function was imported from."""
    function = getattr(problem.function, "func", problem.function)
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    if code is None or not _is_users_file(code.co_filename):
        return {}
    folder = Path(code.co_filename).parent
    while (folder / "__init__.py").exists() and folder != folder.parent:
        folder = folder.parent
    if folder == Path(__file__).parents[2]:
        return {}
    try:
        packages = [marker.parent for marker in folder.glob("*/__init__.py")]
        files = [*folder.glob("*.py"), *(file for each in packages for file in each.rglob("*.py"))]
        if sum(file.stat().st_size for file in files) > MAX_SOURCE_BYTES:
            return {}
        return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
    except OSError:
        return {}
