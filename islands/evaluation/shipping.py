"""Sends a problem, with the user's own code, to a process that may have none of it."""

import copy
import io
import pickle
import random
import secrets
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from islands.evaluation.forks import send_by_reference
from islands.evaluation.scratch import scratch_folder
from problems.fingerprint import is_users_file
from problems.problem import Problem
from problems.programs.inputs import write_file

OUR_PACKAGES = ("islands", "problems", "topology", "monitoring")
MAX_SOURCE_BYTES = 8 * 2**20
LOADED_PREFIX = "_islands_user_"  # of a module that a run file names, which nobody else can import
_PICKLE = "problem.pickle"
_unpacked: dict[str, list[Any]] = {}


def pack_problem(problem: Problem) -> bytes:
    """Modules that are not installed travel by value, with whatever data they have loaded.

    The source files beside the function go along too, for imports made while it runs.
    """
    modules = _users_modules()
    try:
        try:
            pickled = _pickle(problem, modules)
        except Exception:  # a module may hold a lock or a handle, and still be importable there
            pickled = _pickle(problem, [m for m in modules if m.__name__.startswith(LOADED_PREFIX)])
    except Exception as error:
        raise ValueError(
            f"the problem cannot be sent to another process: {error}. Create locks, open files "
            "and connections inside the function, or use runtime='local' without a timeout"
        ) from None
    return pickle.dumps((_sources(problem), pickled))


def pack_rules(problem: Problem) -> bytes | None:
    """For an island that leaves the evaluating to workers, and may lack what the function needs."""
    if problem.checked_rules is None:
        return None
    rules_alone: Any = copy.copy(problem)
    rules_alone.function = rules_alone.steps = None
    return pack_problem(rules_alone)


def unpack_problem(packed: bytes, salt: Sequence[int] | None = None) -> Problem:
    """A noisy problem's random generators are reseeded, so that each copy draws its own numbers.

    That is repeatable for a given `salt`, and one of all zeros leaves them as they are.
    """
    sources, pickled = pickle.loads(packed)
    folder = scratch_folder() / str(len(_unpacked))
    for name, content in (sources | {_PICKLE: pickled}).items():
        write_file(folder / name, content)
    sys.path.append(str(folder))
    try:
        problem, generators = _load(str(folder))
    except Exception as error:
        raise ValueError(
            f"the problem cannot be loaded in another process: {type(error).__name__}: {error}. "
            "Install the packages it needs on every node"
        ) from None
    if problem.noisy and (salt is None or any(salt)):
        for generator in generators:
            _reseed(generator, [secrets.randbits(128)] if salt is None else salt)
    return problem


def _pickle(problem: Problem, by_value: list[ModuleType]) -> bytes:
    """The problem; and then the code that it holds by value, and its random generators."""
    import cloudpickle

    code, generators = list[Any](), list[Any]()

    class Noting(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: Any) -> Any:
            reduced = super().reducer_override(item)
            if reduced is not NotImplemented:
                code.append(item)
            elif isinstance(item, np.random.BitGenerator | np.random.RandomState | random.Random):
                generators.append(item)
            return reduced

    known = cloudpickle.list_registry_pickle_by_value()
    modules, file = [each for each in by_value if each.__name__ not in known], io.BytesIO()
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickler = Noting(file)
        pickler.dump(problem)
        pickler.dump((list(code), list(generators)))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _load(folder: str) -> tuple[Problem, list[Any]]:
    with Path(folder, _PICKLE).open("rb") as file:
        unpickler = pickle.Unpickler(file)
        problem, (_unpacked[folder], generators) = unpickler.load(), unpickler.load()
    for index, item in enumerate(_unpacked[folder]):
        send_by_reference(item, _shipped, folder, index)
    return problem, generators


def _shipped(folder: str, index: int) -> Any:
    """A function or class, in a process of the user's own pool. A fork has it already."""
    if folder not in _unpacked:
        _load(folder)
    return _unpacked[folder][index]


def _reseed(generator: Any, salt: Sequence[int]) -> None:
    if isinstance(generator, np.random.BitGenerator):
        seeds = np.random.SeedSequence([generator.random_raw(), *salt])
        generator.state = type(generator)(seeds).state
    elif isinstance(generator, random.Random):
        generator.seed(repr([generator.random(), *salt]))
    else:
        seeds = np.random.SeedSequence([generator.randint(2**31), *salt])
        generator.seed(int(seeds.generate_state(1)[0]))


def _users_modules() -> list[ModuleType]:
    return [
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and vars(module).get("__name__") == name
        and name.partition(".")[0] not in OUR_PACKAGES
        and (name.startswith(LOADED_PREFIX) or _is_users_file(vars(module).get("__file__")))
    ]


def _is_users_file(file: object) -> bool:
    return is_users_file(file) and str(file).endswith(".py")


def _sources(problem: Problem) -> dict[str, bytes]:
    """The modules and packages in the folder that the function was imported from."""
    rules = problem.checked_rules.functions if problem.checked_rules else []
    steps = problem.steps.steps if problem.steps else []
    function: Any = next(filter(callable, [problem.function, *steps, *rules]), problem.function)
    function = getattr(function, "func", function)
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
