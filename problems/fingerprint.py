"""Digests of what makes a problem's results, part by part, so that an edit can be named.

For a function the parts are its code, and the user's own functions, classes and constants that it
names. Compiled code is compared, so comments and layout do not count, and neither does a file that
was saved after it was imported. A library counts by its names alone.
"""

import dis
import functools
import hashlib
import importlib.util
import inspect
import itertools
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

Fingerprint = dict[str, str]
FUNCTION, COMMAND, PYTHON = "the function", "the command", "the version of Python"
# In place of the digest of a log, a counter or a cache, which the function itself changes.
STATE = ""
MOST_NAMED_ITEMS, MOST_LEVELS = 100, 40
MOST_ITEMS, MOST_BYTES = 10**6, 2**28  # of larger data, an even sample counts
_OURS = tuple(f"{Path(__file__).parents[1] / each}{os.sep}" for each in ("islands", "problems"))


def fingerprint(function: Any) -> Fingerprint:
    walk = _Walk()
    walk.add(FUNCTION, function)
    if isinstance(function, FunctionType):
        walk.parts[f"{FUNCTION} {function.__name__}"] = walk.parts[FUNCTION]
    digests = {name: _digest(*e) if any(e) else STATE for name, e in walk.parts.items()}
    return digests | {PYTHON: "{}.{}".format(*sys.version_info)}


def edited(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """The parts that differ. A function cannot name a new part without differing itself."""
    if not (before and now):
        return []
    if (COMMAND in before) != (COMMAND in now):
        return [COMMAND if COMMAND in before else FUNCTION]
    if before.get(PYTHON) != now.get(PYTHON):
        return [f"{PYTHON}, so that the function's code cannot be compared"]
    names = before.keys() & now.keys()
    if COMMAND in now:  # a file may come or go, but a function's log gains parts as it fills
        names |= {e for e in before.keys() ^ now.keys() if "[" not in e}
    found = sorted(n for n in names if STATE != before.get(n) != now.get(n) != STATE)
    return [each for each in found if each != FUNCTION or not is_namesake(before, now)]


def is_namesake(before: Mapping[str, str], now: Mapping[str, str]) -> bool:
    """Whether both are commands, or functions of one name."""
    return any(e == COMMAND or e.startswith(f"{FUNCTION} ") for e in before.keys() & now.keys())


def with_states(now: Mapping[str, str], before: Mapping[str, str]) -> Fingerprint:
    """What was once seen to be state stays so."""
    return {name: STATE if before.get(name) == STATE else each for name, each in now.items()}


def is_users_file(file: object) -> bool:
    return isinstance(file, str) and not (
        file.startswith((*_installed_folders(), "<frozen")) or f"{os.sep}site-packages" in file
    )


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["platstdlib"], *site.getsitepackages()]
    return tuple(folder + os.sep for folder in folders)


def _is_users(value: Any) -> bool:
    """Of a function, a class or a module."""
    if isinstance(value, FunctionType):
        file: object = value.__code__.co_filename
    elif isinstance(value, type) and value.__module__ == "__main__":
        return True
    else:
        module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
        if module is None:  # the class was made by code that is no module
            return True
        file = vars(module).get("__file__")
    return is_users_file(file) and not str(file).startswith(_OURS)


