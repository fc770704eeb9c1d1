"""The only use of Ray's private modules. A change in them gives one clear error."""

import contextlib
import importlib
import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import psutil
import ray

from islands.core.errors import RunError

_CONSTANTS = ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV")
_DASHBOARD_KEY = ("DASHBOARD_ADDRESS", "KV_NAMESPACE_DASHBOARD")


def last_started_address() -> str | None:
    """What the last `ray start` on this machine has left on record."""
    address: str | None = _private("ray._private.utils", "read_ray_address")(None)
    return address


def machine_cpus() -> int:
    """Of the machine, or of the container."""
    return int(_private("ray._private.utils", "get_num_cpus")())


@contextlib.contextmanager
def settings_read_anew() -> Iterator[None]:
    """Ray has read some variables when it was imported, and keeps the first token that it sees."""
    constants = importlib.import_module("ray._private.ray_constants")
    before = {name: _private(constants.__name__, name) for name in _CONSTANTS}
    tokens = _private("ray._raylet", "AuthenticationTokenLoader").instance()
    vars(constants).update(dict.fromkeys(_CONSTANTS, False))
    tokens.reset_cache()
    try:
        yield
    finally:
        vars(constants).update(before)
        tokens.reset_cache()


@contextlib.contextmanager
def without_dashboard_processes() -> Iterator[None]:
    """With the dashboard off, Ray still starts its server and a full agent, which takes seconds."""
    services, utils = map(importlib.import_module, ("ray._private.services", "ray._private.utils"))
    stand_ins = [
        (services, "start_api_server", lambda *_, **__: ("", None)),
        (utils, "get_dashboard_dependency_error", lambda: ImportError("not wanted")),
    ]
    with contextlib.ExitStack() as stack:
        for module, name, stand_in in stand_ins:
            if hasattr(module, name):  # otherwise Ray only starts more slowly
                stack.callback(setattr, module, name, getattr(module, name))
                setattr(module, name, stand_in)
        yield
    # Until the agent has an address it logs an error each second. Nothing can listen on port 0.
    key, space = (_private("ray._private.ray_constants", each) for each in _DASHBOARD_KEY)
    _private("ray.experimental.internal_kv", "_internal_kv_put")(
        key, "127.0.0.1:0", namespace=space
    )


def authentication_is_off() -> bool:
    """Ray fixes that for the process when it is imported."""
    return not _private(
        "ray._private.authentication.authentication_utils", "is_token_auth_enabled"
    )()


@contextlib.contextmanager
def showing_only(chosen: Callable[[list[str]], list[str]]) -> Iterator[None]:
    """Of the lines that Ray forwards, if it is connected within this."""
    printer = _private("ray._private.worker", "print_to_stdstream")
    worker = importlib.import_module("ray._private.worker")

    def filtered(data: dict[str, Any], ignore_prefix: bool) -> None:
        if lines := chosen(data["lines"]):
            printer(data | {"lines": lines}, ignore_prefix)

    vars(worker)["print_to_stdstream"] = filtered
    try:
        yield
    finally:
        vars(worker)["print_to_stdstream"] = printer


def forwards_lines() -> bool:
    """Not if the user has turned that off, nor through Ray Client, which has its own way."""
    thread = getattr(_private("ray._private.worker", "global_worker"), "logger_thread", None)
    return thread is not None and bool(thread.is_alive())


@contextlib.contextmanager
def without_folded_lines() -> Iterator[None]:
    """Ray folds like lines of different workers into one, unless the user has chosen otherwise."""
    module = importlib.import_module("ray._private.ray_logging")
    before = _private(module.__name__, "RAY_DEDUP_LOGS")
    vars(module)["RAY_DEDUP_LOGS"] = before and "RAY_DEDUP_LOGS" in os.environ
    try:
        yield
    finally:
        vars(module)["RAY_DEDUP_LOGS"] = before


def is_own_cluster() -> bool:
    """Whether this process has started Ray, which then ends with it."""
    node = _private("ray._private.worker", "global_worker").node
    return bool(node and node.is_head())


class Store(NamedTuple):
    """The cluster's key-value store."""

    put: Callable[[str, bytes], object]
    get: Callable[[str], bytes | None]
    delete: Callable[[str], object]
    keys: Callable[[str], list[str]]


def store() -> Store:
    put, get, delete, keys = (
        partial(_private("ray.experimental.internal_kv", f"_internal_kv_{n}"), namespace="islands")
        for n in ("put", "get", "del", "list")
    )
    return Store(put, get, delete, lambda prefix: [each.decode() for each in keys(prefix)])


def has_idle_monitor() -> bool:
    """On the head: whether the process in the autoscaler's place is one that only reports.

    Ray starts that with no autoscaling file. KubeRay's real one is in a container of its own.
    """
    logs = _private("ray._private.worker", "global_worker").node.get_logs_dir_path()
    for process in psutil.process_iter(["cmdline"]):
        words = process.info["cmdline"] or []
        if f"--logs-dir={logs}" in words and any(each.endswith("/monitor.py") for each in words):
            return not any(each.startswith("--autoscaling-config") for each in words)
    return False


def _private(module: str, name: str) -> Any:
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        raise RunError(
            f"Islands needs {module}.{name}, which Ray {ray.__version__} does not have. Install "
            "Ray 2.61 or a newer Islands, or use runtime='local'"
        ) from None
