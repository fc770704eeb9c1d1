"""Our actors on threads of the test's own process, for all that needs no process and no Ray.

The driver, the supervisor and the actors are the real ones. Only Ray's part is played here: one
node with two CPUs, calls that return futures, and arguments that arrive as copies.
"""

import contextlib
import logging
import os
import pickle
import sys
import threading
import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace

import ray
from ray.exceptions import RayTaskError

from islands.runtime.on_ray import actor, driver, island_actor, island_group, worker_pool
from islands.runtime.on_ray.connection import Connection
from islands.runtime.on_ray.topology_actor import TopologyActor
from islands.runtime.on_ray.worker_actor import WorkerActor

NODE = {"NodeID": "ab" * 28, "Alive": True, "Resources": {"CPU": 2.0}}
_unpacking = threading.Lock()  # a process expects to unpack one problem at a time


class Handle:
    def __init__(self, instance, threads):
        self._instance, self._calls, self._alive = instance, ThreadPoolExecutor(threads), True

    def __getattr__(self, method):
        def remote(*arguments):
            copies = [each if isinstance(each, Handle) else _copy(each) for each in arguments]
            future = self._calls.submit(self._call, method, copies) if self._alive else Future()
            return SimpleNamespace(future=lambda: future)

        return SimpleNamespace(remote=remote)

    def kill(self):
        self._alive = False
        with contextlib.suppress(AttributeError):  # it has nothing to stop, or has not started
            self._instance.stop()
        self._calls.shutdown(wait=False)

    def _call(self, method, arguments):
        try:
            with _unpacking if method == "start" else contextlib.nullcontext():
                return _copy(getattr(self._instance, method)(*arguments))
        except Exception as error:
            raise RayTaskError(method, traceback.format_exc(), error) from None


def _copy(value):
    return pickle.loads(pickle.dumps(value))


def _actor_class(cls, threads):
    made = SimpleNamespace(remote=lambda environment: Handle(cls(environment), threads))
    return SimpleNamespace(options=lambda **_: made)


def install(monkeypatch):
    context = SimpleNamespace(get_node_id=lambda: NODE["NodeID"])
    for name, stand_in in {
        "nodes": lambda: [NODE],
        "put": lambda value: value,
        "kill": Handle.kill,
        "is_initialized": lambda: True,
        "get_runtime_context": lambda: context,
    }.items():
        monkeypatch.setattr(ray, name, stand_in)
    monkeypatch.setattr(driver, "connect", lambda *_: contextlib.nullcontext(Connection(True, {})))
    monkeypatch.setattr(island_group, "_Island", _actor_class(island_actor.IslandActor, 3))
    monkeypatch.setattr(island_group, "_Topology", _actor_class(TopologyActor, 1))
    monkeypatch.setattr(worker_pool, "_Worker", _actor_class(WorkerActor, 3))
    # What an actor changes in its own process must not outlast the test.
    for module in (actor, island_actor):
        monkeypatch.setattr(module, "log", logging.getLogger("an actor"))
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(sys, "path", list(sys.path))