class _Walk:
    """`parts` has, by name, a description of each value that was met under that name."""

    def __init__(self) -> None:
        self.parts: dict[str, list[str]] = {}
        self._met: dict[int, Any] = {}  # held, so that no id is used twice
        self._level = 0

    def add(self, name: str, value: Any, names: Iterable[str] = ()) -> None:
        """`names` are those that the code speaks of, and so may take from a module."""
        found = self.parts.setdefault(name, [])
        if type(value) is ModuleType and _is_users(value):
            for each in (e for e in names if e in vars(value)):
                self.add(f"{name}.{each}", vars(value)[each], [e for e in names if e != each])
        found.append(self._described(name, value))

    def _described(self, name: str, value: Any) -> str:
        """An object may do anything when it is looked at, and must not keep a run from starting."""
        self._level += 1
        try:
            return "deep" if self._level > MOST_LEVELS else self._by_kind(name, value)
        except Exception:
            return type(value).__qualname__
        finally:
            self._level -= 1

    def _by_kind(self, name: str, value: Any) -> str:
        if isinstance(value, str | PurePath):  # a project may move
            return repr(Path(value).name if os.path.isabs(value) else str(value))  # noqa: PTH117
        if value is None or isinstance(value, Number | bytes | range | Enum | np.generic):
            return repr(value.item() if isinstance(value, np.generic) else value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return value.__name__
        return (
            self._data(name, value) if isinstance(value, tuple) or self._is_new(value) else "again"
        )

    def _is_new(self, value: Any) -> bool:
        is_new = id(value) not in self._met
        self._met[id(value)] = value
        return is_new

    def _function(self, function: FunctionType) -> str:
        code, is_users = function.__code__, _is_users(function)
        if self._is_new(function):
            names = [*dict.fromkeys(n for each in _nested(code) for n in each.co_names)]
            for name, value in _given(function):
                if is_users or callable(value):  # a decorator holds what it wraps
                    self.add(name, value, names)
            for name, value in self._named(function) if is_users else ():
                self.add(name, value, names)
        return _code(code) if is_users else f"{function.__module__}.{function.__qualname__}"

    def _named(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        """The globals that it reads, and the source of the user's modules that it imports."""
        for step in _steps(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__"):
                if step.argval in function.__globals__:
                    yield step.argval, function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME" and (code := _module_code(step.argval)):
                yield f"the module {step.argval}", _code(code)

    def _class(self, kind: type) -> str:
        for base in filter(_is_users, kind.__mro__ if self._is_new(kind) else ()):
            for name, member in list(vars(base).items()):
                parts = (getattr(member, each, member) for each in ("__func__", "fget", "func"))
                own = next((each for each in parts if each is not member), member)
                if isinstance(own, FunctionType) or not name.startswith("_"):
                    self.add(f"{base.__name__}.{name}", own)
        return kind.__qualname__

    def _data(self, name: str, value: Any) -> str:
        if isinstance(value, MethodType):
            return self._items([value.__func__, value.__self__])
        if isinstance(value, functools.partial):
            return self._items([value.func, value.args]) + self._entries(name, value.keywords)
        if isinstance(value, dict):
            return self._entries(name, dict(value))
        if isinstance(value, set | frozenset):
            return "".join(sorted(self._described(name, each) for each in list(value)))
        if isinstance(value, list | tuple):
            return self._items(list(value))
        kind = type(value)
        if _is_users(kind):
            slots = [e for e, _ in inspect.getmembers_static(kind, inspect.ismemberdescriptor)]
            held = {each: getattr(value, each, None) for each in slots if not each.startswith("__")}
            for key, each in (held | dict(getattr(value, "__dict__", {}))).items():
                self.add(f"{kind.__name__}.{key}", each)
            return self._class(kind)
        if isinstance(value, np.ndarray) or hasattr(kind, "to_numpy"):
            array = np.asarray(value)
            if array.dtype.hasobject:
                return self._items(array.ravel().tolist())
            sample = array.flat[:: 1 + array.nbytes // MOST_BYTES]
            return f"{array.shape}{hashlib.sha256(sample.tobytes()).hexdigest()}"
        if hasattr(kind, "model_parts"):  # an adapter says where the user's model is
            return self._items(value.model_parts())
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        own = getattr(value, "__name__", "") if inspect.isroutine(value) else ""
        own = value.__name__ if isinstance(value, np.ufunc) else own
        return f"{kind.__qualname__}{own}{self._described(name, wrapped)}"

    def _items(self, items: list[Any]) -> str:
        """A collection that starts empty is there to be filled."""
        sample = (self._described("", each) for each in items[:: 1 + len(items) // MOST_ITEMS])
        return _digest(str(len(items)), *sample) if items else STATE

    def _entries(self, name: str, entries: dict[Any, Any]) -> str:
        """Each is a part of its own, since settings and a counter may share one dict."""
        has_names = name and all(isinstance(key, str) for key in entries)
        if len(entries) > MOST_NAMED_ITEMS or not has_names:
            return self._items([*itertools.chain(*entries.items())])
        for key, each in entries.items():
            self.add(f"{name}[{key!r:.100}]", each)
        return self._items(sorted(entries))


def _given(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Its defaults, and what it has from the function that made it."""
    code = function.__code__
    arguments = code.co_varnames[: code.co_argcount]
    yield from zip(arguments[::-1], (function.__defaults__ or ())[::-1], strict=False)
    yield from (function.__kwdefaults__ or {}).items()
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # it has no value yet
            continue


def _module_code(name: str) -> CodeType | None:
    """Without importing it."""
    try:
        spec = importlib.util.find_spec(name.partition(".")[0])
        origin = spec and spec.origin
        if not (origin and is_users_file(origin)) or origin.startswith(_OURS):
            return None
        path = Path(origin).parent.joinpath(*name.split(".")[1:]) if "." in name else Path(origin)
        path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        return compile(path.read_bytes(), name, "exec", dont_inherit=True, optimize=2)
    except (ValueError, OSError, SyntaxError):
        return None


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested(each)


@functools.lru_cache(1000)
def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for each in _nested(code) for step in dis.get_instructions(each)]


@functools.lru_cache(1000)
def _code(code: CodeType) -> str:
    """Layout leaves its trace in empty steps, and so in the jumps over them."""
    steps = [e for e in dis.get_instructions(code) if e.opname not in ("NOP", "EXTENDED_ARG")]
    offsets = [each.offset for each in steps]
    count = code.co_argcount + code.co_kwonlyargcount
    words = list(code.co_varnames[:count])
    for step in steps:
        value = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            value = int(np.searchsorted(offsets, value))
        elif step.opcode in dis.haslocal:
            value = step.arg
        elif isinstance(value, CodeType):
            value = _code(value)
        elif isinstance(value, frozenset):
            value = sorted(map(repr, value))
        words.append(f"{step.opname} {value!r}")
    return _digest(*words)


def _digest(*words: str) -> str:
    return hashlib.sha256("\0".join(words).encode(errors="backslashreplace")).hexdigest()[:32]
