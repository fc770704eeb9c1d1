"""Known designs that are given again: which rows are new, and which have been mended."""

import numpy as np

from islands.core.batch import Batch
from islands.core.identity import keys, rows_beyond
from islands.exchange.known_calls import with_designs
from islands.trials.builder import table_of
from islands.trials.entries import SIMILAR, Entry
from islands.trials.table import Trials
from problems.arrays import Floats

MENDED = "its row in known was mended"


def not_yet_in(known: list[Entry], trials: Trials) -> list[Entry]:
    """A known design that has been corrected or withdrawn does not come back."""
    labels, found = trials.labels(), []
    amended = (trials.reasons != "") & (trials.reasons != MENDED)
    settled = {*keys(trials.genes[amended & (trials.ids < 0)])}
    for entry in known:
        new = table_of([entry], trials.schema)
        held = trials.take(trials.is_measured & (~trials.is_similar | (entry.island == SIMILAR)))
        rows = rows_beyond(_lines(new, labels), _lines(held, labels)).tolist()
        rows = [row for row in rows if new.genes[row].tobytes() not in settled]
        cases = entry.cases and [entry.cases[row] for row in rows]
        if rows:
            found.append(with_designs(entry._replace(batch=entry.batch.select(rows), cases=cases)))
    return found


def mended(known: list[Entry], new: list[Entry], trials: Trials, noisy: bool) -> Entry | None:
    """The withdrawal of the stored rows whose place some of the `new` ones take.

    Such a row is no longer among the `known`, and a new one has its design or its results. In a
    sheet that shares no row with what is stored, only the design counts, and only without noise.
    """
    labels = trials.labels()
    given, fresh = (
        table_of([e for e in each if e.island != SIMILAR], trials.schema) for each in (known, new)
    )
    stored = trials.take((trials.ids < 0) & trials.is_measured & ~trials.is_of_another_model)
    stored = stored.take((stored.reasons == "") & (stored.slots >= 0))
    gone = stored.take(rows_beyond(_lines(stored, labels), _lines(given, labels)))
    is_same_sheet, width = len(gone) < len(stored), trials.genes.shape[1]
    parts = [slice(width + 1)] * (is_same_sheet or not noisy) + [slice(width, None)] * is_same_sheet
    pairs: dict[int, int] = {}
    for part in parts:
        taken, free = set(pairs.values()), dict[bytes, list[int]]()
        for row, key in enumerate(keys(_lines(fresh, labels)[:, part])):
            if row not in taken and (not part.start or fresh.failures[row] is None):
                free.setdefault(key, []).append(row)
        for row, key in enumerate(keys(_lines(gone, labels)[:, part])):
            if row not in pairs and free.get(key):
                pairs[row] = free[key].pop(0)
    if not pairs:
        return None
    notes = [
        _difference(gone.take(np.array([a])), fresh.take(np.array([b])), labels)
        for a, b in pairs.items()
    ]
    gone = gone.take(np.array([*pairs]))
    batch = Batch(gone.genes, np.empty((len(gone), 0)), [], {})
    return Entry("", batch, trials=gone.ids.tolist(), kind="withdrawn", reason=MENDED, notes=notes)


def _lines(trials: Trials, labels: list[str]) -> Floats:
    lines = np.column_stack([trials.genes, trials.slots, trials.columns(labels)])
    return np.asarray(np.nan_to_num(lines, nan=np.inf))


def _difference(old: Trials, new: Trials, labels: list[str]) -> str:
    was, now = (
        each.variables([0])[0] | dict(zip(labels, each.columns(labels)[0].tolist(), strict=True))
        for each in (old, new)
    )
    changes = (
        f"{name} was {value}, and is now {now.get(name)}"
        for name, value in was.items()
        if str(value) != str(now.get(name))
    )
    return f"known design {old.ids[0]}: {'; '.join(changes):.500}"
