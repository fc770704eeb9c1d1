"""A TOML run file, as the arguments of `optimize`."""

import inspect
import re
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from islands.algorithms import ALGORITHMS, Algorithm
from islands.api import optimize
from islands.cli.tables import (
    as_list,
    as_table,
    as_text,
    at,
    build,
    keyed,
    read_values,
    split_kind,
)
from islands.cli.user_code import load_function, load_problem
from islands.operators.variation.options import OPERATORS
from islands.plan.settings import Broods, Workers
from problems.benchmarks import BENCHMARKS, benchmark, benchmark_options
from problems.fidelity import Fidelity
from problems.problem import Problem
from problems.programs.command import Command
from problems.programs.steps import Step, Steps
from problems.space.variables import KINDS
from problems.text import fold, read_text
from topology.builders import divided_range, ring, tree
from topology.graph import Island, Route, Topology

MAX_RUN_FILE_MB, MAX_KEY_PARTS = 1, 20


def single(algorithm: Algorithm) -> Algorithm:
    """One island, named "main"."""
    return algorithm


TOPOLOGIES: dict[str, Callable[..., Any]] = {
    "single": single,
    "tree": tree,
    "ring": ring,
    "divided-range": divided_range,
    "custom": Topology,
}
_COMMAND_KEYS = tuple(inspect.signature(Command).parameters)[1:]
STATEMENT_KEYS = (
    *("variables", "objectives", "constraints", "extras", "rules", "repair", "noisy"),
    *("outputs", "derived", "cases", "fidelity"),
)
_PROBLEM_KEYS = {"python": [], "command": [*_COMMAND_KEYS, *STATEMENT_KEYS, "gradients"]}
_PROBLEM_KEYS["steps"] = ["keep", *STATEMENT_KEYS, "gradients"]
# TOML's strings and comments, or else an unusual space from a word processor or a web page.
_ODD_SPACE = re.compile(
    r'("""[\s\S]*?"""|"(?:\\.|[^"\\\n])*"|\'{3}[\s\S]*?\'{3}|\'[^\'\n]*\'|#.*)|[^\S \t\n]|\u200b'
)


