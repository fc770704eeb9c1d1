"""What every actor of a run has in common."""

import logging
import secrets
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import ray

from islands.core.notices import log
from islands.evaluation.evaluator import Evaluator
from islands.evaluation.shipping import unpack_problem
from islands.runtime.on_ray import printing
from islands.runtime.on_ray.offline import Changes, change_environment
from monitoring.usage import Meter, Usage, host_name
from problems.problem import Problem
from problems.programs.chain import Setting

if TYPE_CHECKING:
    from islands.runtime.session import Session


class Actor:
    def __init__(self, environment: Changes) -> None:
        change_environment(environment)
        log.setLevel(logging.WARNING)  # Ray would hold repeated notices back, and print them late
        self._node: str = ray.get_runtime_context().get_node_id()
        self.meter = Meter(node=f"{host_name()}/{self._node[:6]}")

    def hello(self) -> tuple[str, Usage]:
        """Answered as soon as Ray has found the actor a place."""
        return self._node, self.meter.read()

    def mark_end(self) -> int:
        return printing.mark_end()


class EvaluatorSpec(NamedTuple):
    """What an actor needs to evaluate designs, beside the packed problem."""

    timeout: float | None
    retries: int
    keeps_folders: bool
    sharing: Setting | None

    @classmethod
    def of(cls, session: "Session") -> "EvaluatorSpec":
        settings = session.plan.settings
        return cls(settings.timeout, settings.retries, session.folder is not None, session.sharing)

    def for_holder(self, name: str) -> "EvaluatorSpec":
        """Its seats are freed if it dies."""
        return self._replace(sharing=self.sharing and replace(self.sharing, holder=name))

    def build(self, problem: bytes) -> Evaluator:
        return self.evaluator(unpack_problem(problem))

    def evaluator(self, problem: Problem) -> Evaluator:
        options = self.timeout, self.retries, self.keeps_folders, secrets.randbits(63)
        return Evaluator(problem, *options, sharing=self.sharing)
