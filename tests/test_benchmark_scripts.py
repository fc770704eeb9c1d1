"""The benchmarks take too long to run here, but none may be left behind by a renaming."""

import ast
import importlib.util

import pytest

from tests.helpers import ROOT

OURS = ("benchmarks", "islands", "monitoring", "problems", "topology")


def imports(path):
    nodes = (e for e in ast.walk(ast.parse(path.read_text())) if isinstance(e, ast.ImportFrom))
    own = (each for each in nodes if each.module.partition(".")[0] in OURS)
    return {(each.module, name.name) for each in own for name in each.names}


def test_every_name_that_they_import_exists():
    pytest.importorskip("pygmo")
    wanted = {each for path in (ROOT / "benchmarks").rglob("*.py") for each in imports(path)}
    assert len(wanted) > 100
    for module, name in sorted(wanted):
        if not hasattr(importlib.import_module(module), name):
            assert importlib.util.find_spec(f"{module}.{name}"), f"{module} has no {name}"