def read_run_file(path: Path, needs_function: bool = True) -> dict[str, Any]:
    """A study's problem needs no function."""
    text, base = read_text(path, MAX_RUN_FILE_MB), path.absolute().parent
    readers: dict[str, Callable[[Any], Any]] = {
        "topology": _topology,
        "workers": lambda groups: [build(Workers, each, env=_texts) for each in as_list(groups)],
        "schedule": _schedule,
        "output": partial(_path, base),
        "start": lambda start: _path(base, start) if isinstance(start, str) else start,
        "baseline": lambda one: _path(base, one) if isinstance(one, str) else one,
        "known": partial(_known, base),
        "similar": partial(_known, base),
        "callback": partial(_function, base),
        "problem": partial(_problem, base, needs_function),
    }
    try:
        options = keyed(_parse(text), [*inspect.signature(optimize).parameters, "allow_changes"])
        if not isinstance(options.get("allow_changes", False), bool):
            raise ValueError("allow_changes must be true or false")
        if "problem" not in options:
            raise ValueError("there is no [problem] table")
        return read_values(options, readers)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    # The parser's memory grows with the square of a key's parts.
    bare = _ODD_SPACE.sub(lambda found: "s" if found[1] else " ", text)
    if re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}", bare):
        raise ValueError(f"it has a key of more than {MAX_KEY_PARTS} dotted parts")
    try:
        return tomllib.loads(_ODD_SPACE.sub(lambda found: found[1] or " ", text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        curly = any(mark in text for mark in "\u201c\u201d\u2018\u2019")
        hint = "; TOML needs straight quotes" if curly else ""
        if "\\" in text and re.search(r"escape|hex value", str(error), re.I):
            hint = "; write a path with /, or in 'single quotes'. If it is no path, save as UTF-8"
        raise ValueError(f"not valid TOML: {error}{hint}") from None


def _path(base: Path, value: Any) -> Path:
    return base / Path(as_text(value).replace("\\", "/")).expanduser()


def _known(base: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_known(base, each) for each in value]
    return _path(base, value) if isinstance(value, str) else value


def _texts(table: Any) -> dict[str, str]:
    return {name: str(value) for name, value in as_table(table).items()}


def _function(base: Path, value: Any) -> Callable[..., Any]:
    return load_function(as_text(value).replace("\\", "/"), base)


def _problem(base: Path, needs_function: bool, table: Any) -> Problem:
    sources = [*_PROBLEM_KEYS, "benchmark"]
    given = [fold(key) for key in as_table(table) if fold(key) in sources]
    if not given and not needs_function:
        return _stated_problem(base, lambda **variables: None, keyed(table, STATEMENT_KEYS))
    if len(given) != 1:
        keyed(table, [*sources, *_PROBLEM_KEYS["command"], "file"])  # perhaps a misspelling
        raise ValueError(
            "give exactly one of python, benchmark, command and steps; `islands ask` needs none"
        )
    if given == ["benchmark"]:
        name, rest = split_kind(table, "benchmark", BENCHMARKS, "benchmark")
        options = keyed(rest, benchmark_options(name))
        return benchmark(name, **read_values(options, {"file": partial(_path, base)}))
    options = keyed(table, given + _PROBLEM_KEYS[given[0]])
    if given == ["python"]:
        return load_problem(as_text(options["python"]).replace("\\", "/"), base)
    if given == ["command"]:
        own = {key: options.pop(key) for key in ("command", *_COMMAND_KEYS) if key in options}
        return _stated_problem(base, _command(base, own), options)
    steps = []
    for number, each in enumerate(as_list(options.pop("steps")), 1):
        with at(f"steps[{number}]"):
            steps.append(_step(base, each))
    return _stated_problem(base, Steps(*steps, keep=options.pop("keep", None)), options)


def _step(base: Path, table: Any) -> Step:
    options = keyed(table, ["python", "command", *_COMMAND_KEYS])
    if options.keys() == {"python"}:
        return _function(base, options["python"])
    if "python" in options or "command" not in options:
        raise ValueError('a step has a command with its options, or only python = "FILE.py:NAME"')
    return _command(base, options)


def _command(base: Path, options: dict[str, Any]) -> Command:
    def paths(values: Any) -> list[Path]:
        return [_path(base, value) for value in as_list(values)]

    options = read_values(options, {"files": paths, "templates": paths})
    return Command(options.pop("command"), **options)


def _stated_problem(base: Path, function: Any, options: dict[str, Any]) -> Problem:
    def rules(given: Any) -> list[Any]:
        texts = map(as_text, as_list(given))
        return [_function(base, e) if re.search(r"\.py:\w+$", e) else e for e in texts]

    readers: dict[str, Any] = {"rules": rules, "repair": partial(_function, base)}
    readers["cases"] = lambda cases: _path(base, cases) if isinstance(cases, str) else cases
    readers["fidelity"] = partial(build, Fidelity)
    problem: Problem = build(
        Problem,
        options | {"function": function},
        variables=_variables,
        objectives=_directions,
        **readers,
    )
    return problem


def _variables(table: Any) -> dict[str, Any]:
    variables = {}
    for name, value in as_table(table).items():
        with at(name):
            kind, rest = split_kind(value, "kind", KINDS, "kind of variable")
            variables[name] = build(KINDS[kind], rest)
    return variables


def _directions(table: Any) -> dict[str, Any]:
    return {name: fold(as_text(way)) for name, way in as_table(table).items()}


def _topology(table: Any) -> Any:
    kind, rest = split_kind(table, "kind", TOPOLOGIES, "topology")
    return build(
        TOPOLOGIES[kind],
        rest,
        root=_algorithm,
        leaf=_algorithm,
        algorithm=lambda one: [*map(_algorithm, one)] if isinstance(one, list) else _algorithm(one),
        islands=lambda each: [build(Island, one, algorithm=_algorithm) for one in as_list(each)],
        routes=lambda each: [build(Route, one) for one in as_list(each)],
    )


def _algorithm(table: Any) -> Any:
    name, rest = split_kind(table, "algorithm", ALGORITHMS, "algorithm")
    return build(ALGORITHMS[name], rest, **{role: partial(_operator, role) for role in OPERATORS})


def _operator(role: str, table: Any) -> Any:
    kind, rest = split_kind(table, "kind", OPERATORS[role], role)
    return build(OPERATORS[role][kind], rest)


def _schedule(value: Any) -> Any:
    kind, rest = split_kind(value, "kind", ("async", "sync", "broods"), "schedule")
    return build(Broods, rest) if kind == "broods" else (keyed(rest, ()) or kind)
