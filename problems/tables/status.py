"""What a row's status says of its results."""

from enum import Enum

COLUMNS = ("status", "state", "run.state")


class Status(Enum):
    DONE = "done ok complete completed finished success successful succeeded converged"
    FAILED = "failed fail failure error"
    PENDING = "pending running under_way waiting queued"
    VOID = "withdrawn skipped superseded"  # as evaluations.csv has them


STATUSES = {word.replace("_", " "): each for each in Status for word in each.value.split()}
