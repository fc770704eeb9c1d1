"""The default search."""

from pydantic.dataclasses import dataclass

from islands.algorithms.smsemoa import SMSEMOA
from topology.graph import CHECKED


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Auto(SMSEMOA):
    """Hypervolume selection."""

    key = "auto"
