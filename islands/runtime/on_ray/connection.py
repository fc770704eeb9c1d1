"""Joins the caller's Ray session or a cluster, or else starts Ray embedded."""

import contextlib
import logging
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil
import ray
from ray._private import ray_constants, services, utils
from ray._raylet import AuthenticationTokenLoader

from islands.core.errors import RunError
from islands.runtime.on_ray.offline import Changes, change_environment, offline_settings

_USERS_OWN = ("HOME", "PYTHONUSERBASE", "no_proxy")


class Connection(NamedTuple):
    embedded: bool
    environment: Changes  # gives the user's code back what an embedded Ray was denied


@contextlib.contextmanager
def connect(address: str | None, cpus: float) -> Iterator[Connection]:
    """An embedded Ray offers the `cpus` that the run reserves, whatever the machine has."""
    if ray.is_initialized():
        yield Connection(False, {})
        return
    # Ray's own rule: the argument, RAY_ADDRESS, and then the last `ray start`.
    address = address or os.environ.get("RAY_ADDRESS") or services.find_bootstrap_address(None)
    with contextlib.ExitStack() as stack:
        stack.callback(ray.shutdown)
        if address in (None, "local"):
            yield _embed(cpus, stack)
        else:
            _join(address)
            yield Connection(False, {})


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
    undo = change_environment(offline_settings(Path(home)))
    # Ray has read these two when it was imported, and keeps the first token it sees.
    for constant in ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV"):
        stack.callback(setattr, ray_constants, constant, getattr(ray_constants, constant))
        setattr(ray_constants, constant, False)
    tokens = AuthenticationTokenLoader.instance()
    tokens.reset_cache()
    stack.callback(tokens.reset_cache)
    stack.callback(change_environment, undo)
    stack.callback(ray.shutdown)  # while the settings still hold
    earlier = set(psutil.Process().children())
    try:
        count = max(utils.get_num_cpus(), math.ceil(cpus))
        ray.init("local", num_cpus=count, include_dashboard=False, logging_level=logging.ERROR)
    except BaseException:
        _kill(set(psutil.Process().children()) - earlier)  # a half-started Ray cannot shut down
        raise
    users_own = {name: undo[name] for name in _USERS_OWN}
    change_environment(users_own)
    return Connection(True, users_own)


def _kill(processes: set[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            for each in [*process.children(recursive=True), process]:
                each.kill()
