"""What happens in a run, as the events from which its table of trials is made."""

from typing import Any, Literal, NamedTuple

from islands.core.batch import Batch
from islands.plan.plan import Plan

SIMILAR = "similar"
Kind = Literal["results", "known", "asked", "partial", "skipped", "withdrawn", "chosen"]


class WorkerNames(NamedTuple):
    """The worker of each row, and their group."""

    names: list[str]
    group: str


class Entry(NamedTuple):
    """News of some trials, a row for each.

    The first entry on a trial says what its design and case are. The last says how it stands.

    Attributes:
        island: Empty for known designs, or `SIMILAR` if they are of a related problem.
        kind: "results" cost evaluations, and "known" ones were made before the run. "asked" opens
            a study's trials, and "partial" has some of their outputs. "chosen" are the two children
            that a brood sends to its island, which have been entered as results already.
        for_island: False for results that the island will not be told: most of a brood, and what
            an island has evaluated and snapshots for itself.
        for_front: False for results that break a rule.
        trials: The ids. Without, the rows are the next trials in order.
        cases: Each row's case, if the problem has any.
        designs: The id of the first call of each row's design, if a design takes several. For known
            designs, which have no ids yet, it is that call's row.
        names: The batch's columns, unless they are the problem's outputs. A list has one for each
            element, as in "stress[0]".
        errors: Each row's standard errors by label, where they were told.
        reason: Why they were corrected or withdrawn.
        notes: What it changes in the record, in words. The front and the searches must then be
            built again from the table.
    """

    island: str
    batch: Batch
    workers: WorkerNames | None = None
    for_island: bool = True
    for_front: bool = True
    trials: list[int] | None = None
    kind: Kind = "results"
    cases: list[str] | None = None
    designs: list[int] | None = None
    names: list[str] | None = None
    errors: list[dict[str, float]] | None = None
    reason: str = ""
    notes: list[str] | None = None
    time: float = 0.0

    @property
    def rebuilds(self) -> bool:
        return bool(self.notes)


class Statement(NamedTuple):
    """The plan from here on. The genes and outputs of later entries are laid out by its problem.

    Attributes:
        evaluations: How many had been made. If fewer were entered, the table is not complete.
        left_out: The ids of the trials that break its rules.
        rebuilds: Whether the front and the searches must be built again from the table.
        unlisted: The evaluations that the table lacks, as of the last time that they were built.
        notes: What it changes, in words.
        status: How the run ended, if it ended here.
    """

    plan: Plan
    evaluations: int
    left_out: list[int]
    rebuilds: bool = False
    unlisted: int = 0
    notes: list[str] | None = None
    status: Any = None
    time: float = 0.0


Event = Entry | Statement
