"""Keeps every Ray that the tests start on loopback, and shares one among the tests that can."""

import logging
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from islands.operators import compiled
from islands.runtime.on_ray.offline import change_environment, offline_settings

settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    # Before any test imports ray, which reads some of these once. Ray's socket paths must be short.
    home = Path(tempfile.mkdtemp(prefix="i", dir="/tmp"))
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    change_environment(offline_settings(home) | {"RAY_TMPDIR": str(home)})
    change_environment({"RAY_ADDRESS": None, "RAY_API_SERVER_ADDRESS": None})
    # Each of the many actors would otherwise compile our source anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # A shell's background job ignores Ctrl-C, and so would every driver that a test interrupts.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks, and xdist groups by them
def pytest_collection_modifyitems(items):
    """The tests on real actors follow one another in one process, and so share one Ray."""
    items.sort(key=lambda item: "shared_ray" not in item.fixturenames)
    for item in items:
        if "shared_ray" in item.fixturenames:
            item.add_marker("shared_ray")
            item.add_marker(pytest.mark.xdist_group("ray"))


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(item, nextitem):
    if "shared_ray" in item.fixturenames and "shared_ray" not in getattr(
        nextitem, "fixturenames", ()
    ):
        sys.modules["ray"].shutdown()


@pytest.fixture
def shared_ray():
    import ray

    from islands.runtime.on_ray.internals import without_dashboard_processes

    if not ray.is_initialized():
        os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112  (or other tests would starve them)
        with without_dashboard_processes():
            ray.init("local", num_cpus=2, include_dashboard=False, logging_level=logging.ERROR)
    return ray


@pytest.fixture
def thread_actors(monkeypatch):
    """The Ray runtime without Ray."""
    from tests.thread_actors import install

    install(monkeypatch)


@pytest.fixture
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data set is not beside this checkout")
    return folder


@pytest.fixture(autouse=True)
def _short_thinking(request, monkeypatch):
    """Most tests use the default search in passing. Its model leads there for some 15 designs."""
    if "full_thinking" not in request.fixturenames:
        monkeypatch.setattr("islands.plan.plan.THINKING_SECONDS", 0.1)


@pytest.fixture(autouse=True)
def _compiled_kernels():
    """An earlier test's short run must not decide which form of a kernel this one tests."""
    compiled.process.is_short_run = False


@pytest.fixture
def full_thinking():
    """The default search as users get it."""


@pytest.fixture
def command(monkeypatch):
    """Runs the `islands` command in this process, and gives its exit status."""
    from islands.cli.main import main

    def run(words):
        monkeypatch.setattr(sys, "argv", ["islands", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code

    return run
