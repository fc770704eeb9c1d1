"""Joins the caller's Ray session or a cluster, or else starts Ray embedded."""

import contextlib
import logging
import math
import os
import socket
import sys
import tempfile
import time
import urllib.parse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil
import ray

from islands.core.errors import RunError
from islands.core.notices import log
from islands.runtime.on_ray import internals
from islands.runtime.on_ray.offline import Changes, change_environment, offline_settings
from islands.runtime.on_ray.printing import Forwarded
from problems.programs.processes import ended_if_we_die

CONNECT_SECONDS = (
    20.0  # a head that is just starting gets this long. Ray itself tries for 14 minutes
)
LONGEST_TEMPORARY_PATH = 30  # Ray adds some 70 characters, and a socket's path may have 107
_USERS_OWN = ("HOME", "PYTHONUSERBASE", "no_proxy")


class Connection(NamedTuple):
    embedded: bool
    environment: Changes  # gives the user's code back what an embedded Ray was denied
    forwarded: Forwarded | None = None  # None if no line can be lost by our leaving


@contextlib.contextmanager
def connect(address: str | None, cpus: float) -> Iterator[Connection]:
    """An embedded Ray offers the `cpus` that the run reserves, whatever the machine has."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(internals.showing_only((forwarded := Forwarded()).to_show))
        if not sys.stdout.isatty() or not sys.stderr.isatty():
            stack.callback(change_environment, change_environment({"RAY_COLOR_PREFIX": "0"}))
        stack.enter_context(internals.without_folded_lines())
        if ray.is_initialized():
            yield Connection(False, {})
            return
        address = _find_cluster(address or os.environ.get("RAY_ADDRESS"))
        stack.callback(ray.shutdown)
        if address is None:
            connection = _embed(cpus, stack)
        else:
            _join(address)
            connection = Connection(False, {})
        yield connection._replace(forwarded=forwarded if internals.forwards_lines() else None)


def allowed_cpus() -> int:
    """Ray counts the machine's cores, and not those that affinity or a batch system leaves us."""
    limits = [internals.machine_cpus()]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN"):
        if os.environ.get(name, "").isdecimal():
            limits.append(int(os.environ[name]))
    return max(1, min(limits))


def _find_cluster(given: str | None) -> str | None:
    """Ray's own order: the given address, and then the last `ray start`. None means embedded."""
    if given == "local":
        return None
    address = internals.last_started_address() if given in (None, "auto") else given
    if address is None:
        return given
    if (refusal := _refusal(address, CONNECT_SECONDS if given else 0)) is None:
        return address
    if given:
        raise RunError(
            f"nothing answers at the Ray address {address}: {refusal}. Check it, or give the "
            "address 'local' to start Ray on this machine"
        )
    log.warning(f"Nothing answers at {address}, where `ray start` last ran. Starting Ray here.")
    return None


def _refusal(address: str, patience: float) -> str | None:
    deadline = time.monotonic() + patience
    try:
        parts = urllib.parse.urlsplit(address if "//" in address else f"//{address}")
        host, port = parts.hostname, parts.port or (10001 if parts.scheme == "ray" else None)
    except ValueError:
        host = port = None
    while host and port:
        try:
            socket.create_connection((host, port), timeout=3).close()
            return None
        except OSError as error:
            if time.monotonic() >= deadline:
                return error.strerror or str(error)
            time.sleep(0.5)
    return "it is not of the form HOST:PORT"


def _join(address: str) -> None:
    try:
        ray.init(address, logging_level=logging.ERROR)
    except Exception as error:
        raise RunError(
            f"cannot join the Ray cluster at {address}: {error}\nCheck the address and "
            "RAY_AUTH_TOKEN, or give the address 'local' to start Ray on this machine"
        ) from None


def _embed(cpus: float, stack: contextlib.ExitStack) -> Connection:
    home = stack.enter_context(tempfile.TemporaryDirectory(prefix="islands-ray-"))
    settings = offline_settings(Path(home))
    settings["RAY_worker_niceness"] = os.environ.get("RAY_worker_niceness", "0")  # noqa: SIM112
    if os.environ.get("RAY_AUTH_MODE", "token") != "token" and internals.authentication_is_off():
        del settings["RAY_AUTH_MODE"]  # the user's choice, which this process is bound to
    if len(os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()) > LONGEST_TEMPORARY_PATH:
        settings["RAY_TMPDIR"] = stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))
    undo = change_environment(settings)
    stack.callback(change_environment, undo)
    stack.enter_context(internals.settings_read_anew())
    stack.callback(ray.shutdown)  # while the settings still hold
    earlier = set(psutil.Process().children())
    try:
        count = max(allowed_cpus(), math.ceil(cpus))
        with internals.without_dashboard_processes():
            ray.init("local", num_cpus=count, include_dashboard=False, logging_level=logging.ERROR)
    except BaseException:
        _kill(set(psutil.Process().children()) - earlier)  # a half-started Ray cannot shut down
        raise
    started = set(psutil.Process().children()) - earlier
    family = [each.pid for child in started for each in (child, *child.children(recursive=True))]
    stack.enter_context(ended_if_we_die(family))
    users_own = {name: undo[name] for name in _USERS_OWN}
    change_environment(users_own)
    return Connection(True, users_own)


def _kill(processes: set[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            for each in [*process.children(recursive=True), process]:
                each.kill()
