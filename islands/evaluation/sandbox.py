"""The user's function in a child process, which can be ended, or die, without harm."""

import contextlib
import multiprocessing
import os
import subprocess
import sys
from multiprocessing.connection import Connection
from pathlib import Path
from time import monotonic
from typing import Any

from islands.evaluation.calling import arguments, call
from islands.evaluation.shipping import pack_problem, unpack_problem
from problems.arrays import Floats
from problems.failure import Failed, Failure
from problems.problem import Problem
from problems.programs import processes

_CHILD = (
    "import sys; sys.path.insert(0, sys.argv[1]); "
    "from islands.evaluation.sandbox import serve; serve(int(sys.argv[2]))"
)
_LIVENESS_SECONDS = 0.5


class Sandbox:
    """The child starts at the first call, and again after it is lost.

    `salt` tells this sandbox's copies of a noisy function from those elsewhere, or before a resume.
    """

    def __init__(self, problem: Problem, salt: int = 0, env: dict[str, str] | None = None) -> None:
        self._env = env
        self.problem = problem
        self._salt, self._starts = salt, 0
        self._path = [os.path.abspath(each) for each in sys.path]  # noqa: PTH100  ("" is in it)
        self.crashes = 0
        self._child: tuple[subprocess.Popen[bytes], Connection[Any, Any]] | None = None

    @property
    def process(self) -> "subprocess.Popen[bytes] | None":
        return child[0] if (child := self._child) else None

    def start(self) -> None:
        if self._child is not None:
            return
        packed, root = pack_problem(self.problem), str(Path(__file__).parents[2])
        ours, theirs = multiprocessing.Pipe()
        with theirs:
            command = [sys.executable, "-u", "-P", "-c", _CHILD, root, str(theirs.fileno())]
            options = _passing(theirs.fileno()) | {"stdin": subprocess.DEVNULL, "env": self._env}
            process = processes.start(command, **options)
        self._child = process, ours
        salt, self._starts = (self._salt, self._starts), self._starts + 1
        if refusal := self._ask((self._path, packed, salt), None):
            self.close()
            raise ValueError(refusal)

    def call(self, genes: Floats, case: str, timeout: float | None) -> Any:
        self.start()
        answer = self._ask((genes, case), timeout)
        if isinstance(answer, Failure):
            raise Failed(*answer)
        return answer

    def close(self) -> None:
        if self._child is not None:
            (process, pipe), self._child = self._child, None
            processes.end(process)
            pipe.close()

    def _ask(self, question: Any, timeout: float | None) -> Any:
        assert self._child is not None
        process, pipe = self._child
        deadline = monotonic() + (timeout or float("inf"))
        with contextlib.suppress(EOFError, OSError):
            pipe.send(question)
            # A fork of the child can hold the pipe open after the child has died.
            while process.poll() is None:
                left = deadline - monotonic()
                if pipe.poll(max(0, min(left, _LIVENESS_SECONDS))):
                    return pipe.recv()
                if left <= 0:
                    self.close()
                    raise Failed("timeout", f"the function was ended after {timeout:g} s")
        processes.finishes(process, _LIVENESS_SECONDS)
        self.close()
        self.crashes += 1
        ending = processes.describe_exit(process.returncode)
        raise Failed("crash", f"the function's process {ending}")


def _passing(handle: int) -> dict[str, Any]:
    """The options with which a child inherits it."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}
    return {"pass_fds": [handle]}


def serve(descriptor: int) -> None:
    """The child's side. It ends when the parent closes the pipe."""
    if sys.platform == "win32":
        pipe = multiprocessing.connection.PipeConnection(descriptor)
    else:
        pipe: Connection[Any, Any] = Connection(descriptor)
    with contextlib.suppress(EOFError, ConnectionError):
        sys.path[:], packed, salt = pipe.recv()
        try:
            problem = unpack_problem(packed, salt)
        except ValueError as error:
            pipe.send(str(error))
            return
        pipe.send(None)
        while True:
            genes, case = pipe.recv()
            try:
                pipe.send(call(problem, arguments(problem, genes, case), len(genes), case))
            except Failed as failed:
                pipe.send(failed.failure)
