"""What the checkpoint still knows of results that the journal lacks.

A long vectorised run lists only its start, and a disk can damage any run's journal.
"""

import numpy as np

from islands.core.batch import Batch
from islands.core.identity import distinct_rows, keys, rows_beyond
from islands.core.population import Population
from islands.engine.state import RunState
from islands.trials.designs import DesignTable
from islands.trials.entries import Entry
from islands.trials.ids import in_ranges, lost_ids
from islands.trials.table import State, Trials


def salvaged(state: RunState, listed: Trials) -> list[Entry]:
    """The entries that mend the table. It notes in the state what stays lost."""
    schema, island = state.plan.schema, state.plan.names[0]
    is_listed = state.lists(0) and not schema.structure
    backlogs = [each.backlog() for each in state.islands.values() if is_listed]
    best = Population.join([*state.shown_designs(), *(e.designs(schema) for e in backlogs if e)])
    best = best.take(distinct_rows(best.genes))
    best = best.take(rows_beyond(best.genes, listed.genes[listed.is_measured]))
    lost, entries = lost_ids(listed, state.last_trial, state.under_way), list[Entry]()
    waiting = listed.take((listed.states == State.UNDER_WAY) & np.isin(listed.ids, lost))
    asked = (
        {}
        if schema.structure
        else dict(zip(keys(waiting.genes), waiting.ids.tolist(), strict=True))
    )
    ids = np.array([asked.get(key, 0) for key in keys(best.genes)], np.int64)
    if len(rows := np.flatnonzero(ids)):
        batch = Batch.of(best.take(rows), schema, [(1, 0.0)] * len(rows))
        entries.append(Entry(island, batch, trials=ids[rows].tolist()))
    kept = best.take(np.flatnonzero(ids == 0))
    entries.append(Entry("", Batch.of(kept, schema, []), kind="known"))
    told_again = len(waiting) - len(rows) if state.plan.study and not schema.structure else 0
    counted = int(DesignTable(listed).is_counted.sum()) + len(rows)
    state.unlisted = max(0, state.evaluations - counted - told_again)
    new = np.setdiff1d(lost, [*ids, *state.lost]).tolist() if state.lists(0) else []
    if new:
        state.lost += new
        note = f"The journal has lost the trials {in_ranges(new)}."
        note += (
            f" The checkpoint had {kept.size:,} of their designs, which stay as known ones."
            * bool(kept.size)
        )
        note += " Those that are listed as under way can be told again." * bool(told_again)
        entries[-1] = entries[-1]._replace(notes=[note])
    return entries
